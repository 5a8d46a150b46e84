"""A quick test of many far approaches, which leaves the few that need a full assessment."""

import numpy as np

from conjunctions.analysis.risk import brief_pcs
from odcore.astro.constants import EARTH_GM_M3_S2, Flags, Floats
from odcore.astro.frames import rtn_from_inertial

_AT_ONCE = 4000
# The 3D method can exceed the curved 2D value, which is therefore given this margin.
_MARGIN = 2.0
_SIGMAS = 5.0
_ANGLES = np.radians(np.linspace(-180, 180, 73))


def may_reach(
    states: Floats, covariances_rtn: Floats, shifts_rtn_m: Floats, radii_m: Floats, least_pc: float
) -> Flags:
    """Flags the encounters whose Pc may reach `least_pc`. The arrays are as in `Encounter`."""
    flags = np.zeros(len(states), bool)
    for first in range(0, len(states), _AT_ONCE):
        rows = np.arange(first, min(first + _AT_ONCE, len(states)))
        apart = _sigmas_apart(states[rows], covariances_rtn[rows])
        rows, apart = rows[apart < _SIGMAS], apart[apart < _SIGMAS]
        if len(rows):
            given = states[rows], covariances_rtn[rows], shifts_rtn_m[rows], radii_m[rows]
            pcs = brief_pcs(*given)
            flags[rows] = (
                _MARGIN * np.where(np.isnan(pcs), _slow_pcs(*given, apart), pcs) >= least_pc
            )
    return flags


def _sigmas_apart(states: Floats, covariances_rtn: Floats) -> Floats:
    """Returns how near the two ellipses come anywhere, which no along-track error changes."""
    sigmas_m = np.sqrt(abs(np.einsum("noii->noi", covariances_rtn[..., :3, :3])).sum(axis=1))
    points = _across_m(states) / sigmas_m[:, None, ::2]
    starts, moves = points[:, :-1], np.diff(points, axis=1)
    lengths = np.maximum((moves**2).sum(axis=2), 1e-30)
    shares = np.clip(-(starts * moves).sum(axis=2) / lengths, 0, 1)
    nearest = np.linalg.norm(starts + shares[..., None] * moves, axis=2).min(axis=1)
    # A straight piece is only as good as the radial gap is straight.
    bends = abs(np.diff(points[..., 0], 2, axis=1)).max(axis=1) / 4
    return np.maximum(nearest - bends, 0)


def _across_m(states: Floats) -> Floats:
    """Returns (n, angles, 2): how far our ellipse is below the other, and out of its plane."""
    position, velocity = states[..., :3], states[..., 3:]
    momentum, axes = np.cross(position, velocity), rtn_from_inertial(states)
    eccentricity = np.cross(velocity, momentum) / EARTH_GM_M3_S2 - axes[:, :, 0]
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]) @ axes[:, 0, :2]
    semi_latus_m = (momentum**2).sum(axis=2) / EARTH_GM_M3_S2
    radii_m = semi_latus_m[:, None] / (1 + directions @ eccentricity.swapaxes(1, 2))
    out_m = radii_m[..., 0] * (directions @ axes[:, 1, 2, :, None])[..., 0]
    return np.stack([radii_m[..., 1] - radii_m[..., 0], out_m], axis=-1)


def _slow_pcs(
    states: Floats, covariances_rtn: Floats, shifts_rtn_m: Floats, radii_m: Floats, apart: Floats
) -> Floats:
    """Returns a high estimate for a slow pair, which sweeps some sigmas in half an orbit."""
    variances_m2 = abs(np.einsum("noii->noi", covariances_rtn[..., :3, :3]))
    free_m2 = abs(variances_m2[..., 0] - covariances_rtn[..., 0, 1] ** 2 / variances_m2[..., 1])
    thin_m = np.sqrt(np.minimum(free_m2, variances_m2[..., 2]).sum(axis=1))
    heights_m = np.linalg.norm(states[..., :3], axis=2)
    gaps_m = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1) - np.ptp(heights_m, axis=1)
    along_m2 = variances_m2[..., 1].sum(axis=1)
    shared_m2 = 2 * np.nan_to_num(shifts_rtn_m[..., 1].prod(axis=1))
    along_m = np.sqrt(np.maximum([along_m2, along_m2 - shared_m2], 1e-6))
    # The along-track and radial errors are correlated, so only the larger of the two gaps counts.
    chances = np.exp(-(np.maximum(gaps_m / along_m, apart) ** 2) / 2)
    return (radii_m**2 / (thin_m * along_m) * chances).max(axis=0)
