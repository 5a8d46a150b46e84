"""Tables with a row for each UTC day, which space weather and Earth orientation both are."""

from dataclasses import dataclass
from datetime import date, timedelta
from enum import IntEnum
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from odcore.astro.constants import DAY_S, Floats, Ints
from odcore.astro.timescales import UTC_ORIGIN, utc_from_tt


class Quality(IntEnum):
    """Where a day's values came from, best first."""

    OBSERVED = 0
    FORECAST = 1
    CLIMATOLOGICAL = 2

    @property
    def label(self) -> str:
        return self.name.lower()


def day_of(tt_s: ArrayLike) -> Ints:
    """UTC days since 2000-01-01."""
    return np.floor((utc_from_tt(tt_s) + 1e-6) / DAY_S).astype(np.int64)


def date_of(day: int) -> date:
    return UTC_ORIGIN.date() + timedelta(days=int(day))


@dataclass(frozen=True, eq=False)
class DailyTable:
    days: Ints  # (n,) rising; gaps are allowed
    values: Floats  # (n, columns)
    quality: Ints  # (n,)

    @property
    def last_observed_day(self) -> int | None:
        observed = self.days[self.quality == Quality.OBSERVED]
        return int(observed[-1]) if len(observed) else None

    @property
    def last_observed_date(self) -> date | None:
        day = self.last_observed_day
        return None if day is None else date_of(day)

    def quality_on(self, days: Ints) -> Ints:
        """A day that the table lacks counts as climatological."""
        rows = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        return np.where(self.days[rows] == days, self.quality[rows], Quality.CLIMATOLOGICAL)

    def worst_quality(self, start_tt_s: float, end_tt_s: float) -> Quality:
        days = np.arange(int(day_of(start_tt_s)), int(day_of(max(start_tt_s, end_tt_s - 1e-3))) + 1)
        return Quality(self.quality_on(days).max())

    def merged_with(self, other: Self) -> Self:
        """Each day from the table with the better quality, then the later observations.

        A full tie goes to `other`.
        """
        newest_first = sorted(
            (other, self), key=lambda table: -(table.last_observed_day or -np.inf)
        )
        days = np.concatenate([table.days for table in newest_first])
        values = np.concatenate([table.values for table in newest_first])
        quality = np.concatenate([table.quality for table in newest_first])
        order = np.lexsort((quality, days))
        chosen = order[np.unique(days[order], return_index=True)[1]]
        return type(self)(days[chosen], values[chosen], quality[chosen])
