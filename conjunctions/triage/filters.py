"""Choosing and ordering events. The queue and the API take the same filters."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import F, Q, QuerySet, TextChoices

from conjunctions.models import Event, Level
from conjunctions.response.standing import Need
from conjunctions.triage.desk import Desk
from odcore.web.http import whole_number

LEVELS = {one.label.lower(): one for one in reversed(Level)}
NEEDS = {one.lower(): one for one in Need}
# This value of `owner` chooses the events that have none.
NO_OWNER = "-"


class Sort(TextChoices):
    URGENCY = "urgency", "Most urgent"
    DEADLINE = "deadline", "Next deadline"
    TIME = "time", "Closest approach"
    PC = "pc", "Highest Pc"
    MISS = "miss", "Smallest miss"
    SATELLITE = "satellite", "Satellite"
    OBJECT = "object", "Other object"


@dataclass(frozen=True)
class Filters:
    """A blank filter lets every event through."""

    q: str = ""
    level: str = ""
    # The satellite is a hardware id.
    satellite: str = ""
    # The source is that of the governing assessment.
    source: str = ""
    owner: str = ""
    need: str = ""
    # The closest approach is at most this many hours from now, before or after.
    within: int | None = None
    after: datetime | None = None
    before: datetime | None = None
    # This is the key of an event. Only the approaches of its two objects are chosen.
    pair: int | None = None

    def events(self, desk: Desk) -> QuerySet[Event]:
        tests = [_mentions(word) for word in self.q.split()]
        if self.level:
            tests.append(Q(level=LEVELS[self.level]))
        if name := self.satellite:
            tests.append(Q(satellite__hardware_id=name) | Q(other_satellite__hardware_id=name))
        if self.source:
            tests.append(Q(governing__source=self.source))
        if self.owner:
            tests.append(Q(owner="" if self.owner == NO_OWNER else self.owner))
        if self.need:
            keys = [key for key, one in desk.weighed.items() if one.need == NEEDS[self.need]]
            tests.append(Q(pk__in=keys))
        if self.within:
            span = timedelta(hours=self.within)
            tests.append(Q(tca__range=(desk.now - span, desk.now + span)))
        if self.after:
            tests.append(Q(tca__gte=self.after))
        if self.before:
            tests.append(Q(tca__lt=self.before))
        if self.pair:
            tests.append(_same_pair(self.pair))
        return Event.objects.filter(*tests)


def ordered(events: QuerySet[Event], sort: Sort, is_past: bool = False) -> QuerySet[Event]:
    """The database knows no deadlines, so `rows_of` finishes the first two sorts."""
    highest_pc = F("governing__pc").desc(nulls_last=True)
    keys: dict[Sort, list] = {
        Sort.URGENCY: [] if is_past else ["-level", highest_pc],
        Sort.PC: [highest_pc],
        Sort.MISS: ["governing__miss_m"],
        Sort.SATELLITE: ["satellite__name", "satellite__hardware_id"],
        Sort.OBJECT: ["other_name"],
    }
    return events.order_by(*keys.get(sort, []), "-tca" if is_past else "tca", "pk")


def _mentions(word: str) -> Q:
    found = Q(other_name__icontains=word) | Q(owner__iexact=word)
    for ours in ("satellite", "other_satellite"):
        found |= Q(**{f"{ours}__name__icontains": word})
        found |= Q(**{f"{ours}__hardware_id__icontains": word})
    if number := whole_number(word):
        found |= Q(pk=number) | Q(other_number=number)
        found |= Q(satellite__norad_id=number) | Q(other_satellite__norad_id=number)
    return found


def _same_pair(key: int) -> Q:
    event = Event.objects.filter(pk=key).first()
    if event and event.other_satellite_id:
        both = (event.satellite_id, event.other_satellite_id)
        return Q(satellite__in=both, other_satellite__in=both)
    if event and event.other_number:
        return Q(
            satellite=event.satellite_id, other_satellite=None, other_number=event.other_number
        )
    return Q(pk=key)
