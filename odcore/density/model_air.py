"""How thick the model's air is under one table of space weather.

A fitted drag is right only under the table that it was fitted with, and each issue revises the
last 40 days' mean flux. The drag times this thickness is what the fit measured.
"""

import numpy as np

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M
from odcore.astro.decay import MeanOrbit, decay_rates, issued_indices
from odcore.astro.space_weather import SpaceWeather
from odcore.estimation.span import USUAL_SPAN_S

# A fit's details keep the thickness under this key.
MODEL_AIR = "model_air"
# Only ratios of the thickness are used, and they change little with height.
_HEIGHT_M = 500e3
_FIT_DAYS = round(USUAL_SPAN_S / DAY_S)


def model_air(weather: SpaceWeather, last_day: int, day_count: int = _FIT_DAYS) -> float:
    """Returns a polar orbit's decay over the UTC days up to `last_day`, as `decay_rates` does."""
    orbit = MeanOrbit(last_day + 1 - day_count / 2, WGS84_RADIUS_M + _HEIGHT_M, 0, np.pi / 2, 0, 0)
    return float(-decay_rates(orbit, issued_indices(weather), day_count)[0])
