"""Covariances in the axes that ephemerides give them in, turned into RTN.

The result is EME2000's covariance in RTN axes, with no term for the rotation of those axes.
"""

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Flags, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.formats.reference_frames import known_frame, to_eme2000

_RTN_NAMES = ("RTN", "RSW", "RIC", "QSW", "UVW")
# These frames differ by far less than any covariance can show.
_INERTIAL_NAMES = ("EME2000", "J2000", "GCRF", "ICRF")
# Each list orders the axes: along the velocity (0), outwards in the orbit's plane (1), and normal
# to that plane (2).
_VELOCITY_AXES = {"TNW": [0, 1, 2], "NTW": [1, 0, 2], "VNC": [0, 2, 1], "VNB": [0, 2, 1]}
# The columns are the axes of the standard's LVLH: ahead, against the normal, and downwards.
_RTN_FROM_LVLH = np.array([[0.0, 0.0, -1.0], [1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_ROTATING = "_ROTATING"


def is_covariance_frame(frame: str) -> bool:
    is_local = _local_name(frame) in (*_RTN_NAMES, *_VELOCITY_AXES, "LVLH")
    return is_local or known_frame(frame) is not None


def lacks_velocity(frame: str, matrices: Floats) -> Flags:
    """Returns whether each matrix is of position alone. An OEM can show that only by zeros.

    In rotating axes, zeros are a real statement: the error keeps its place in those axes.
    """
    variances = np.einsum("...ii->...i", matrices)
    is_padded = variances[..., :3].any(axis=-1) & ~variances[..., 3:].any(axis=-1)
    return np.isnan(variances[..., 3]) | (is_padded & (not frame.endswith(_ROTATING)))


def in_rtn(
    frame: str,
    tt_s: Floats,
    matrices: Floats,
    states_eme2000: Floats,
    orientation: EarthOrientation,
    frame_tt_s: float | None = None,
) -> Floats:
    """Returns (n, 6, 6) in RTN. Missing velocity terms are estimated from the position terms."""
    partial = lacks_velocity(frame, matrices)
    matrices = np.nan_to_num(matrices)
    if frame not in _RTN_NAMES:
        change = _rtn_from(frame, tt_s, states_eme2000, orientation, frame_tt_s)
        matrices = change @ matrices @ change.transpose(0, 2, 1)
    if partial.any():
        matrices[partial] = _with_velocity(matrices[partial, :3, :3], states_eme2000[partial])
    return matrices


def _local_name(frame: str) -> str:
    return frame.removesuffix("_INERTIAL").removesuffix(_ROTATING)


def _rtn_from(
    frame: str,
    tt_s: Floats,
    states: Floats,
    orientation: EarthOrientation,
    frame_tt_s: float | None,
) -> Floats:
    """Returns (n, 6, 6) matrices that take a small change of state in `frame` to RTN."""
    to_rtn = rtn_from_inertial(states)
    if frame in _INERTIAL_NAMES:
        return for_states(to_rtn)
    if name := known_frame(frame):
        # The conversion is linear, so its matrix is what it makes of the six unit vectors.
        columns = [
            to_eme2000(name, tt_s, np.tile(unit, (len(tt_s), 1)), orientation, frame_tt_s)
            for unit in np.eye(6)
        ]
        return for_states(to_rtn) @ np.stack(columns, axis=2)

    name, velocity_m_s = _local_name(frame), rotate(to_rtn, states[:, 3:])
    radius_m = np.linalg.norm(states[:, :3], axis=1)
    if name not in _VELOCITY_AXES:
        axes = _RTN_FROM_LVLH if name == "LVLH" else np.eye(3)
        change = np.tile(for_states(axes), (len(tt_s), 1, 1))
        rate_rad_s = velocity_m_s[:, 1] / radius_m
    else:
        speed_m_s = np.linalg.norm(velocity_m_s, axis=1)
        along = velocity_m_s / speed_m_s[:, None]
        normal = np.broadcast_to([0.0, 0.0, 1.0], along.shape)
        # TNW alone has its second axis inwards.
        across = np.cross(normal, along) if name == "TNW" else np.cross(along, normal)
        change = for_states(np.stack([along, across, normal], axis=2)[..., _VELOCITY_AXES[name]])
        rate_rad_s = EARTH_GM_M3_S2 / radius_m**2 * along[:, 1] / speed_m_s
    if frame.endswith(_ROTATING):
        change[:, 3] -= rate_rad_s[:, None] * change[:, 1]
        change[:, 4] += rate_rad_s[:, None] * change[:, 0]
    return change


def _with_velocity(positions_rtn_m2: Floats, states: Floats) -> Floats:
    """Estimates velocity terms for a circular orbit, where an object ahead has turned downwards."""
    rate_rad_s = np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(states[:, :3], axis=1) ** 3)
    carry = np.tile(np.eye(6, 3), (len(states), 1, 1))
    carry[:, 3, 1] = carry[:, 4, 0] = -rate_rad_s
    matrices = carry @ positions_rtn_m2 @ carry.transpose(0, 2, 1)
    # Radial and cross-track errors swing once an orbit, so each has a rate of its own.
    for velocity, position in ((3, 0), (4, 0), (5, 2)):
        matrices[:, velocity, velocity] += rate_rad_s**2 * positions_rtn_m2[:, position, position]
    return matrices
