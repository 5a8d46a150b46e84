"""Events that have mattered, and that a screening could neither find nor clear.

The other object's catalog number may have become that of a satellite of ours, or one of the two
orbits may be too doubtful to clear an event. The last encounter is then assessed again with each
new orbit of our satellite, as the review of a plan assesses it.
"""

from functools import lru_cache

from django.db.models import F, Max, Q, QuerySet

from conjunctions.analysis.displacement import with_our_orbit
from conjunctions.assessment.events import (
    HAS_MATTERED,
    Report,
    counted_among,
    current_assessments,
    makes_an_event,
)
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.own_orbits import OwnOrbit, orbits_to_screen
from conjunctions.models import Assessment, Event, Screening
from conjunctions.screening.amendments import events_in_scope

_NOW_OURS = (
    "This catalog number now follows a satellite of ours, so the other object's orbit is the last "
    "one that was known. The object may have been our own satellite."
)
_NOT_FOUND = (
    "The latest screening did not find this approach, but could not rule it out. The other "
    "object's orbit is the last one that showed the approach."
)


def carried_reports(screening: Screening) -> list[Report]:
    carried, published = list[tuple[Event, Case]](), screening.publication.ephemerides

    @lru_cache(maxsize=1)
    def orbits_of(satellite_id: int) -> list[OwnOrbit]:
        return orbits_to_screen(published.filter(solution__satellite=satellite_id))

    events = _unseen_events(screening)
    current = current_assessments(events)
    for event in events.select_related("satellite__design").order_by("satellite_id"):
        sources = [
            one
            for one in counted_among(event, current[event.pk])
            if one.screening_id and one.screening_id < screening.pk
        ]
        unheld = [one for one in sources if not one.on_held_orbit]
        carried += [
            (event, case)
            for orbit in orbits_of(event.satellite_id)
            for source in unheld or sources
            if (case := _case(source, orbit, screening))
        ]
    reports = []
    for (event, _), one in zip(carried, assessments_of([c for _, c in carried]), strict=True):
        is_ours = event.other_number in screening.own_numbers
        # An orbit that may not clear an event may not take all of its risk away either.
        if is_ours or makes_an_event(one):
            one.notes.append(_NOW_OURS if is_ours else _NOT_FOUND)
            reports.append(Report(one, event.satellite, event.other_name, event.other_number))
    return reports


def _unseen_events(screening: Screening) -> QuerySet[Event]:
    coming = Event.objects.filter(
        events_in_scope(screening),
        other_number__isnull=False,
        governing__isnull=False,
        tca__range=(screening.start, screening.end),
    )
    unseen = coming.annotate(last=Max("assessments__screening")).filter(
        Q(cleared_by=None) | Q(cleared_by__lte=F("last")), last__lt=screening.pk
    )
    # As subqueries these can take hours, if PostgreSQL's statistics say that the tables are empty.
    keys = list(unseen.values_list("pk", flat=True))
    mattered = Event.objects.filter(HAS_MATTERED, pk__in=keys).values_list("pk", flat=True)
    return Event.objects.filter(pk__in=list(mattered))


def _case(source: Assessment, ours: OwnOrbit, screening: Screening) -> Case | None:
    encounter = with_our_orbit(source.encounter, ours.with_covariances())
    if encounter is None:
        return None
    fields = {
        "source": source.source,
        "screening": screening,
        "as_of": screening.start,
        "ephemeris": ours.ephemeris,
        "on_held_orbit": ours.is_held,
        "our_estimates": ours.estimates,
        "their_estimates": source.their_estimates,
    }
    return Case(encounter, source.hard_body, (ours.satellite, None), fields)
