"""The reference cases in ../shared/data, for benchmarks and tests alike."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.frames import rotate, rtn_from_inertial
from odcore.astro.mean_elements import MeanElements
from odcore.estimation.prediction import Prediction
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.formats.bundled import environment_with
from odcore.formats.ranges import read_ranges
from odcore.formats.space_weather import read_space_weather
from odcore.formats.stations import read_stations
from odcore.formats.text import read_document
from odcore.formats.times import parse_time
from odcore.formats.tle import read_tles

DATA = Path(__file__).resolve().parent.parent.parent / "shared" / "data"


@dataclass(frozen=True)
class RangingCase:
    name: str
    tracking: Tracking
    guess: MeanElements
    epoch_tt_s: float
    truth_tt_s: Floats
    truth_eme2000_m: Floats


@cache
def reference_environment() -> Environment:
    return environment_with([read_space_weather(read_document(DATA / "environment/SW-All.csv"))])


def ranging_folders() -> list[Path]:
    return sorted(path.parent for path in (DATA / "ranging").glob("*/case.json"))


def read_truth(folder: Path) -> tuple[list[str], Floats]:
    """Returns UTC labels and EME2000 positions in metres."""
    rows = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1, dtype=str)
    return rows[:, 0].tolist(), rows[:, 1:].astype(float)


def read_ranging_case(folder: Path) -> RangingCase:
    stations = read_stations(read_document(folder / "stations.csv")).stations
    ranges = read_ranges(read_document(folder / "ranges.csv"))
    names = [station.name for station in stations]
    sensor = np.array([names.index(name) for name in ranges.stations])
    times, positions_m = read_truth(folder)
    return RangingCase(
        folder.name,
        Tracking.of(
            [Ranging(station) for station in stations], sensor, ranges.tt_s, ranges.range_m
        ),
        read_tles(read_document(folder / "guess.tle")).sets[0].elements,
        parse_time(json.loads((folder / "case.json").read_text())["epoch"]),
        np.array([parse_time(text) for text in times]),
        positions_m,
    )


def rms_m(errors_m: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(errors_m**2, axis=1))))


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def score(prediction: Prediction, truth_eme2000_m: Floats) -> tuple[float, float]:
    """Returns the RMS position error and its mean squared Mahalanobis distance (ideally 3)."""
    states = prediction.states_eme2000
    errors_m = rotate(rtn_from_inertial(states), states[:, :3] - truth_eme2000_m)
    weighted = np.linalg.solve(prediction.covariances_rtn[:, :3, :3], errors_m[:, :, None])[:, :, 0]
    return rms_m(errors_m), float(np.mean(np.sum(errors_m * weighted, axis=1)))
