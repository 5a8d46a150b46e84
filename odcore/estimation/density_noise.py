"""How far true drag strays from NRLMSISE-00's, by height, activity and the forecast's lead.

The log of drag has a fast and a slow Gauss-Markov error, each constant within a three-hour slot.
Each error has a part that is the air's, which all satellites share, and a part that is the
satellite's own. benchmarks/density.py measures every size here, on data from outside May 2024.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats, Ints
from odcore.astro.elements import semi_major_axis_m
from odcore.astro.space_weather import SpaceWeather

MEMORY_S = np.array([0.5, 10.0]) * DAY_S
# These sigmas hold at the usual height and flux, and in quiet times.
USUAL_HEIGHT_M, USUAL_FLUX_SFU = 465e3, 150.0
MODEL_SIGMAS = np.array([0.045, 0.10])
# Where the indices were not observed, these errors are added. They start from zero at the last
# observation, so they grow with the lead.
FORECAST_SIGMAS = np.array([0.067, 0.235])
# A satellite's own errors come from its pointing, and from the local time of its orbit's plane.
OWN_SIGMAS = np.array([0.04, 0.08])

# Warmer air swells, so the same error of temperature matters more higher up, until helium prevails.
_HEIGHTS_M = 1e3 * np.array([200, 250, 300, 400, 465, 550, 650, 800, 1000])
_HEIGHT_FACTORS = np.array([0.28, 0.41, 0.55, 0.82, 1.0, 1.21, 1.39, 1.39, 1.03])
# The thin air of a quiet Sun is the least certain. Each pair bounds the flux that was measured.
_FLUX_POWER, _MODEL_FLUX_SFU, _FORECAST_FLUX_SFU = -0.7, (75.0, 200.0), (110.0, 200.0)
# Above this ap, the errors grow as the square root of ap.
_QUIET_AP = 15.0
# A forecast storm is assumed to come up to half a day earlier or later.
_TIMING_SLOTS = 4
# The air answers a storm a slot late, and recovers from it over this many.
_RECOVERY_SLOTS, _PAST_SLOTS = 4, 16
_SCALE_HEIGHT_M = 50e3


def storm_factor(ap: Floats) -> Floats:
    """Returns how many times larger the density model's error is than in quiet times."""
    return np.sqrt(np.maximum(ap / _QUIET_AP, 1))


def height_factor(height_m: Floats | float) -> Floats:
    """Returns how many times larger the air's errors are than at the usual height."""
    return np.asarray(np.interp(height_m, _HEIGHTS_M, _HEIGHT_FACTORS))


def drag_height_m(state: Floats) -> float:
    """Returns the height at which an orbit meets most of its drag."""
    a_m, momentum = semi_major_axis_m(state), np.cross(state[:3], state[3:])
    swing_m = a_m * np.sqrt(max(1 - float(momentum @ momentum) / (EARTH_GM_M3_S2 * a_m), 0.0))
    return float(a_m - WGS84_RADIUS_M - max(swing_m - _SCALE_HEIGHT_M / 2, 0))


def activity(weather: SpaceWeather, slots: Ints) -> tuple[Floats, Floats, np.ndarray]:
    """Returns for consecutive slots the storm factor, the mean flux, and whether ap is observed."""
    around = weather.indices(np.arange(slots[0] - _PAST_SLOTS, slots[-1] + _TIMING_SLOTS + 1))
    nearby_ap = sliding_window_view(around.ap[:, 1], _PAST_SLOTS + _TIMING_SLOTS + 1)
    is_observed = weather.is_observed(slots)
    slots_ago = np.arange(_PAST_SLOTS, -1, -1)
    fading = np.exp(-np.maximum(slots_ago - 1, 0) / _RECOVERY_SLOTS)
    lately_ap = (nearby_ap[:, : _PAST_SLOTS + 1] * fading).max(axis=1)
    expected_ap = np.maximum(lately_ap, nearby_ap[:, _PAST_SLOTS - _TIMING_SLOTS :].max(axis=1))
    storms = storm_factor(np.where(is_observed, lately_ap, expected_ap))
    return storms, around.f107_mean_sfu[_PAST_SLOTS:-_TIMING_SLOTS], is_observed


def model_factors(storms: Floats, flux_sfu: Floats) -> Floats:
    """Returns the factors (n, 2) on `MODEL_SIGMAS`."""
    return np.outer(storms * _flux_factor(flux_sfu, _MODEL_FLUX_SFU), np.ones(2))


def forecast_factors(storms: Floats, flux_sfu: Floats) -> Floats:
    """Returns the factors (n, 2) on `FORECAST_SIGMAS`. The slow error is mostly the flux's."""
    factors = _flux_factor(flux_sfu, _FORECAST_FLUX_SFU)
    return np.column_stack([storms * factors, factors])


def model_and_forecast_sigmas(weather: SpaceWeather, slots: Ints) -> tuple[Floats, Floats]:
    """Returns the sigmas (n, 2) that each error tends to in each slot, at the usual height."""
    storms, flux_sfu, is_observed = activity(weather, slots)
    forecast = FORECAST_SIGMAS * forecast_factors(storms, flux_sfu) * ~is_observed[:, None]
    return MODEL_SIGMAS * model_factors(storms, flux_sfu), forecast


def shared_sigmas(weather: SpaceWeather, slots: Ints, scale: float = 1.0) -> Floats:
    """Returns the sigmas (n, 2) of both errors together. `scale` widens them as `widened` does."""
    return widened(*model_and_forecast_sigmas(weather, slots), scale)


def widened(others: Floats, forecast: Floats, scale: float) -> Floats:
    """Returns both errors together. Wild drag today says nothing of next week's solar flux."""
    return np.hypot(scale * others, forecast * [scale, 1.0])


def _flux_factor(flux_sfu: Floats, bounds_sfu: tuple[float, float]) -> Floats:
    return (np.clip(flux_sfu, *bounds_sfu) / USUAL_FLUX_SFU) ** _FLUX_POWER
