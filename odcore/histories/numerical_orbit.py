"""The numerical orbit that follows a corrected TLE, with the covariance of the history's fit."""

from dataclasses import replace

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import NearbyOrbits
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel
from odcore.astro.frames import for_states, teme_from_eme2000, unrotate
from odcore.astro.timescales import steps_over, utc_from_tt
from odcore.estimation import estimate as layout
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import TYPICAL_M2_KG
from odcore.estimation.prediction import predict
from odcore.histories.correction import CorrectedOrbit
from odcore.histories.drag_fit import AHEAD, DENSITY, DRAG, DRIFT, DragFit

FOLLOWED_S = 7 * DAY_S
_BEFORE_S, _STEP_S = 0.25 * DAY_S, 1200.0
# The weights allow for the periodic terms that SGP4 lacks, and for the averaging of the air.
_PERIODIC_M, _AVERAGING_SHARE = 300.0, 0.02
# These errors of a TLE are assumed, because they do not show between one TLE and the next.
_SHAPE_SIGMA_M, _ALONG_SIGMA_M = 250.0, 300.0
_LEAST_M2_KG = TYPICAL_M2_KG / 100
_CLOSE_M = 200.0


def estimate_following(
    orbit: CorrectedOrbit, fit: DragFit, doubt: Floats, environment: Environment, model: ForceModel
) -> OrbitEstimate:
    """`orbit` must be flown in the low-drag attitude. `doubt` is that of the sifted history."""
    epoch_tt_s, span_s = orbit.elements.epoch_tt_s, min(orbit.span_s, FOLLOWED_S)
    tt_s = np.union1d(steps_over(epoch_tt_s - _BEFORE_S, _BEFORE_S + span_s, _STEP_S), epoch_tt_s)
    states = unrotate(for_states(teme_from_eme2000(tt_s)), orbit.states_teme(utc_from_tt(tt_s)))
    ahead_m = orbit.ahead_m(tt_s - epoch_tt_s)
    weights = 1 / (_PERIODIC_M + _AVERAGING_SHARE * abs(ahead_m - orbit.first_ahead_m))
    drag_m2_kg = max(fit.values[0, DRAG], _LEAST_M2_KG)
    density = np.clip(fit.values[0, DENSITY], -1, 1)
    values = np.array([*states[tt_s == epoch_tt_s][0], drag_m2_kg, TYPICAL_M2_KG, *density])
    estimate = OrbitEstimate(epoch_tt_s, values, np.eye(layout.SIZE), model)

    # A short span first brings the orbit near enough for the whole one to be linear.
    for rows in (tt_s <= epoch_tt_s + span_s / 4, *[tt_s <= np.inf] * 5):
        flown = predict(estimate, environment, tt_s[[0, rows.sum() - 1]]).trajectory
        rows = rows & (tt_s <= flown.end_tt_s)
        misses_m = (states[rows] - flown.states(tt_s[rows]))[:, :3] * weights[rows, None]
        design = flown.partials(tt_s[rows])[:, :3, :7] * weights[rows, None, None]
        step, moved = _step(design.reshape(-1, 7), misses_m.ravel(), values[layout.DRAG])
        values[:7] += step
        if rows.all() and moved * _PERIODIC_M < _CLOSE_M:
            break
    covariance = _covariance(values, fit, doubt, values[layout.DRAG] / drag_m2_kg)
    return replace(estimate, values=values, covariance=covariance)


def _step(design: Floats, misses: Floats, drag_m2_kg: float) -> tuple[Floats, float]:
    """Returns the least-squares step that keeps drag positive, and its largest weighted effect."""
    scales = np.linalg.norm(design, axis=0)
    step = np.linalg.lstsq(design / scales, misses)[0] / scales
    if step[6] < _LEAST_M2_KG - drag_m2_kg:
        step[6] = _LEAST_M2_KG - drag_m2_kg
        rest = misses - design[:, 6] * step[6]
        step[:6] = np.linalg.lstsq(design[:, :6] / scales[:6], rest)[0] / scales[:6]
    return step, float(abs(design @ step).max())


def _covariance(values: Floats, fit: DragFit, doubt: Floats, drag_ratio: float) -> Floats:
    by_offset = NearbyOrbits(values[:6]).jacobian(np.zeros(6))
    by_fit = np.zeros((layout.SIZE, 5))
    by_fit[:6, AHEAD] = by_offset[:, 5]
    by_fit[:6, DRIFT] = by_offset[:, 0] * -2 / (3 * fit.series.rate_rad_s[0])
    by_fit[layout.DRAG, DRAG] = np.clip(drag_ratio, 0.5, 2)
    by_fit[layout.DENSITY, DENSITY] = np.eye(2)
    other = by_fit[:, [AHEAD, DRIFT]] @ doubt[:2]
    covariance = by_fit @ fit.covariance[0] @ by_fit.T + np.outer(other, other)
    unseen = by_offset[:, 1:] * [*[np.hypot(_SHAPE_SIGMA_M, doubt[2])] * 4, _ALONG_SIGMA_M]
    covariance[:6, :6] += unseen @ unseen.T
    covariance[layout.SOLAR_PRESSURE, layout.SOLAR_PRESSURE] = TYPICAL_M2_KG**2
    return (covariance + covariance.T) / 2
