"""The planetary index Kp, its equivalent amplitude ap, and NOAA's scale of storms."""

import numpy as np
from numpy.typing import ArrayLike

from odcore.astro.constants import Floats

# Bartels' table gives the ap of each third of Kp, from 0o to 9o.
_AP_OF_THIRDS = np.ravel(
    [
        [0, 2, 3, 4, 5, 6, 7],
        [9, 12, 15, 18, 22, 27, 32],
        [39, 48, 56, 67, 80, 94, 111],
        [132, 154, 179, 207, 236, 300, 400],
    ]
).astype(float)
_KP_OF_THIRDS = np.arange(len(_AP_OF_THIRDS)) / 3
# The levels G1 to G5 begin at Kp 5-, 6-, 7-, 8- and 9o.
_LEVEL_AP = (39.0, 67.0, 111.0, 179.0, 400.0)
STORM_AP = _LEVEL_AP[0]


def ap_from_kp(kp: ArrayLike) -> Floats:
    """Kp, from 0 to 9, is rounded to the nearest third."""
    return _AP_OF_THIRDS[np.rint(3 * np.asarray(kp)).astype(int)]


def kp_from_ap(ap: ArrayLike) -> Floats:
    """An ap that is not in the table, such as a daily mean, is interpolated."""
    return np.interp(np.asarray(ap, dtype=float), _AP_OF_THIRDS, _KP_OF_THIRDS)


def storm_level(ap: float) -> int:
    """Returns the number of NOAA's level from G1 to G5, or 0 if there is no storm."""
    return sum(bool(ap >= least) for least in _LEVEL_AP)
