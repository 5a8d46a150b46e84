"""How far NRLMSISE-00 with the indices as issued is from the same with those later observed."""

import tarfile
from collections.abc import Iterator

import numpy as np

from odcore.astro.constants import WGS84_RADIUS_M, Floats
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.estimation.density_noise import (
    USUAL_HEIGHT_M,
    height_factor,
    model_and_forecast_sigmas,
)
from odcore.estimation.process_noise import DENSITY_CARRY_OVER, DENSITY_RENEWAL
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import Document
from odcore.histories.mean_air import MeanAir
from validation.cases import DATA

_HEIGHTS_M = np.array([250e3, USUAL_HEIGHT_M, 650e3])
_LEADS_DAYS = (0.5, 1, 2, 4, 8)
_SLOTS = np.arange(-SLOTS_A_DAY, max(_LEADS_DAYS) * SLOTS_A_DAY, dtype=np.int64)
# The table of mean air is by semi-major axis, which is this far below a polar orbit's mean height.
_LIFT_M = 15e3


def issued_files() -> Iterator[SpaceWeather]:
    """Yields every second file, since neighbouring ones say much the same."""
    with tarfile.open(DATA / "live/weather_as_issued.tar.xz") as archive:
        for member in archive.getmembers()[::2]:
            if "202405" not in member.name and (file := archive.extractfile(member)):
                yield read_space_weather(Document(member.name, file.read().decode()))


def errors_of(issued: SpaceWeather, observed: MeanAir) -> tuple[Floats, Floats]:
    """Returns the errors of log density (leads, heights), and their sigmas as Dovecote has them."""
    slots = SLOTS_A_DAY * ((issued.last_observed_day or 0) + 1) + _SLOTS
    sizes_m, every = np.broadcast_arrays(WGS84_RADIUS_M + _HEIGHTS_M - _LIFT_M, slots[:, None])
    logs = np.log(observed.gains_m_s2(sizes_m, every) / MeanAir(issued).gains_m_s2(sizes_m, every))
    # A fit takes up the error of the last observed day, which comes from the 81-day mean.
    logs = logs[SLOTS_A_DAY:] - logs[:SLOTS_A_DAY].mean(axis=0)
    variances = [np.zeros(2)]
    for sigmas in model_and_forecast_sigmas(issued, slots[SLOTS_A_DAY:])[1]:
        variances.append(variances[-1] * DENSITY_CARRY_OVER**2 + (sigmas * DENSITY_RENEWAL) ** 2)
    rows = (SLOTS_A_DAY * np.array(_LEADS_DAYS)).astype(int)
    return logs[rows - 1], np.outer(
        np.sqrt(np.sum(variances, axis=1))[rows], height_factor(_HEIGHTS_M)
    )


def main(weather: SpaceWeather) -> None:
    observed, last_day = MeanAir(weather), (weather.last_observed_day or 0) - max(_LEADS_DAYS)
    judged = [one for one in issued_files() if (one.last_observed_day or 0) < last_day]
    found = np.array([errors_of(one, observed) for one in judged])
    errors, sigmas = np.sqrt(np.mean(found**2, axis=0))
    heights = " | ".join(f"{one / 1e3:.0f} km" for one in _HEIGHTS_M)
    print(f"| Lead, of {len(judged)} files | {heights} |\n|---|--:|--:|--:|")
    for days, *rows in zip(_LEADS_DAYS, errors, sigmas, strict=True):
        cells = (f"{error:.1%} ({sigma:.1%})" for error, sigma in zip(*rows, strict=True))
        print(f"| {days:g} d | {' | '.join(cells)} |")
