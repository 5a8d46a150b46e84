"""The slow parts of Earth's rotation, and the Sun and Moon, tabulated for interpolation.

The series behind them cost 100 microseconds a point, so each is evaluated every three hours,
once for all the satellites that a process handles.
"""

from functools import lru_cache

import erfa
import numpy as np

from odcore.astro.constants import ASTRONOMICAL_UNIT_M, DAY_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.kernels.sky import SKY_STEP_S, SkyTable
from odcore.astro.timescales import J2000_JD

EME2000_FROM_GCRF: Floats = erfa.bp06(J2000_JD, 0.0)[0]
_ROWS_A_DAY = round(DAY_S / SKY_STEP_S)


def sky_table(orientation: EarthOrientation, start_tt_s: float, end_tt_s: float) -> SkyTable:
    first_day = int((start_tt_s - 2 * SKY_STEP_S) // DAY_S)
    last_day = int((end_tt_s + 3 * SKY_STEP_S) // DAY_S)
    days = [_one_day(orientation, day) for day in range(first_day, last_day + 1)]
    return SkyTable(first_day * DAY_S, np.concatenate(days))


@lru_cache(maxsize=512)
def _one_day(orientation: EarthOrientation, day: int) -> Floats:
    """The rotation follows IERS Conventions 2010, chapter 5, without sub-daily tidal terms."""
    days = day + np.arange(_ROWS_A_DAY) / _ROWS_A_DAY
    pole_x, pole_y, offset_x, offset_y, ut1_minus_tt_s = orientation.at(days * DAY_S)
    x, y, s = erfa.xys06a(J2000_JD, days)
    intermediate_from_eme2000 = erfa.c2ixys(x + offset_x, y + offset_y, s) @ EME2000_FROM_GCRF.T
    to_eme2000_m = ASTRONOMICAL_UNIT_M * EME2000_FROM_GCRF.T
    sun_m = -erfa.epv00(J2000_JD, days)[0]["p"] @ to_eme2000_m
    moon_m = erfa.moon98(J2000_JD, days)["p"] @ to_eme2000_m
    return np.column_stack(
        [intermediate_from_eme2000.reshape(-1, 9), pole_x, pole_y, ut1_minus_tt_s, sun_m, moon_m]
    )
