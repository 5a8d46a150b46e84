"""The queue's rows. One row stands for all of a view's approaches of one pair of objects."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from conjunctions.models import Event
from conjunctions.response.standing import Need, Standing
from conjunctions.triage.desk import Desk
from conjunctions.triage.filters import Sort

# A row opens to show this many of its gravest approaches. A link leads to the rest.
MOST_OPENED = 6
_COLUMNS = ("pk", "level", "tca", "owner", "governing__pc")
_PAIR = ("satellite", "other_satellite", "other_number")


class Approach(NamedTuple):
    """The little of an event that grouping needs, so that thousands can be read quickly."""

    key: int
    level: int
    tca: datetime
    owner: str
    pc: float | None

    @property
    def gravity(self) -> tuple[int, float]:
        return self.level, self.pc or 0.0


@dataclass(frozen=True)
class Row:
    # The approaches are in the order of their times.
    approaches: list[Approach]
    # These are the standings of those approaches that the desk has weighed.
    weighed: list[Standing]

    @cached_property
    def gravest(self) -> Approach:
        return max(self.approaches, key=lambda one: one.gravity)

    @property
    def opened(self) -> list[Approach]:
        """Returns the approaches that the row opens to show. A lone approach needs no opening."""
        gravest = sorted(self.approaches, key=lambda one: one.gravity)[-MOST_OPENED:]
        return [one for one in self.approaches if one in gravest] if gravest[1:] else []

    @property
    def needs(self) -> list[Need]:
        return [need for need in Need if any(one.need == need for one in self.weighed)]

    @property
    def deadline(self) -> datetime | None:
        return min((one.deadline for one in self.weighed if one.deadline), default=None)

    @property
    def states(self) -> list[tuple[str, str]]:
        """Returns each different state of the weighed approaches, with its tone."""
        return sorted({(one.state, one.tone) for one in self.weighed if one.state})

    @property
    def owners(self) -> list[str]:
        return sorted({one.owner for one in self.approaches if one.owner})

    @property
    def selection(self) -> str:
        return ",".join(f"{one.key}:{one.level}" for one in self.approaches)


@dataclass(frozen=True)
class ShownRow:
    row: Row
    gravest: Standing
    # The list is empty if the row has one approach.
    opened: list[Standing]

    @property
    def states(self) -> list[tuple[str, str]]:
        shown = {(one.state, one.tone) for one in (self.gravest, *self.opened) if one.state}
        return sorted(shown.union(self.row.states))


def rows_of(
    desk: Desk, events: QuerySet[Event], sort: Sort | None, is_grouped: bool = True
) -> list[Row]:
    """`events` are already `ordered`. A row takes the place of its gravest approach.

    The sorts by urgency and by deadline then move the rows. With no sort, none is moved.
    """
    groups, places = defaultdict(list), {}
    for place, (*columns, ours, other_ours, number) in enumerate(
        events.values_list(*_COLUMNS, *_PAIR)
    ):
        approach = Approach(*columns)
        places[approach.key] = place
        # Objects with no number can share a name, so their approaches are never grouped.
        pair = frozenset((ours, other_ours)) if other_ours else number and (ours, number)
        groups[pair if pair and is_grouped else approach.key].append(approach)
    rows = [
        Row(
            sorted(found, key=lambda one: one.tca),
            [desk.weighed[one.key] for one in found if one.key in desk.weighed],
        )
        for found in groups.values()
    ]
    rows.sort(key=lambda row: places[row.gravest.key])
    if sort in (Sort.URGENCY, Sort.DEADLINE):
        rows.sort(key=lambda row: (row.deadline is None, row.deadline or desk.now))
    if sort == Sort.URGENCY:
        rows.sort(key=lambda row: (-row.gravest.level, not row.needs))
    return rows


def shown_rows(desk: Desk, rows: Sequence[Row]) -> list[ShownRow]:
    """Reads what one page of rows shows, in a fixed number of queries."""
    opened = [row.opened for row in rows]
    keys = {row.gravest.key for row in rows} | {one.key for some in opened for one in some}
    standings = desk.standings(keys)
    return [
        ShownRow(row, standings[row.gravest.key], [standings[one.key] for one in some])
        for row, some in zip(rows, opened, strict=True)
    ]
