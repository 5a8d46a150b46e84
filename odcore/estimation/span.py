"""How much of the past to fit."""

import numpy as np

from odcore.astro.atmosphere import sample_atmosphere
from odcore.astro.constants import DAY_S, EARTH_J2, WGS84_RADIUS_M, Floats
from odcore.astro.elements import NearbyOrbits, semi_major_axis_m
from odcore.astro.environment import Environment
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.space_weather import slot_of
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.tracking import Tracking

USUAL_SPAN_S = 4 * DAY_S
LONGEST_SPAN_S = 10 * DAY_S
_LOW_HEIGHT_M = 400e3
_LOW_SPANS_S = (0.5 * DAY_S, DAY_S)
# Once drag has moved the satellite this far, an error in it no longer acts linearly.
_LINEAR_DRIFT_M = 100e3
_SAMPLES = 24


def span_for_drag(
    estimate: OrbitEstimate, environment: Environment, tt_s: float
) -> tuple[float, str]:
    """Returns the span that suits this orbit in the atmosphere of that time, and the reason."""
    drag_m_s2, height_m = mean_drag(estimate, environment, tt_s)
    limits_s = _LOW_SPANS_S if height_m < _LOW_HEIGHT_M else (DAY_S, USUAL_SPAN_S)
    linear_s = np.sqrt(_LINEAR_DRIFT_M / (1.5 * drag_m_s2))
    # The span is rounded to half days, so that it does not change from one hour to the next.
    span_s = float(np.clip(np.round(2 * linear_s / DAY_S) * DAY_S / 2, *limits_s))
    drift_km = 1.5 * drag_m_s2 * DAY_S**2 / 1e3
    return (
        span_s,
        f"At {height_m / 1e3:.0f} km, drag moves the satellite {drift_km:.2g} km "
        "along track in a day.",
    )


def mean_drag(
    estimate: OrbitEstimate, environment: Environment, tt_s: float
) -> tuple[float, float]:
    """Returns the means over one orbit of the drag in m/s², and of the height in metres."""
    a_m, swing_m = semi_major_axis_m(estimate.state_eme2000), _j2_swing_m(estimate.state_eme2000)
    orbits = NearbyOrbits(estimate.state_eme2000)
    phases_m = 2 * np.pi * a_m * np.arange(_SAMPLES) / _SAMPLES
    states = np.array([orbits.state(np.array([-swing_m, 0, 0, 0, 0, phase])) for phase in phases_m])
    times = np.full(_SAMPLES, tt_s)
    positions_itrf_m = rotate(itrf_from_eme2000(environment.orientation, times), states[:, :3])
    density_kg_m3, _ = sample_atmosphere(
        environment.weather, times, slot_of(times), positions_itrf_m, True
    )
    drag_m_s2 = (
        np.mean(density_kg_m3 * np.sum(states[:, 3:] ** 2, axis=1)) * estimate.drag_m2_kg / 2
    )
    height_m = np.linalg.norm(states[:, :3], axis=1).mean() - WGS84_RADIUS_M
    return float(drag_m_s2), float(height_m)


def _j2_swing_m(state: Floats) -> float:
    """Returns the osculating minus the mean semi-major axis: up to 10 km, by place in the orbit."""
    pole = np.cross(state[:3], state[3:])
    sin2_inclination = 1 - pole[2] ** 2 / (pole @ pole)
    sin2_latitude = state[2] ** 2 / (state[:3] @ state[:3])
    size_m = 1.5 * EARTH_J2 * WGS84_RADIUS_M**2 / semi_major_axis_m(state)
    return float(size_m * (sin2_inclination - 2 * sin2_latitude))


def latest(tracking: Tracking, span_s: float) -> Tracking:
    """Returns the whole passes that end within the span before the last measurement."""
    start_tt_s = tracking.tt_s.max() - span_s
    return tracking.of_passes([one for one in tracking.passes if one.last_tt_s >= start_tt_s])
