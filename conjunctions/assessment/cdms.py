"""Stored conjunction data messages, and assessing them again when our own orbit changes."""

from dataclasses import replace
from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from conjunctions.analysis.messages import UnusableError, with_density_terms
from conjunctions.assessment.cdm_cases import hard_body_in, with_ours
from conjunctions.assessment.cdm_origins import Arrival
from conjunctions.assessment.cdm_storing import store_cdms
from conjunctions.assessment.events import current_assessments, update_events
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.catalog.profiles import Profiles
from conjunctions.models import Assessment, Cdm, Event
from ephemerides.models import Publication
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.models import Satellite
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import Outcome


def store_cdm(message: ConjunctionMessage, sender: str, now: datetime) -> bool:
    """Returns False if the message is already stored. Raises UnusableError."""
    stored = store_cdms([Arrival(message)], sender, now)
    if stored.unusable:
        raise UnusableError(stored.unusable[0][1])
    return not stored.known


def message_of(cdm: Cdm) -> ConjunctionMessage:
    """Returns a stored message, with our satellite as its first object."""
    contents = read_any(Document(str(cdm), cdm.text))
    assert isinstance(contents, ConjunctionMessages)
    [message] = contents.messages
    first, second = message.parties
    if (second.number, second.cospar_id) != (cdm.other_number, cdm.other_facts["cospar_id"]):
        return replace(message, parties=(second, first))
    return message


def reassess_cdms(publication: Publication, now: datetime) -> None:
    """Assesses each upcoming event's latest CDMs with the ephemeris that was just published."""
    reassess(Event.objects.filter(tca__gte=publication.as_of), now)


def reassess(events: QuerySet[Event], now: datetime) -> None:
    """Assesses the CDMs with current orbits, radii and attitudes, one satellite at a time."""
    reported, failed = events.filter(assessments__source=Assessment.Source.CDM), []
    for satellite in Satellite.objects.filter(pk__in=reported.values("satellite")):
        with Outcome(f"The assessment of the CDMs of {satellite}") as outcome:
            _reassess(satellite, Event.objects.filter(pk__in=reported, satellite=satellite), now)
        if outcome.problem:
            failed.append(str(satellite))
    if failed:
        raise UnusableError(f"The CDMs of {', '.join(failed)} could not be assessed again.")


@transaction.atomic
def _reassess(satellite: Satellite, events: QuerySet[Event], now: datetime) -> None:
    lock_until_commit("events")
    current = [one for found in current_assessments(events).values() for one in found]
    others = {one.pk: one.other_satellite for one in events.select_related("other_satellite")}
    profiles = Profiles({one.cdm.other_number or 0 for one in current if one.cdm})
    cases = [
        _case_of(one, (satellite, others[one.event_id]), profiles)
        for one in current
        if one.source == Assessment.Source.CDM
    ]
    done = {_inputs_of(one) for one in current}
    made = assessments_of(cases) + with_ours(satellite, cases)
    Assessment.objects.bulk_create(
        one for one in made if one.on_held_orbit or _inputs_of(one) not in done
    )
    update_events(events, now)


def _inputs_of(assessment: Assessment) -> tuple[object, ...]:
    return (
        assessment.cdm_id,
        assessment.ephemeris_id,
        assessment.on_held_orbit,
        assessment.radius_m,
        assessment.pc_correlated is None,
        round(assessment.miss_m, 1),
    )


def _case_of(
    issued: Assessment, satellites: tuple[Satellite, Satellite | None], profiles: Profiles
) -> Case:
    """Returns the case of a stored message, with its current hard body."""
    cdm = issued.cdm
    assert cdm is not None
    message = message_of(cdm)
    kept = ("source", "as_of", "cdm", "event_id", "our_estimates", "their_estimates")
    return Case(
        with_density_terms(issued.encounter, message),
        hard_body_in(message, cdm, satellites, profiles),
        satellites,
        {name: getattr(issued, name) for name in kept},
    )
