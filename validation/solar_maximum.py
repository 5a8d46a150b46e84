"""Predictions through May 2024, each made with the space weather that had been issued by then."""

import gzip
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np

from dovecote import api
from odcore.astro.constants import DAY_S, Floats
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.prediction import predict
from odcore.formats.times import parse_time
from validation.cases import DATA, geometric_mean, score
from validation.receiver_logs import issued_before


@dataclass(frozen=True)
class Errors:
    """How one prediction did."""

    epoch: str
    satellite: str
    # These are the next 24 hours' RMS error, and its mean squared Mahalanobis distance.
    rms_m: float
    mahalanobis2: float
    # These are the error three days ahead, and its part along track in sigmas.
    third_day_m: float
    third_day_sigmas: float


@dataclass(frozen=True)
class Summary:
    count: int
    rms_m: float
    third_day_m: float
    median_mahalanobis2: float
    high_mahalanobis2: float
    worst_third_day_sigmas: float

    @classmethod
    def of(cls, errors: list[Errors]) -> "Summary":
        """The errors are a geometric mean and a median. The high value is the 95th percentile."""
        median, high = np.percentile([one.mahalanobis2 for one in errors], [50, 95])
        return cls(
            len(errors),
            geometric_mean([one.rms_m for one in errors]),
            float(np.nanmedian([one.third_day_m for one in errors])),
            median,
            high,
            float(np.nanmax([one.third_day_sigmas for one in errors])),
        )


def satellites_by_epoch(name: str) -> dict[str, list[str]]:
    found = defaultdict(list)
    for line in (DATA / "live" / name / "epochs.txt").read_text().splitlines():
        epoch, satellite = line.split()
        found[epoch].append(satellite)
    return found


@cache
def truths(name: str) -> dict[str, tuple[Floats, Floats]]:
    """Returns each satellite's times and positions in EME2000."""
    with gzip.open(DATA / "live" / name / "truth.csv.gz", "rt") as file:
        rows = np.loadtxt(file, delimiter=",", skiprows=1, dtype=str)
    labels, which = np.unique(rows[:, 0], return_inverse=True)
    tt_s = np.array([parse_time(one) for one in labels])[which]
    return {
        str(key): (tt_s[rows[:, 1] == key], rows[rows[:, 1] == key, 2:].astype(float))
        for key in np.unique(rows[:, 1])
    }


def errors_of(name: str, epoch: str, satellite: str, estimate: OrbitEstimate) -> Errors:
    tt_s, truth_m = truths(name)[satellite]
    lead_s, environment = np.round(tt_s - parse_time(epoch)), issued_before(epoch)
    day = (lead_s >= 0) & (lead_s <= DAY_S)
    rms_m, mahalanobis2 = score(predict(estimate, environment, tt_s[day]), truth_m[day])
    third_m = third_sigmas = np.nan
    if (third := lead_s == 3 * DAY_S).any():
        later = predict(estimate, environment, tt_s[third])
        third_m = float(np.linalg.norm(later.states_eme2000[0, :3] - truth_m[third][0]))
        third_sigmas = third_m / np.sqrt(later.covariances_rtn[0, 1, 1])
    return Errors(epoch, satellite, rms_m, mahalanobis2, third_m, third_sigmas)


def predictions_of(name: str, epoch: str) -> tuple[list[Errors], list[Errors]]:
    """Returns each satellite's errors if it is fitted alone, and if it is fitted with the fleet."""
    folder = DATA / "live" / name
    fleet = api.fit_fleet(
        ranges=folder / "ranges.csv.gz",
        stations=folder / "stations.csv",
        guess=folder / "guesses.tle",
        epoch=epoch,
        environment=issued_before(epoch),
    )
    fits = {one: fleet.fits[one] for one in satellites_by_epoch(name)[epoch]}
    return (
        [errors_of(name, epoch, key, one._result.estimate) for key, one in fits.items()],
        [errors_of(name, epoch, key, one._estimate) for key, one in fits.items()],
    )
