"""Events with an object whose catalog number has since become that of a satellite of ours.

The catalog no longer says where that object is, so screening can neither find nor clear the event.
Its last encounter is therefore assessed again with each new orbit of our satellite.
"""

from functools import lru_cache

from conjunctions.analysis.displacement import with_our_orbit
from conjunctions.assessment.events import HAS_MATTERED, Report, counted_assessments
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.own_orbits import OwnOrbit, orbits_to_screen
from conjunctions.models import Assessment, Event, Screening

_NOTE = (
    "This catalog number now follows a satellite of ours, so the other object's orbit is the last "
    "one that was known. The object may have been our own satellite."
)


def carried_reports(screening: Screening) -> list[Report]:
    events = Event.objects.filter(
        HAS_MATTERED,
        other_number__in=screening.own_numbers,
        governing__isnull=False,
        tca__range=(screening.start, screening.end),
    )
    carried, published = list[tuple[Event, Case]](), screening.publication.ephemerides

    @lru_cache(maxsize=1)
    def orbits_of(satellite_id: int) -> list[OwnOrbit]:
        return orbits_to_screen(published.filter(solution__satellite=satellite_id))

    for event in events.distinct().select_related("satellite__design").order_by("satellite_id"):
        sources = [
            one
            for one in counted_assessments(event)
            if one.screening_id and one.screening_id < screening.pk
        ]
        unheld = [one for one in sources if not one.on_held_orbit]
        carried += [
            (event, case)
            for orbit in orbits_of(event.satellite_id)
            for source in unheld or sources
            if (case := _case(source, orbit, screening))
        ]
    assessments = assessments_of([case for _, case in carried], in_haste=True)
    reports = [
        Report(one, event.satellite, event.other_name, event.other_number)
        for (event, _), one in zip(carried, assessments, strict=True)
    ]
    for report in reports:
        report.assessment.notes.append(_NOTE)
    return reports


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
