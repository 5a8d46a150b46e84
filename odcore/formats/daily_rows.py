"""The rows of a space-weather or Earth-orientation file, of which a few may be bad."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from odcore.astro.constants import Flags, Floats
from odcore.astro.daily import DailyTable, Quality, date_of
from odcore.formats.celestrak import days_in, issue_time, qualities_in
from odcore.formats.table import Table
from odcore.formats.text import quoted

_Table = TypeVar("_Table", bound=DailyTable)

# With more bad days than this share, and more than one, the rest cannot be trusted either.
_MOST_BAD_SHARE = 0.25
_LISTED = 20
_WEEK = np.arange(-3, 4)
_FEWEST_IN_WEEK = 4


class DailyRows:
    """A table's rows and the problems found in them, from which the good days are taken."""

    def __init__(self, table: Table, type_name: str, qualities: Mapping[str, Quality]) -> None:
        self._table, self._problems = table, dict[int, str]()
        self.days = days_in(table, "DATE")
        self.quality = qualities_in(table, type_name, qualities, self.require)

    def require(self, valid: Flags, name: str, expected: str) -> None:
        for row in np.flatnonzero(~valid).tolist():
            found = quoted(self._table.cells[name][row])
            self._problems.setdefault(row, f"expected {expected} for {name}, found {found}")

    def local_median(self, values: Floats) -> Floats:
        """Returns the median of the week around each day, or NaN if too few days have a value."""
        places = self.days - self.days.min() - _WEEK[0]
        by_day = np.full(places.max() + _WEEK[-1] + 1, np.nan)
        by_day[places] = values
        # Sorting puts NaN last.
        weeks = np.sort(by_day[places[:, None] + _WEEK], axis=1)
        counts, rows = (~np.isnan(weeks)).sum(axis=1), np.arange(len(weeks))
        medians = (weeks[rows, (counts - 1) // 2] + weeks[rows, counts // 2]) / 2
        return np.where(counts >= _FEWEST_IN_WEEK, medians, np.nan)

    def good_days(self, kind: type[_Table], values: Floats) -> _Table:
        """Raises InputError if too many days are bad."""
        bad, count, document = sorted(self._problems), len(self.days), self._table.document
        if 2 * len(bad) >= count or len(bad) > max(1, _MOST_BAD_SHARE * count):
            raise self._table.error(
                bad[0], f"{self._problems[bad[0]]}; bad days: {len(bad):,} of {count:,}"
            )
        left_out = [
            f"{date_of(self.days[row])} (line {self._table.lines[row]}) is left out: "
            f"{self._problems[row]}."
            for row in bad[-_LISTED:]
        ]
        if len(bad) > _LISTED:
            left_out.append(f"Earlier days that are left out too: {len(bad) - _LISTED:,}.")
        for sentence in left_out:
            document.note(sentence)
        order = np.argsort(self.days)
        good, observed = order[~np.isin(order, bad)], self.days[self.quality == Quality.OBSERVED]
        return kind(
            self.days[good],
            values[good],
            self.quality[good],
            tuple(left_out),
            int(observed.max()) if len(observed) else None,
            issue_time(document),
            tuple(self.days[bad].tolist()),
        )
