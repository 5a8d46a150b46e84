"""Working out every option for one event."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings

from conjunctions.assessment.events import counted_assessments
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.outlook import Course, Outlook
from conjunctions.models import AcceptedAttitude, Assessment, Choice, Event, Option, SourceResult
from conjunctions.response import attitudes
from conjunctions.response.policy import profile_of, suits_attitude
from dragcontrol.drafting.manoeuvres import FURTHEST_DAYS, Manoeuvre, Manoeuvres
from dragcontrol.drafting.rules import able_among, formation_of, rules_of
from dragcontrol.options.waiting import prospects
from dragcontrol.planning.ring import NoPlanError
from odcore.astro.propagator import PropagationError
from odcore.astro.trajectory import OutsideSpanError
from odcore.models import AttitudeWindow, Solution
from odcore.orbits.solutions import NoOrbitError, solution_to_publish

_BY_DRAG = (Choice.DRAG, Choice.PAUSE, Choice.DRAG_AND_ATTITUDE)
_NO_ORBIT = (NoOrbitError, OutsideSpanError, PropagationError)
_AT_ONCE = timedelta(minutes=30)
_TOO_SMALL = "The other object is so much larger that the gain is too small to matter."


@dataclass
class Compared:
    event: Event
    options: dict[Choice, Option]
    curves: list[dict[str, Any]] = field(default_factory=list)
    waiting: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Each option that moves the satellite has its course here, which is still to be screened.
    courses: dict[Choice, Course] = field(default_factory=dict)


def time_to_command() -> timedelta:
    """An avoidance's first window begins this long after a responder chooses it."""
    return settings.DOVECOTE_COMMAND_LEAD + settings.DOVECOTE_DECISION_LEAD


def compare(event: Event, now: datetime) -> Compared:
    now, counted = now.replace(microsecond=0), counted_assessments(event)
    manoeuvres, obstacle = _manoeuvres_of(event, now)

    def results_with(attitude: AttitudeWindow | None) -> list[SourceResult]:
        """A source that cannot be flown on our newest orbit is taken as it stands."""
        flown = manoeuvres.sources.under(manoeuvres.in_force, attitude) if manoeuvres else None
        satellites = event.satellite, event.other_satellite
        cases = [
            Case(one.encounter, one.hard_body, satellites, _identity(one))
            for one in counted
            if one.on_held_orbit or not flown
        ]
        return _results([*_all_of(flown), *assessments_of(cases, trial=attitude)])

    nothing = Option(Choice.NOTHING, results=results_with(None))
    nothing.remark = " ".join(manoeuvres.sources.warnings) if manoeuvres else ""
    assert event.governing is not None
    advised = attitudes.recommend(event, event.governing)
    attitude = Option(Choice.ATTITUDE, _attitude_obstacle(event, advised, now))
    if event.governing.is_brief:
        attitude.results = results_with(advised.window_for(event))
        attitude.decide_by = advised.upload_by
        remarks = [] if advised.is_worthwhile else [_TOO_SMALL]
        remarks += [f"It interrupts {one}." for one in advised.clashes if not advised.is_blocked]
        attitude.remark = " ".join(remarks)
    found = Compared(event, {Choice.NOTHING: nothing, Choice.ATTITUDE: attitude})
    if nothing.reaches_target:
        obstacle = "It is not needed, because Pc is below the target."
    for choice in _BY_DRAG:
        why_not = obstacle or (attitude.obstacle if choice == Choice.DRAG_AND_ATTITUDE else "")
        found.options[choice] = Option(choice, why_not)
        if manoeuvres and not why_not:
            _add_manoeuvre(found, manoeuvres, choice)
    found.options[Choice.CONTACT] = _contact(event, now)
    if not nothing.reaches_target:
        with suppress(*_NO_ORBIT):
            ours = manoeuvres.prediction if manoeuvres else None
            found.waiting = prospects(event.governing, found.options.values(), ours, now)
    return found


def _manoeuvres_of(event: Event, now: datetime) -> tuple[Manoeuvres | None, str]:
    """Returns the event on our newest orbit if there is one, and why drag cannot be used."""
    satellite, formation = event.satellite, formation_of(event.satellite.flock)
    if event.tca - now > timedelta(days=FURTHEST_DAYS):
        return None, f"The closest approach is more than {FURTHEST_DAYS} days away."
    try:
        solution: Solution = solution_to_publish(satellite, now)
        found = Manoeuvres(event, solution, now, rules_of(formation, now, now + time_to_command()))
    except _NO_ORBIT as error:
        return None, f"{satellite} has no orbit that reaches the closest approach. {error}"
    if not found.before.ours:
        return None, "No source of this event could be assessed with our own orbit."
    return found, "" if able_among([satellite], formation) else "The satellite cannot manoeuvre."


