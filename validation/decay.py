"""The lifetime model against Flock 4H's real decay: calibrated on one half, tried on the other."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial

from odcore.astro.daily import Quality
from odcore.astro.decay import IndicesOn, MeanOrbit, decay
from odcore.astro.solar_cycle import ACTIVE_SUN, MEAN_SUN, QUIET_SUN
from odcore.astro.space_weather import SpaceWeather
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from validation.cases import DATA, reference_environment


@dataclass(frozen=True)
class Comparison:
    drag_m2_kg: float
    real_fall_m_day: float
    # Each ratio is the predicted fall over the real one, keyed by the space weather used.
    ratios: dict[str, float]


def histories() -> list[list[MeanOrbit]]:
    found = defaultdict(list)
    for entry in read_tles(read_document(DATA / "catalog/flock_4h_2026.3le")).sets:
        found[entry.catalog_number].append(MeanOrbit.from_elements(entry.elements))
    return [sorted(orbits, key=lambda one: one.day) for orbits in found.values()]


def compare(history: list[MeanOrbit]) -> Comparison:
    first, last, weather = history[0], history[-1], reference_environment().weather
    middle = min(history, key=lambda one: abs(one.day - (first.day + last.day) / 2))
    observed, drag_m2_kg = partial(MEAN_SUN.indices, weather), 0.02
    for _ in range(3):
        drag_m2_kg *= _fall_m(first, middle) / _modelled_m(first, middle, drag_m2_kg, observed)

    known = (weather.days < middle.day) & (weather.quality == Quality.OBSERVED)
    values = weather.values[known]
    # The centred mean of the last days would include future values.
    values[-1, 1] = values[-81:, 0].mean()
    past = SpaceWeather(weather.days[known], values, weather.quality[known])
    suns = {"active": ACTIVE_SUN, "mean": MEAN_SUN, "quiet": QUIET_SUN}
    sources = {"observed": observed} | {
        f"{name} Sun": partial(sun.indices, past) for name, sun in suns.items()
    }
    real_m = _fall_m(middle, last)
    ratios = {
        name: _modelled_m(middle, last, drag_m2_kg, source) / real_m
        for name, source in sources.items()
    }
    return Comparison(drag_m2_kg, real_m / (last.day - middle.day), ratios)


def _fall_m(start: MeanOrbit, end: MeanOrbit) -> float:
    return start.semi_major_axis_m - end.semi_major_axis_m


def _modelled_m(start: MeanOrbit, end: MeanOrbit, drag_m2_kg: float, source: IndicesOn) -> float:
    return _fall_m(start, list(decay(start, drag_m2_kg, source, end.day - start.day, 2.0))[-1])
