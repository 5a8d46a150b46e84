"""Conjunction data messages: storing them, and assessing each as issued and with our own orbit."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from django.db import transaction

from conjunctions.analysis.messages import UnusableError, encounter_of
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.approaches import OwnOrbit
from conjunctions.directory import SET_BY_STAFF, own_radius_m, profiles_from, profiles_of
from conjunctions.events import Report, current_assessments, file_reports, update_events
from conjunctions.models import Assessment, Cdm, Event
from ephemerides.models import Publication
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt
from odcore.digests import digest_of
from odcore.environment_store import current_environment
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.locks import lock_until_commit
from odcore.models import Satellite

# Further than this from the issuer's orbit of it, ours may be of another satellite.
_DISAGREEMENT_M = 100e3
_FACTS = ("object_type", "cospar_id", "manoeuvrable", "radius_m", "operator", "email", "phone")


@transaction.atomic
def store_cdm(message: ConjunctionMessage, sender: str, now: datetime) -> bool:
    """Returns False if it is stored already. Raises UnusableError."""
    lock_until_commit("events")
    states = (one.state.round(3) for one in message.parties)
    sha256 = digest_of(
        message.originator, message.message_id, round(message.created_tt_s, 3), *states
    )
    if Cdm.objects.filter(sha256=sha256).exists():
        return False
    found = [_satellite_of(one) for one in message.parties]
    if not any(found) or found[0] == found[1]:
        names = " nor ".join(f"{one.name} ({one.designator})" for one in message.parties)
        raise UnusableError(
            "it pairs a satellite with itself" if any(found) else f"neither {names} is in the fleet"
        )
    # As in screening, an inactive satellite is an outside object to an active one.
    if any(one and one.active for one in found):
        found = [one if one and one.active else None for one in found]
    # Of two of ours, the same one leads as in screening.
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
    )
    other_m = own_radius_m(other_satellite) if other_satellite else _radius_m(cdm, other)
    radius_m = message.radius_m or own_radius_m(satellite) + other_m
    ordered = replace(message, parties=(message.parties[place], other))
    encounter, estimates = encounter_of(ordered, radius_m, current_environment().orientation)
    assessment = Assessment.of(
        encounter,
        assess([encounter])[0],
        source=Assessment.Source.CDM,
        as_of=cdm.created,
        cdm=cdm,
        other_radius_m=other_m,
        our_estimates=estimates[0],
        their_estimates=estimates[1],
    )
    number = None if other_satellite else other.number
    # Both forms go in together, or the event's level could cross a threshold and come back.
    reports = [Report(assessment, satellite, other.name, number, other_satellite)]
    reports += [
        replace(reports[0], assessment=one) for one in _with_ours(satellite, [assessment], now)
    ]
    file_reports(reports, now)
    return True


def reassess_cdms(publication: Publication, now: datetime) -> None:
    """Each coming event's latest CDMs, with the ephemeris that has just been published."""
    coming = Event.objects.filter(tca__gte=publication.as_of, assessments__source="cdm")
    for satellite in Satellite.objects.filter(pk__in=coming.values("satellite")):
        with transaction.atomic():
            lock_until_commit("events")
            events = Event.objects.filter(pk__in=coming.filter(satellite=satellite))
            current = [one for found in current_assessments(events).values() for one in found]
            done = {(one.cdm_id, one.ephemeris_id) for one in current}
            issued = [one for one in current if one.source == Assessment.Source.CDM]
            made = _with_ours(satellite, issued, now)
            Assessment.objects.bulk_create(
                o for o in made if (o.cdm_id, o.ephemeris_id) not in done
            )
            update_events(events, now)


def _satellite_of(party: Party) -> Satellite | None:
    """A COSPAR id counts only where it cannot contradict a catalog number."""
    found = Satellite.objects.filter(norad_id=party.number or 0).first()
    if found is None and party.cospar_id:
        same = Satellite.objects.filter(cospar_id=party.cospar_id)
        found = (same.filter(norad_id=None) if party.number else same).first()
    return found


def _radius_m(cdm: Cdm, other: Party) -> float:
    if other.number is None:
        return profiles_from([(other.name, cdm.other_facts)])[0].radius_m
    profile = profiles_of({other.number: other.name})[other.number]
    return (
        profile.radius_m
        if profile.radius_source == SET_BY_STAFF
        else other.radius_m or profile.radius_m
    )


def _with_ours(
    satellite: Satellite, issued: Sequence[Assessment], now: datetime
) -> list[Assessment]:
    publication = Publication.current()
    ephemeris = (
        publication and publication.ephemerides.filter(solution__satellite=satellite).first()
    )
    if not publication or not ephemeris:
        return []
    ours, orbit, made = OwnOrbit.published(ephemeris), ephemeris.orbit(), []
    for one in issued:
        if (encounter := _substituted(one, orbit)) is None:
            continue
        [risk] = assess([encounter])
        tt_s = np.array([one.encounter.tt_s])
        gap_m = np.linalg.norm((orbit.states(tt_s)[0] - one.encounter.states_eme2000[0])[:3])
        if gap_m > _DISAGREEMENT_M:
            doubt = (
                f"Our orbit is {gap_m / 1e3:,.0f} km from the issuer's. Check the catalog number."
            )
            risk = replace(risk, notes=(*risk.notes, doubt))
        assessment = Assessment.of(
            encounter,
            risk,
            source=Assessment.Source.CDM_WITH_OURS,
            as_of=max(one.as_of, publication.as_of),
            cdm=one.cdm,
            event_id=one.event_id,
            ephemeris=ephemeris,
            other_radius_m=one.other_radius_m,
            our_estimates=ours.estimates,
            their_estimates=one.their_estimates,
        )
        # It stays with its message's event, however far our orbit moves the closest approach.
        assessment.tca = one.tca if gap_m > _DISAGREEMENT_M else assessment.tca
        made.append(assessment)
    return made


def _substituted(issued: Assessment, orbit: TabulatedOrbit) -> Encounter | None:
    """Only our orbit changes, so that the two forms can be compared."""
    theirs = issued.encounter
    tt_s = np.array([theirs.tt_s])
    if np.isnan(state := orbit.states_where_known(tt_s)).any():
        return None
    states = np.vstack([state, theirs.states_eme2000[1:]])
    covariances = np.vstack([orbit.covariances_rtn(tt_s), theirs.covariances_rtn[1:]])
    return Encounter(theirs.tt_s, states, covariances, issued.radius_m).at_closest()
