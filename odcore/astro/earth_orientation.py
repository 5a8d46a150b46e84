"""Polar motion, UT1 and the celestial pole offsets."""

from functools import cached_property

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.daily import DailyTable
from odcore.astro.timescales import TT_MINUS_TAI_S, tai_minus_utc_s, tt_from_utc

_ARCSECOND_RAD = np.pi / 648_000

POLE_X, POLE_Y, UT1_MINUS_UTC, OFFSET_X, OFFSET_Y, TAI_MINUS_UTC = range(6)


class EarthOrientation(DailyTable):
    """Columns, at 0 h UTC: pole x and y ("), UT1 - UTC (s), dX and dY ("), TAI - UTC (s)."""

    def at(self, tt_s: Floats) -> Floats:
        """Returns (5, n): pole x, pole y, dX and dY in radians, and UT1 - TT in seconds.

        Outside the table the first or last row is used, and `quality_on` reports that.
        """
        node_tt_s, columns = self._continuous
        return np.array([np.interp(tt_s, node_tt_s, column) for column in columns])

    @cached_property
    def first_unknown_leap_day(self) -> int | None:
        """Returns the first day with a leap second that the installed list lacks, or None."""
        differs = self.values[:, TAI_MINUS_UTC] > tai_minus_utc_s(self.days * DAY_S)
        return int(self.days[differs][0]) if differs.any() else None

    @cached_property
    def _continuous(self) -> tuple[Floats, Floats]:
        # UT1 - UTC jumps at a leap second, so it cannot be interpolated; UT1 - TT does not.
        ut1_minus_tt_s = (
            self.values[:, UT1_MINUS_UTC] - self.values[:, TAI_MINUS_UTC] - TT_MINUS_TAI_S
        )
        angles_rad = self.values[:, [POLE_X, POLE_Y, OFFSET_X, OFFSET_Y]].T * _ARCSECOND_RAD
        columns = np.ascontiguousarray(np.vstack([angles_rad, ut1_minus_tt_s]))
        return tt_from_utc(self.days * DAY_S), columns
