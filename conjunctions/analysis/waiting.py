"""What waiting for newer tracking should do to an encounter's uncertainty and to its Pc.

Newer tracking shrinks each object's along-track error. The predicted miss then moves, by a random
amount whose covariance is exactly the part that the tracking removed.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from conjunctions.analysis.plane import LEAST_SIGMA, Plane, disc_probability
from conjunctions.analysis.risk import Encounter
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.frames import rtn_from_inertial

# Another party's orbit is assumed to rest on tracking that ends this long before it is issued.
_TRACKING_AGE_S = DAY_S / 2
# An error that comes from drag grows faster than the time. A TLE's is assumed to grow with it.
_DRAG_POWER, _ESTIMATE_POWER = 1.5, 1.0
_SAMPLES_LOG2 = 13


@dataclass(frozen=True)
class Prospect:
    # Each pair is the value now, then the value after waiting.
    major_sigmas_m: tuple[float, float]
    # This is the chance that Pc is at or above the threshold after waiting.
    chance: float


def remaining_share(lead_now_s: float, lead_then_s: float, is_estimate: bool) -> float:
    """Returns the share of an along-track sigma that is left when the lead time has shrunk."""
    ratio = (_TRACKING_AGE_S + max(lead_then_s, 0)) / (_TRACKING_AGE_S + max(lead_now_s, 0))
    return float(min(ratio, 1.0) ** (_ESTIMATE_POWER if is_estimate else _DRAG_POWER))


def prospect_of(encounter: Encounter, shares: tuple[float, float], threshold_pc: float) -> Prospect:
    """`shares` has the share of each object's along-track sigma that is left after waiting."""
    states, radius_m = encounter.states_eme2000, np.array(encounter.radius_m)
    axes, given = rtn_from_inertial(states), encounter.covariances_rtn[:, :3, :3]
    spread_m2 = (axes.swapaxes(1, 2) @ given @ axes).sum(axis=0)
    plane = Plane.of(states[1] - states[0], spread_m2, radius_m)
    # Each row is what one sigma of an object's newly seen error does to the miss in the plane.
    along_m = given[:, :, 1] / np.sqrt(np.maximum(given[:, 1, 1], 1e-12))[:, None]
    seen_m = np.einsum("oi,oij,pj->op", along_m, axes, plane.axes)
    seen_m *= np.sqrt(1 - np.minimum(shares, 1.0) ** 2)[:, None]
    variances, turn = np.linalg.eigh(np.diag(plane.sigmas_m**2) - seen_m.T @ seen_m)
    sigmas_m = np.sqrt(np.maximum(variances, (LEAST_SIGMA * radius_m) ** 2))
    misses_m = (plane.miss_m + _normal_pairs() @ seen_m) @ turn
    # Pc is below the chance of coming within the radius along either axis, so most draws are safe.
    bounds = scipy.special.ndtr((radius_m - abs(misses_m)) / sigmas_m).min(axis=1)
    pcs = np.zeros(len(misses_m))
    near = bounds >= threshold_pc
    pcs[near] = disc_probability(misses_m[near], sigmas_m, radius_m)
    return Prospect(
        (float(plane.sigmas_m[1]), float(sigmas_m[1])), float(np.mean(pcs >= threshold_pc))
    )


def _normal_pairs() -> Floats:
    """Evenly spread points give the chance to about 0.1 %, and the same value every time."""
    points = scipy.stats.qmc.Sobol(2, scramble=False).random_base2(_SAMPLES_LOG2)
    return scipy.special.ndtri(points + 0.5 / len(points))
