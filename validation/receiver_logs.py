"""Fits to real receiver logs, against the fixes that the same receivers logged afterwards."""

import tarfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dovecote import api
from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.frames import itrf_from_eme2000, rotate, rtn_from_inertial, unrotate
from odcore.astro.timescales import iso_z
from odcore.estimation.gps import Fixes
from odcore.estimation.prediction import predict
from odcore.formats.receiver_logs import read_log
from odcore.formats.text import read_document
from odcore.formats.times import parse_time
from validation.cases import DATA, rms_m

SMALLSAT = ("smallsat_2024-04-17.csv", "smallsat_2024-04-21.csv")
SMALLSAT_EPOCHS = tuple(f"2024-04-{day}T12:00Z" for day in range(19, 26))
# Each of NSLSat-1's logs has the epoch of its fit, and the hours that are left to predict.
NSLSAT = {
    "nslsat1_2021-03-09.csv": ("2021-03-09T19:00Z", 1),
    "nslsat1_2021-07-12.csv": ("2021-07-13T12:45Z", 24),
}


@dataclass(frozen=True)
class Outcome:
    fit: api.Fit
    rms_m: float
    median_m: float
    # Each later fix has a squared Mahalanobis distance, by the prediction's covariance alone.
    squares: Floats
    # These distances also allow for the noise of the fix, as the fit found it.
    squares_with_noise: Floats


@cache
def _issues() -> dict[str, bytes]:
    """The archive is one compressed stream, so reading all of it costs no more than one file."""
    with tarfile.open(DATA / "live/weather_as_issued.tar.xz") as archive:
        return {one.name: file.read() for one in archive if (file := archive.extractfile(one))}


@cache
def issued_before(epoch: str) -> api.Environment:
    """Returns the newest space weather that had been issued, or the bundled data if none had."""
    limit = f"SW-{iso_z(parse_time(epoch))[:16].replace('-', '').replace(':', '')}"
    if not (names := [name for name in _issues() if name < limit]):
        return api.load_environment()
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "weather.txt").write_bytes(_issues()[max(names)])
        return api.load_environment(space_weather=path)


def fit_and_predict(
    names: tuple[str, ...], epoch: str, hours: float, environment: api.Environment
) -> Outcome:
    paths = [DATA / "gps" / name for name in names]
    fit = api.fit(gps=paths, epoch=epoch, environment=environment)
    tables = [read_log(read_document(path)) for path in paths]
    fixes = Fixes.joined([Fixes(one.tt_s, one.positions_itrf_m, one.sigma_m) for one in tables])
    later = fixes.between(parse_time(epoch), parse_time(epoch) + hours * HOUR_S)
    prediction = predict(fit._result.estimate, environment, later.tt_s)
    states = prediction.states_eme2000
    rotations = itrf_from_eme2000(environment.orientation, later.tt_s)
    errors_m = states[:, :3] - unrotate(rotations, later.positions_itrf_m)
    errors_m = rotate(rtn_from_inertial(states), errors_m)

    def squares(noise_m: float) -> Floats:
        covariances = prediction.covariances_rtn[:, :3, :3] + noise_m**2 * np.eye(3)
        return np.sum(
            errors_m * np.linalg.solve(covariances, errors_m[:, :, None])[:, :, 0], axis=1
        )

    median_m = float(np.median(np.linalg.norm(errors_m, axis=1)))
    return Outcome(fit, rms_m(errors_m), median_m, squares(0.0), squares(fit.gps_noise_m or 0.0))
