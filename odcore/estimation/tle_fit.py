"""SGP4 elements fitted to an ephemeris. Osculating elements are not a TLE: they drift by
hundreds of kilometres a day."""

from datetime import datetime
from functools import lru_cache

import numpy as np
import scipy

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, HOUR_S, Floats
from odcore.astro.elements import equinoctial_from_state
from odcore.astro.frames import for_states, rotate, rtn_from_inertial, teme_from_eme2000
from odcore.astro.mean_elements import MeanElements, Sgp4Error

# The first day matters most, but B* can be told from the gravity terms that SGP4 lacks only over
# several. So later points count, for less.
_FULL_WEIGHT_S = DAY_S
_LONGEST_SPAN_S = 4 * DAY_S
_STAGES_S = (2 * HOUR_S, _LONGEST_SPAN_S)
_POINTS = 300
_TYPICAL_SIZES = np.array([1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4, 1e-4])
_FAILED_MISS_M = 1e8
# This pull keeps B* small where the ephemeris is too short or too high to show drag.
_BSTAR_PULL_M = 1e4
# Equinoctial elements are singular at 180 degrees, so an orbit near that is fitted as its mirror
# image in the x-z plane.
_MIRRORED_FROM_DEG = 170.0
_MIRROR = np.array([1, -1, 1, 1, -1, 1])
# SGP4 itself is singular there: within this angle it turns rounding into kilometres.
_FLAT_DEG = 0.002


def fit_mean_elements(tt_s: Floats, states_eme2000: Floats, epoch: datetime) -> MeanElements:
    """`epoch` should be at or very near the first of these increasing times."""
    elapsed_s = tt_s - tt_s[0]
    first_state = rotate(for_states(teme_from_eme2000(tt_s[:1])), states_eme2000[:1])[0]
    normal = rtn_from_inertial(first_state)[2]
    mirrored = bool(normal[2] < np.cos(np.radians(_MIRRORED_FROM_DEG)))
    a_m, *others = equinoctial_from_state(first_state * _MIRROR if mirrored else first_state)
    values = np.array([np.sqrt(EARTH_GM_M3_S2 / a_m**3) * DAY_S / (2 * np.pi), *others, 0.0])

    for span_s in _STAGES_S:
        count = max(int(np.sum(elapsed_s <= span_s)), min(3, len(tt_s)))
        rows = np.unique(np.rint(np.linspace(0, count - 1, _POINTS)).astype(int))
        targets = rotate(for_states(teme_from_eme2000(tt_s[rows])), states_eme2000[rows])
        weights = np.maximum(elapsed_s[rows] / _FULL_WEIGHT_S, 1.0) ** -3
        values = _refine(values, epoch, tt_s[rows], targets, weights, mirrored)

    elements = _elements(values, epoch, mirrored)
    elements.states_teme(tt_s[:1])
    return elements


def rms_miss_m(elements: MeanElements, tt_s: Floats, states_eme2000: Floats) -> float:
    misses_m = elements.states_eme2000(tt_s)[:, :3] - states_eme2000[:, :3]
    return float(np.sqrt(np.mean(np.sum(misses_m**2, axis=1))))


def _refine(
    start: Floats, epoch: datetime, tt_s: Floats, targets: Floats, weights: Floats, mirrored: bool
) -> Floats:
    # Velocities count too when the positions alone would not fix the orbit.
    scales = weights[:, None] * np.repeat([1.0, 1e3 if len(tt_s) < 3 else 0.0], 3)
    columns = 6 if len(tt_s) < 3 else 3

    # The solver asks for the misses at a point, and then for the Jacobian there.
    @lru_cache(maxsize=1)
    def misses_at_m(*offsets: float) -> Floats:
        values = start + (np.array(offsets) - 1) * _TYPICAL_SIZES
        try:
            misses = (_elements(values, epoch, mirrored).states_teme(tt_s) - targets) * scales
        except Sgp4Error:
            misses = np.full(targets.shape, _FAILED_MISS_M)
        return np.append(misses[:, :columns], values[6] * _BSTAR_PULL_M)

    def misses_m(offsets: Floats) -> Floats:
        return misses_at_m(*offsets.tolist()).copy()

    def jacobian(offsets: Floats) -> Floats:
        here = misses_m(offsets)
        return np.column_stack(
            [(misses_m(offsets + 1e-3 * unit) - here) * 1e3 for unit in np.eye(7)]
        )

    # MINPACK scales its first step by the starting point, and from zero it needs a dozen more.
    solution = scipy.optimize.least_squares(
        misses_m, np.ones(7), jacobian, method="lm", x_scale="jac", ftol=1e-6
    )
    return start + (solution.x - 1) * _TYPICAL_SIZES


def _elements(values: Floats, epoch: datetime, mirrored: bool) -> MeanElements:
    motion_rev_day, ex, ey, tilt_x, tilt_y, longitude, bstar = map(float, values)
    if mirrored and np.hypot(tilt_x, tilt_y) < np.radians(_FLAT_DEG) / 2:
        tilt_x = tilt_y = 0.0
    node, perigee = np.arctan2(tilt_y, tilt_x), np.arctan2(ey, ex)
    angles = [2 * np.arctan(np.hypot(tilt_x, tilt_y)), node, perigee - node, longitude - perigee]
    inclination_deg, node_deg, perigee_deg, anomaly_deg = (np.degrees(angles) % 360).tolist()
    if mirrored:
        inclination_deg, node_deg = 180 - inclination_deg, -node_deg % 360
    return MeanElements(
        epoch,
        motion_rev_day,
        float(np.hypot(ex, ey)),
        inclination_deg,
        node_deg,
        perigee_deg,
        anomaly_deg,
        bstar,
    )
