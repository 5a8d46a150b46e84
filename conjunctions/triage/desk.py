"""The lists of events: those that need a person, the monitored, those set aside, and the past."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from django.conf import settings
from django.db.models import Count, Q, QuerySet, TextChoices
from django.db.models.expressions import RawSQL
from django.db.models.fields import BooleanField

from conjunctions.assessment.events import IS_MEASURED
from conjunctions.models import Comparison, Event, Level
from conjunctions.response.standing import Standing, standings_of

_UNTOUCHED_PC_REACHES = '$[*] ? (@.choice == "nothing").results[*] ? (@.pc >= $least)'


class View(TextChoices):
    FIRST = "first", "Need a person"
    MONITORED = "monitored", "Monitored"
    ASIDE = "aside", "Snoozed or closed"
    PAST = "past", "Past"
    # The rest have no tab. `other` is the released list of all that the first view leaves out.
    OTHER = "other", "Monitored, snoozed or closed"
    ALL = "all", "All"
    COMING = "coming", "Coming"

    @classmethod
    def named(cls, name: str) -> "View":
        """The queue shows its first view for any other name. Only the API lists all events."""
        return cls(name) if name in cls.values and name != cls.ALL else cls.FIRST


TABS = (View.FIRST, View.MONITORED, View.ASIDE, View.PAST)
MOST_PAST = 1000


@dataclass(frozen=True)
class Desk:
    """The events at one moment. Every coming event is in exactly one of the first three views."""

    now: datetime

    @cached_property
    def weighed(self) -> dict[int, Standing]:
        """Returns the standing of every event that is listed, or has a need or a deadline."""
        return self._standings(_worth_weighing(self.now))

    @cached_property
    def listed(self) -> list[Standing]:
        """Returns the first view, with the most urgent event first."""
        found = [one for one in self.weighed.values() if one.is_listed]
        return sorted(
            found,
            key=lambda one: (
                one.need is None,
                -one.event.level,
                one.deadline or one.event.tca,
                one.event.pk,
            ),
        )

    def holding(self, view: View) -> Q:
        listed, coming = Q(pk__in=[one.event.pk for one in self.listed]), Q(tca__gt=self.now)
        aside = Q(closed=True) | Q(snoozed_until__gt=self.now)
        return {
            View.FIRST: listed,
            View.MONITORED: coming & ~listed & ~aside,
            View.ASIDE: coming & ~listed & aside,
            View.PAST: ~coming,
            View.OTHER: coming & ~listed,
            View.ALL: Q(),
            View.COMING: coming,
        }[view]

    def counts(self, events: QuerySet[Event]) -> dict[View, int]:
        """The past grows without end, so its count stops at one more than MOST_PAST."""
        tabs = {one.value: Count("pk", self.holding(one)) for one in TABS if one != View.PAST}
        found = events.filter(self.holding(View.COMING)).aggregate(**tabs)
        past = events.filter(self.holding(View.PAST)).order_by("-tca")
        found[View.PAST.value] = past[: MOST_PAST + 1].count()
        return {one: found[one.value] for one in TABS}

    def standings(self, keys: Collection[int]) -> dict[int, Standing]:
        known = {key: self.weighed[key] for key in keys if key in self.weighed}
        rest = [key for key in keys if key not in known]
        return known | self._standings(Event.objects.filter(pk__in=rest))

    def _standings(self, events: QuerySet[Event]) -> dict[int, Standing]:
        events = events.select_related(
            "satellite__design", "other_satellite", "governing", "attitude__window", "comparison"
        ).defer("comparison__curves")
        return {one.event.pk: one for one in standings_of(list(events), self.now)}


def _worth_weighing(now: datetime) -> QuerySet[Event]:
    """Leaves out the events of which `standings_of` can ask nothing, which are nearly all.

    They are those with nothing booked or planned, that are Low or are estimates below Act.
    """
    coming = Event.objects.filter(tca__gt=now)
    # A comparison's Pc can be above the event's, because it takes in the newest timeline.
    reaches_act = RawSQL(
        "jsonb_path_exists(stored_options, %s::jsonpath, jsonb_build_object('least', %s::float))",
        (_UNTOUCHED_PC_REACHES, settings.DOVECOTE_ACT_PC),
        BooleanField(),
    )
    compared = Comparison.objects.filter(reaches_act, event__tca__gt=now)
    is_grave = Q(level__gte=Level.WATCH) | Q(governing__pc__gte=settings.DOVECOTE_TARGET_PC)
    return coming.filter(
        Q(level=Level.ACT)
        | Q(governing__pc__gte=settings.DOVECOTE_ACT_PC)
        | Q(issuer_disagrees=True)
        | (IS_MEASURED & is_grave)
        | Q(attitude__isnull=False)
        | Q(pk__in=coming.filter(plans__isnull=False).values("pk"))
        | Q(pk__in=compared.values("event"))
    )
