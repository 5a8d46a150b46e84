"""Whether an estimate can be believed, by itself and beside the one before it."""

from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.estimation.prediction import Prediction

_AXES = ("radially", "along track", "across track")
# This slack allows for round-off in a matrix of correlations.
_SLACK = 1e-9


@dataclass(frozen=True)
class Jump:
    distance_m: float
    sigmas: float
    direction: str


def covariance_problem(covariance: Floats) -> str:
    """Returns what is wrong with the covariance, or an empty string if it is valid."""
    if not np.isfinite(covariance).all():
        return "is not finite"
    if (np.diag(covariance) <= 0).any():
        return "has a variance that is not positive"
    sigmas = np.sqrt(np.diag(covariance))
    correlations = covariance / np.outer(sigmas, sigmas)
    if abs(correlations - correlations.T).max() > 1e3 * _SLACK:
        return "is not symmetric"
    return "is not positive definite" if np.linalg.eigvalsh(correlations)[0] < -_SLACK else ""


def arc_gaps_m(states: Floats, other_states: Floats) -> Floats:
    """Returns how far the other states are above, ahead and to the side, with shape (n, 3).

    The gaps follow the arc, or else a large along-track gap would show as a radial one.
    """
    x, y, z = rotate(rtn_from_inertial(states), other_states[:, :3]).T
    radius_m = np.linalg.norm(states[:, :3], axis=1)
    return np.column_stack([np.hypot(x, y) - radius_m, radius_m * np.arctan2(y, x), z])


def covering(prediction: Prediction, rival: Prediction) -> Prediction:
    """Returns the prediction with a covariance that also covers the rival orbit and its errors.

    After the rival has re-entered, its last contribution is used.
    """
    count = min(len(prediction.tt_s), len(rival.tt_s))
    states, rival_states = prediction.states_eme2000[:count], rival.states_eme2000[:count]
    axes = for_states(rtn_from_inertial(states))
    turn = axes @ for_states(rtn_from_inertial(rival_states)).swapaxes(1, 2)
    gaps = rotate(axes, rival_states - states)
    added = turn @ rival.covariances_rtn[:count] @ turn.swapaxes(1, 2)
    added += gaps[:, :, None] * gaps[:, None, :]
    rows = np.minimum(np.arange(len(prediction.tt_s)), count - 1)
    return replace(prediction, covariances_rtn=prediction.covariances_rtn + added[rows])


def worst_jump(old: Prediction, new: Prediction, least_m: float) -> Jump | None:
    """Returns the gap of the most sigmas, among those over `least_m` at times that both cover."""
    count = min(len(old.tt_s), len(new.tt_s))
    gaps_m = abs(arc_gaps_m(old.states_eme2000[:count], new.states_eme2000[:count]))
    both = old.covariances_rtn[:count, :3, :3] + new.covariances_rtn[:count, :3, :3]
    sigmas = np.where(gaps_m > least_m, gaps_m / np.sqrt(np.einsum("nii->ni", both)), 0)
    row, axis = np.unravel_index(sigmas.argmax(), sigmas.shape)
    if not sigmas[row, axis]:
        return None
    return Jump(float(gaps_m[row, axis]), float(sigmas[row, axis]), _AXES[axis])
