"""Conjunction data messages: storing them, and assessing each as issued and with our own orbit."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from conjunctions.analysis.displacement import swapped, with_our_orbit
from conjunctions.analysis.hard_body import HardBody, hard_body_of
from conjunctions.analysis.messages import UnusableError, encounter_of, with_density_terms
from conjunctions.assessment.events import Report, current_assessments, file_reports, update_events
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.own_orbits import orbits_to_screen
from conjunctions.catalog.identity import DISAGREEMENT_M, satellites_in
from conjunctions.catalog.profiles import own_size, profiles_from, profiles_of
from conjunctions.models import Assessment, Cdm, Event
from ephemerides.models import Publication
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.formats.cdm import ConjunctionMessage, ConjunctionMessages
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.models import Satellite
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import Outcome

_FACTS = ("object_type", "cospar_id", "manoeuvrable", "radius_m", "operator", "email", "phone")
_EPHEMERIDES_USED = {
    (False, False): "",
    (True, False): "primary's ephemeris",
    (False, True): "secondary's ephemeris",
    (True, True): "both ephemerides",
}


@transaction.atomic
def store_cdm(message: ConjunctionMessage, sender: str, now: datetime) -> bool:
    """Returns False if the message is already stored. Raises UnusableError."""
    lock_until_commit("events")
    states = (one.state.round(3) for one in message.parties)
    sha256 = digest_of(
        message.originator, message.message_id, round(message.created_tt_s, 3), *states
    )
    if Cdm.objects.filter(sha256=sha256).exists():
        return False
    orientation = current_environment().orientation
    found = satellites_in(message, encounter_of(message, 1.0, orientation)[0].states_eme2000)
    if not any(found) or found[0] == found[1]:
        names = " nor ".join(f"{one.name} ({one.designator})" for one in message.parties)
        raise UnusableError(
            "it pairs a satellite with itself" if any(found) else f"neither {names} is in the fleet"
        )
    # As in screening, an inactive satellite is an outside object to an active one.
    if any(one and one.active for one in found):
        found = [one if one and one.active else None for one in found]
    # If both satellites are ours, the primary is chosen as in screening.
    place, satellite = min(
        ((n, one) for n, one in enumerate(found) if one), key=lambda pair: pair[1].pk
    )
    other, other_satellite = message.parties[1 - place], found[1 - place]
    cdm = Cdm.objects.create(
        originator=message.originator,
        message_id=message.message_id,
        # A date in the future would mask every later message.
        created=min(datetime_from_tt(message.created_tt_s), now),
        issuer_pc=message.pc,
        text=message.text,
        sha256=sha256,
        other_number=other.number,
        other_facts={name: getattr(other, name) for name in _FACTS},
        sender=sender,
        ephemerides_used=_EPHEMERIDES_USED[
            message.parties[place].is_from_ephemeris, other.is_from_ephemeris
        ],
    )
    ordered = replace(message, parties=(message.parties[place], other))
    body = _hard_body(ordered, cdm, satellite, other_satellite)
    encounter, (ours, theirs) = encounter_of(ordered, body.radius_m, orientation)
    fields = {"source": Assessment.Source.CDM, "as_of": cdm.created, "cdm": cdm}
    fields |= {"our_estimates": ours, "their_estimates": theirs}
    issued = Case(encounter, body, (satellite, other_satellite), fields)
    number = None if other_satellite else other.number
    # All forms go in together, or the event's level could cross a threshold and come back.
    forms = assessments_of([issued]) + _with_ours(satellite, [issued])
    file_reports(
        [Report(one, satellite, other.name, number, other_satellite) for one in forms], now
    )
    return True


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
    cases = [
        _case_of(one, satellite, others[one.event_id])
        for one in current
        if one.source == Assessment.Source.CDM
    ]
    done = {_inputs_of(one) for one in current}
    made = assessments_of(cases) + _with_ours(satellite, cases)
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


def _case_of(issued: Assessment, satellite: Satellite, other_satellite: Satellite | None) -> Case:
    """Returns the case of a stored message, with its current hard body."""
    cdm = issued.cdm
    assert cdm is not None
    message = message_of(cdm)
    kept = ("source", "as_of", "cdm", "event_id", "our_estimates", "their_estimates")
    return Case(
        with_density_terms(issued.encounter, message),
        _hard_body(message, cdm, satellite, other_satellite),
        (satellite, other_satellite),
        {name: getattr(issued, name) for name in kept},
    )


def _hard_body(
    message: ConjunctionMessage, cdm: Cdm, satellite: Satellite, other_satellite: Satellite | None
) -> HardBody:
    """Our satellite must be the first object of the message."""
    other = message.parties[1]
    if other_satellite:
        size = own_size(other_satellite)
    elif other.number is None:
        size = profiles_from([(other.name, cdm.other_facts)])[0].size
    else:
        size = profiles_of({other.number: other.name})[other.number].size
    return hard_body_of(message, own_size(satellite), size)


def _with_ours(satellite: Satellite, issued: Sequence[Case]) -> list[Assessment]:
    """Assesses each message with our published orbit, and with any newer orbit that is held."""
    if (publication := Publication.current()) is None:
        return []
    made = []
    for ours in orbits_to_screen(publication.ephemerides.filter(solution__satellite=satellite)):
        orbit = ours.with_covariances()
        for case in issued:
            theirs = case.encounter
            if (encounter := with_our_orbit(theirs, orbit)) is None:
                continue
            other = publication.ephemerides.filter(solution__satellite=case.satellites[1])
            if case.satellites[1] and (second := other.first()):
                both = with_our_orbit(swapped(encounter), second.orbit())
                encounter = swapped(both) if both else encounter
            fields = case.fields | {
                "source": Assessment.Source.CDM_WITH_OURS,
                "as_of": max(case.fields["as_of"], publication.as_of),
                "ephemeris": ours.ephemeris,
                "on_held_orbit": ours.is_held,
                "our_estimates": ours.estimates,
            }
            [assessment] = assessments_of([replace(case, encounter=encounter, fields=fields)])
            [state] = orbit.states(np.array([theirs.tt_s]))
            if (gap_m := np.linalg.norm((state - theirs.states_eme2000[0])[:3])) > DISAGREEMENT_M:
                assessment.notes.append(
                    f"Our orbit is {gap_m / 1e3:,.0f} km from the issuer's. Check the catalog "
                    "number, unless drag windows that the issuer does not know of explain it."
                )
                # The assessment stays with its message's event, however far the approach moves.
                assessment.tca = datetime_from_tt(theirs.tt_s)
            made.append(assessment)
    return made