def _attitude_obstacle(event: Event, advised: attitudes.Recommendation, now: datetime) -> str:
    assert event.governing is not None
    accepted = AcceptedAttitude.objects.filter(event=event).select_related("window").first()
    if not event.governing.is_brief:
        return suits_attitude(event.governing)[1]
    if accepted and not attitudes.outdated(event, accepted):
        return "The attitude is already accepted, and every option includes it."
    if advised.is_blocked:
        return f"The attitude clashes with {' and '.join(map(str, advised.clashes))}."
    return "It is too late to upload the attitude." if now > advised.upload_by else ""


def _add_manoeuvre(found: Compared, manoeuvres: Manoeuvres, choice: Choice) -> None:
    option = found.options[choice]
    try:
        best = manoeuvres.shortest(choice)
        last_day = best.spans[0][0] if best.shortfall else manoeuvres.last_start_day(choice)
        if choice != Choice.DRAG_AND_ATTITUDE:
            found.curves += _curves(manoeuvres, best)
    except (NoPlanError, *_NO_ORBIT) as error:
        option.obstacle = str(error)
        return
    option.results = _results(_all_of(best.outlook))
    option.spans = [(manoeuvres.moment_of(a), manoeuvres.moment_of(b)) for a, b in best.spans]
    option.altitude_lost_m = manoeuvres.altitude_lost_m(choice, best.spans)
    option.drift_deg_week = 7 * best.gain_deg_day
    deadline = manoeuvres.moment_of(last_day) - time_to_command()
    if best.outlook.worst_pc >= manoeuvres.before.worst_pc:
        option.obstacle = "It would not lower Pc in the time that is left."
        return
    # An option that must start at once stays open until it is worked out again.
    option.decide_by = max(deadline, manoeuvres.moment_of(0) + _AT_ONCE)
    if best.shortfall or deadline < option.decide_by:
        option.remark = "Choose it at once, because any delay lessens its effect."
    else:
        late_spans = manoeuvres.spans_from(choice, last_day)
        option.late_altitude_lost_m = manoeuvres.altitude_lost_m(choice, late_spans)
    option.conjunctions, found.courses[choice] = None, best.course


def _curves(manoeuvres: Manoeuvres, best: Manoeuvre) -> list[dict[str, Any]]:
    """Returns Pc against the start, for a window until the approach and for one as long as this."""
    choice, name = best.choice, "Pause" if best.choice == Choice.PAUSE else "High drag"
    days, starts = best.spans[-1][1] - best.spans[0][0], manoeuvres.start_days(choice)
    lengths = {f"{name} until the approach": manoeuvres.tca_day}
    if not best.shortfall:
        lengths[f"{name} for {24 * days:.1f} h"] = days
    return [
        {
            "name": label,
            "starts": [manoeuvres.moment_of(day).isoformat() for day in starts],
            "pcs": manoeuvres.quick_pcs(
                choice, [manoeuvres.spans_from(choice, day, length) for day in starts]
            ),
        }
        for label, length in lengths.items()
    ]


def _contact(event: Event, now: datetime) -> Option:
    profile = profile_of(event)
    if profile is None:
        return Option(Choice.CONTACT, "Both satellites are ours.")
    if profile.active is False or profile.object_type in ("DEBRIS", "ROCKET BODY"):
        return Option(Choice.CONTACT, f"{event.other_name} has no operator who can move it.")
    remark = "Pc changes only if the other operator moves."
    if not profile.can_dodge:
        remark += f" {event.other_name} is not known to be able to manoeuvre."
    deadline = event.decide_by if now < event.decide_by else event.tca
    return Option(Choice.CONTACT, remark=remark, decide_by=deadline)


def _all_of(outlook: Outlook | None) -> list[Assessment]:
    return [*outlook.ours, *outlook.issuers] if outlook else []


def _identity(assessment: Assessment) -> dict[str, Any]:
    return {name: getattr(assessment, name) for name in ("source", "cdm", "on_held_orbit")}


def _results(assessments: Iterable[Assessment]) -> list[SourceResult]:
    return [SourceResult(_source_name(one), one.pc, one.miss_m) for one in assessments]


def _source_name(assessment: Assessment) -> str:
    if assessment.cdm is None:
        return str(assessment)
    is_issued = assessment.source == Assessment.Source.CDM
    name = "CDM on the issuer's orbit" if is_issued else str(assessment)
    return f"{name} ({assessment.cdm.originator})"
