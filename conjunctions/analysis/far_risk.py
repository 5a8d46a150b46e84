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
    flags = _paths_meet(states, covariances_rtn)
    rows = np.flatnonzero(flags)
    for part in np.split(rows, range(_AT_ONCE, len(rows), _AT_ONCE)) if len(rows) else ():
        pcs = brief_pcs(states[part], covariances_rtn[part], shifts_rtn_m[part], radii_m[part])
        pcs = np.where(
            np.isnan(pcs), _slow_pcs(states[part], covariances_rtn[part], radii_m[part]), pcs
        )
        flags[part] = _MARGIN * pcs >= least_pc
    return flags


def _paths_meet(states: Floats, covariances_rtn: Floats) -> Flags:
    """No along-track error makes a collision unless the two ellipses come close somewhere."""
    sigmas_m = np.sqrt(abs(np.einsum("noii->noi", covariances_rtn[..., :3, :3]))).sum(axis=1)
    gaps_m = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)
    flags = gaps_m < _SIGMAS * np.linalg.norm(sigmas_m, axis=1)
    rows = np.flatnonzero(flags)
    for part in np.split(rows, range(_AT_ONCE, len(rows), _AT_ONCE)) if len(rows) else ():
        points = _across_m(states[part]) / sigmas_m[part, None, ::2]
        starts, moves = points[:, :-1], np.diff(points, axis=1)
        lengths = np.maximum((moves**2).sum(axis=2), 1e-30)
        shares = np.clip(-(starts * moves).sum(axis=2) / lengths, 0, 1)
        nearest = np.linalg.norm(starts + shares[..., None] * moves, axis=2)
        # A straight piece is only as good as the radial gap is straight.
        bends = abs(np.diff(points[..., 0], 2, axis=1)).max(axis=1) / 4
        flags[part] = nearest.min(axis=1) < _SIGMAS + bends
    return flags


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


def _slow_pcs(states: Floats, covariances_rtn: Floats, radii_m: Floats) -> Floats:
    """Returns a bound for a slow pair, which sweeps through some sigmas in half an orbit."""
    variances_m2 = abs(np.einsum("noii->noi", covariances_rtn[..., :3, :3]))
    tilts_m2 = covariances_rtn[..., 0, 1] ** 2 / variances_m2[..., 1]
    thin_m = np.sqrt(
        np.minimum(abs(variances_m2[..., 0] - tilts_m2), variances_m2[..., 2]).sum(axis=1)
    )
    gaps_m = np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)
    # Sharing the density can make the along-track sigma smaller, so the worst one is taken.
    along_m = np.minimum(gaps_m, np.sqrt(variances_m2[..., 1]).sum(axis=1))
    return radii_m**2 / (thin_m * along_m) * np.exp(-((gaps_m / along_m) ** 2) / 2)
