"""The one place that stores CDMs, by whatever route they arrive."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from django.db import transaction

from conjunctions.analysis.displacement import swapped
from conjunctions.analysis.messages import UnusableError, encounter_of
from conjunctions.analysis.risk import Encounter
from conjunctions.assessment.cdm_cases import hard_body_in, with_ours
from conjunctions.assessment.cdm_origins import Arrival, Origin, Origins
from conjunctions.assessment.events import HeldAlerts, Report, file_reports, update_events
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.catalog.identity import FleetIdentifier
from conjunctions.catalog.profiles import Profiles
from conjunctions.models import Assessment, CandidateCdm, Cdm, Event
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.formats.cdm import ConjunctionMessage
from odcore.models import SYSTEM, AuditEntry, Satellite
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import lock_until_commit

_FACTS = ("object_type", "cospar_id", "manoeuvrable", "radius_m", "operator", "email", "phone")
_EPHEMERIDES_USED = {
    (False, False): "",
    (True, False): "primary's ephemeris",
    (False, True): "secondary's ephemeris",
    (True, True): "both ephemerides",
}


@dataclass
class Stored:
    """What became of some messages."""

    added: int = 0
    known: int = 0
    # These messages are new, and were made from candidates of ours.
    candidates: list[CandidateCdm] = field(default_factory=list)
    # Each message here comes with the reason why it could not be used.
    unusable: list[tuple[ConjunctionMessage, str]] = field(default_factory=list)


@dataclass(frozen=True)
class _Placed:
    """A message with our satellite as its first object, and its row, which is not yet saved."""

    message: ConjunctionMessage
    encounter: Encounter
    estimates: list[list[str]]
    satellites: tuple[Satellite, Satellite | None]
    origin: Origin
    cdm: Cdm

    def case(self, profiles: Profiles) -> Case:
        fields = {"source": Assessment.Source.CDM, "as_of": self.cdm.created, "cdm": self.cdm}
        fields |= {"our_estimates": self.estimates[0], "their_estimates": self.estimates[1]}
        body = hard_body_in(self.message, self.cdm, self.satellites, profiles)
        return Case(self.encounter, body, self.satellites, fields)


@transaction.atomic
def store_cdms(
    arrivals: Sequence[Arrival], sender: str, now: datetime, held: HeldAlerts | None = None
) -> Stored:
    """Stores the messages as if they came oldest first, but updates each event only once.

    A message that was made from a candidate of ours is kept apart, and reaches no event.
    """
    lock_until_commit("events")
    arrivals = sorted(arrivals, key=lambda one: one.message.created_tt_s)
    digests = [_digest(one.message) for one in arrivals]
    known = set(CandidateCdm.objects.filter(sha256__in=digests).values_list("sha256", flat=True))
    in_events = set(Cdm.objects.filter(sha256__in=digests).values_list("sha256", flat=True))
    fleet, origins, orientation = FleetIdentifier(), Origins(), current_environment().orientation
    origins.rule_out_foreign({key for one in arrivals for key in one.trajectory_ids})
    stored, placed = Stored(), list[_Placed]()
    for arrival, sha256 in zip(arrivals, digests, strict=True):
        # Only its service may have known that a message which came by hand is of a candidate.
        if sha256 in known or (sha256 in in_events and not origins.may_be_candidate(arrival)):
            stored.known += 1
            continue
        try:
            one = _place(arrival, fleet, origins, orientation, now)
        except UnusableError as error:
            stored.unusable.append((arrival.message, str(error)))
            continue
        known.add(sha256)
        one.cdm.sha256, one.cdm.sender = sha256, sender
        if sha256 in in_events and not one.origin.is_our_candidate:
            stored.known += 1
        else:
            placed.append(one)

    profiles = Profiles({one.cdm.other_number for one in placed if one.cdm.other_number})
    operational = [one for one in placed if not one.origin.is_our_candidate]
    _file(operational, profiles, now, held)
    stored.added = len(operational)
    stored.candidates = _keep_apart([o for o in placed if o.origin.is_our_candidate], profiles)
    _withdraw(in_events & {one.sha256 for one in stored.candidates}, now)
    return stored


def _digest(message: ConjunctionMessage) -> str:
    states = (one.state.round(3) for one in message.parties)
    return digest_of(
        message.originator, message.message_id, round(message.created_tt_s, 3), *states
    )


def _place(
    arrival: Arrival,
    fleet: FleetIdentifier,
    origins: Origins,
    orientation: EarthOrientation,
    now: datetime,
) -> _Placed:
    """Raises UnusableError."""
    message = arrival.message
    encounter, estimates = encounter_of(message, 1.0, orientation)
    found = _ours_in(arrival, encounter, fleet, origins)
    if not any(found) or found[0] == found[1]:
        names = " nor ".join(f"{one.name} ({one.designator})" for one in message.parties)
        raise UnusableError(
            "it pairs a satellite with itself" if any(found) else f"neither {names} is in the fleet"
        )
    origin = origins.of(arrival, found)
    if origin.candidate_place is not None:
        place = origin.candidate_place
    else:
        # As in screening, an inactive satellite is an outside object to an active one.
        if any(one and one.active for one in found):
            found = [one if one and one.active else None for one in found]
        # If both satellites are ours, the primary is chosen as in screening.
        place = min((one.pk, n) for n, one in enumerate(found) if one)[1]
    ours, other, satellite = message.parties[place], message.parties[1 - place], found[place]
    assert satellite is not None
    cdm = Cdm(
        originator=message.originator,
        message_id=message.message_id,
        # A date in the future would mask every later message.
        created=min(datetime_from_tt(message.created_tt_s), now),
        issuer_pc=message.pc,
        text=message.text,
        other_number=other.number,
        other_facts={name: getattr(other, name) for name in _FACTS},
        ephemerides_used=_EPHEMERIDES_USED[ours.is_from_ephemeris, other.is_from_ephemeris],
        our_ephemeris_names=origin.our_names,
        other_is_candidate=origin.other_is_candidate,
    )
    if place:
        encounter, estimates = swapped(encounter), estimates[::-1]
    ordered = replace(message, parties=(ours, other))
    return _Placed(ordered, encounter, estimates, (satellite, found[1 - place]), origin, cdm)


def _ours_in(
    arrival: Arrival, encounter: Encounter, fleet: FleetIdentifier, origins: Origins
) -> list[Satellite | None]:
    """A service may give no catalog number for a satellite, and still name the orbit we sent."""
    message, states = arrival.message, encounter.states_eme2000
    found = [
        one or fleet.by_key.get(origins.satellite_behind(party) or 0)
        for one, party in zip(fleet.satellites_in(message, states), message.parties, strict=True)
    ]
    # A trajectory's id comes apart from the text, so it does not say which object it is of.
    for row in origins.rows_behind(arrival.trajectory_ids):
        satellite = fleet.by_key[row.satellite_id]
        place = None if satellite in found else fleet.place_of(satellite, message, states)
        if place is not None:
            found[place] = found[place] or satellite
    return found


def _file(
    placed: Sequence[_Placed], profiles: Profiles, now: datetime, held: HeldAlerts | None
) -> None:
    Cdm.objects.bulk_create([one.cdm for one in placed], batch_size=500)
    cases, by_satellite = [], defaultdict(list)
    for one in placed:
        profiles.learn(one.cdm)
        cases.append(one.case(profiles))
        by_satellite[one.satellites[0]].append(cases[-1])
    forms = {one.cdm_id: [one] for one in assessments_of(cases)}
    for satellite, own in by_satellite.items():
        for assessment in with_ours(satellite, own):
            forms[assessment.cdm_id].append(assessment)
    reports = []
    for one in placed:
        (satellite, other_satellite), other = one.satellites, one.message.parties[1]
        number = None if other_satellite else other.number
        reports += [
            Report(form, satellite, other.name, number, other_satellite)
            for form in forms[one.cdm.pk]
        ]
    # All forms go in together, or the event's level could cross a threshold and come back.
    file_reports(reports, now, held)


def _keep_apart(placed: Sequence[_Placed], profiles: Profiles) -> list[CandidateCdm]:
    kept = ("originator", "message_id", "created", "issuer_pc", "other_number", "text", "sha256")
    risks = assessments_of([replace(one.case(profiles), fields={}) for one in placed])
    rows = [
        CandidateCdm(
            reference=one.origin.reference,
            satellite=one.satellites[0],
            other_name=one.message.parties[1].name,
            tca=risk.tca,
            miss_m=risk.miss_m,
            pc=risk.pc,
            sender=one.cdm.sender,
            **{name: getattr(one.cdm, name) for name in kept},
        )
        for one, risk in zip(placed, risks, strict=True)
    ]
    return CandidateCdm.objects.bulk_create(rows, batch_size=500)


def _withdraw(digests: set[str], now: datetime) -> None:
    """Takes messages out of their events. They stay in the history, since staff may have acted."""
    for cdm in Cdm.objects.filter(sha256__in=digests).defer("text"):
        Cdm.objects.filter(pk=cdm.pk).update(set_aside=True)
        events = Event.objects.filter(pk__in=cdm.assessments.values("event"))
        for event in events:
            detail = f"{cdm} was made from a candidate of ours, and no longer counts."
            AuditEntry.write(event, SYSTEM, "Set a CDM aside", now, detail)
        update_events(events, now)
