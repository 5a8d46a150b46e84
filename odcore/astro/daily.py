"""Tables with a row for each UTC day, as used for space weather and Earth orientation."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from odcore.astro.constants import DAY_S, Flags, Floats, Ints
from odcore.astro.timescales import UTC_ORIGIN, utc_from_tt

# Up to this many bad days in a row are filled from the days on each side.
LONGEST_BRIDGE_DAYS = 5


class Quality(IntEnum):
    """Where a day's values came from, best first."""

    OBSERVED = 0
    FORECAST = 1
    CLIMATOLOGICAL = 2

    @property
    def label(self) -> str:
        return self.name.lower()


def day_of(tt_s: ArrayLike) -> Ints:
    """Returns the number of UTC days since 2000-01-01."""
    return np.floor((utc_from_tt(tt_s) + 1e-6) / DAY_S).astype(np.int64)


def date_of(day: int) -> date:
    return UTC_ORIGIN.date() + timedelta(days=int(day))


@dataclass(frozen=True, eq=False)
class DailyTable:
    days: Ints  # (n,) rising; gaps are allowed
    values: Floats  # (n, columns)
    quality: Ints  # (n,)
    # These sentences report the days that the file listed with a bad value.
    left_out: tuple[str, ...] = ()
    # The file listed this day as its last observed one, even if the day was left out.
    observed_to_day: int | None = None
    # The issue time is None if the file does not give one.
    issued_tt_s: float | None = None
    # These days were left out of this table's file, or of a file merged into it.
    left_out_days: tuple[int, ...] = ()

    @property
    def last_observed_day(self) -> int | None:
        observed = self.days[self.quality == Quality.OBSERVED]
        return int(observed[-1]) if len(observed) else None

    @property
    def last_observed_date(self) -> date | None:
        day = self.last_observed_day
        return None if day is None else date_of(day)

    def quality_on(self, days: Ints) -> Ints:
        """A day that the table lacks counts as climatological, or as forecast if it is bridged."""
        rows = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        lacking = np.where(self.is_bridged(days), Quality.FORECAST, Quality.CLIMATOLOGICAL)
        return np.where(self.days[rows] == days, self.quality[rows], lacking)

    def is_bridged(self, days: Ints) -> Flags:
        """Returns whether each day was left out and lies in a short gap between two good days."""
        if not self.left_out_days:
            return np.zeros(len(days), dtype=bool)
        after = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        before = np.maximum(after - 1, 0)
        return (
            np.isin(days, self.left_out_days)
            & (self.days[before] < days)
            & (days < self.days[after])
            & (self.days[after] - self.days[before] <= LONGEST_BRIDGE_DAYS + 1)
            & (np.maximum(self.quality[before], self.quality[after]) < Quality.CLIMATOLOGICAL)
        )

    def worst_quality(self, start_tt_s: float, end_tt_s: float) -> Quality:
        days = np.arange(int(day_of(start_tt_s)), int(day_of(max(start_tt_s, end_tt_s - 1e-3))) + 1)
        return Quality(self.quality_on(days).max())

    def is_older_than(self, other: Self) -> bool:
        """Compares the last observed days, and then the issue times if both are known."""
        if self._edition_day != other._edition_day:
            return self._edition_day < other._edition_day
        if self.issued_tt_s is None or other.issued_tt_s is None:
            return False
        return self.issued_tt_s < other.issued_tt_s

    def merged_with(self, other: Self) -> Self:
        """Takes each day from the table with the better quality, or else from the newer table.

        If the qualities and the ages are equal, the day comes from `other`.
        """
        newest_first = (self, other) if other.is_older_than(self) else (other, self)
        days = np.concatenate([table.days for table in newest_first])
        values = np.concatenate([table.values for table in newest_first])
        quality = np.concatenate([table.quality for table in newest_first])
        order = np.lexsort((quality, days))
        chosen = order[np.unique(days[order], return_index=True)[1]]
        # The days around a bad one say more about it than an old monthly prediction does.
        is_monthly = quality[chosen] == Quality.CLIMATOLOGICAL
        chosen = chosen[~(is_monthly & newest_first[0].is_bridged(days[chosen]))]
        return replace(
            newest_first[0],
            days=days[chosen],
            values=values[chosen],
            quality=quality[chosen],
            left_out_days=tuple(sorted({*self.left_out_days, *other.left_out_days})),
        )

    @property
    def _edition_day(self) -> float:
        days = (self.observed_to_day, self.last_observed_day)
        return max((day for day in days if day is not None), default=-np.inf)
