"""What stands in the way of approving a plan, and what its approver must have seen."""

import math
from datetime import datetime

import numpy as np

from conjunctions.models import Assessment, Event, Level
from dragcontrol.effects.event_changes import Row, changed_events, is_alarming, outlook_under
from dragcontrol.effects.plan_risks import is_screening_behind
from dragcontrol.effects.service_answers import answers_to, breaks_promise
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines, first_changes, inputs_digest, replaced_by
from dragcontrol.models import OLDEST_PLAN, Plan
from ephemerides.models import Publication
from ephemerides.publication.trust import HELD, Trust, fault_sentences, fleet_trust
from odcore.astro.attitude import Mode
from odcore.astro.constants import DAY_S
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.models import AttitudeWindow, Solution
from odcore.orbits.solutions import NoOrbitError, solution_to_publish, states_of
from odcore.runtime.clock import is_ahead

# The screening that the approver saw is no longer valid if an orbit has moved by more than these
# distances, at the plan's epoch and a day later.
_MOVED_M = (10e3, 30e3)
_PC_FACTOR = 3.0
INPUTS_CHANGED = "The settings, the satellites or their timelines have changed."


def obstacles(plan: Plan, now: datetime) -> list[str]:
    """Returns why a proposed plan cannot be approved now.

    The checks are quick enough for a page.
    """
    assert plan.upload_by is not None
    solutions = Solution.objects.filter(pk__in=plan.survey["solution_ids"])
    held = ", ".join(one.entry.hardware_id for one in _trust(plan, now) if HELD in one.labels)
    is_late, deadline = now > plan.upload_by, f"{plan.upload_by:%Y-%m-%d %H:%M} UTC"
    found = {
        f"The plan's first change had to be uploaded by {deadline}.": is_late,
        "The plan is more than a day old.": now > plan.as_of + OLDEST_PLAN,
        "The plan was made while the site's clock was ahead.": is_ahead(plan.created_at, now),
        INPUTS_CHANGED: inputs_digest(plan) != plan.inputs_sha256 or _overlaps(plan),
        "An orbit that the plan uses has been withdrawn.": solutions.exclude(withdrawn="").exists(),
        f"A newer orbit is held for {held}, so the orbit that the plan uses may be wrong.": held,
        "Newer data has changed the conjunction.": _risk_changed(plan),
        "A satellite that the plan moves has a new conjunction at Act level.": _grew_graver(plan),
    }
    return [text for text, holds in found.items() if holds]


def obstacles_in_flight(plan: Plan, now: datetime) -> list[str]:
    """Propagates the newest orbits to find obstacles. This is slow, so only approval does it."""
    flock_state, newest, names = FlockState.restored(plan.survey), [], []
    for row, key in enumerate(flock_state.solution_ids):
        old = Solution.objects.select_related("satellite__design").get(pk=key)
        if new := _unless_moved(old, flock_state, row, now):
            newest.append(new)
        else:
            names.append(flock_state.hardware_ids[row])
    if names:
        return [
            f"A newer orbit of {name} is far from the one that the plan uses." for name in names[:3]
        ]
    return _broken_promises(plan, newest)


def later_warnings(plan: Plan, now: datetime) -> list[str]:
    """Returns the coverage warnings that have arisen since the plan's review."""
    warnings = [
        text
        for text in fault_sentences(_trust(plan, now))
        if not any(_is_part_of(text, earlier) for earlier in plan.review["doubts"])
    ]
    if is_screening_behind(plan):
        warnings.append(
            "Newer outside orbits have arrived. The plan is being screened against them; "
            "reload this page in a few minutes."
        )
    return warnings


def voided_by(plan: Plan) -> list[Plan]:
    """Returns the other proposals that can no longer be approved once this plan is approved."""
    firsts = first_changes(plan)
    waiting = Plan.objects.filter(state=Plan.State.PROPOSED).exclude(
        flock=plan.flock, event=plan.event
    )
    return [
        other
        for other in waiting
        if any(
            key in firsts and not (other.event and other.finish and other.finish <= firsts[key])
            for key in other.satellites.values_list("pk", flat=True)
        )
    ]


def needs_acknowledging(plan: Plan, now: datetime | None = None) -> bool:
    review = plan.review
    return bool(
        review["doubts"]
        or review.get("avoidance", {}).get("shortfall")
        or any(one["level"] == Level.ACT for one in review["new_events"])
        or any(map(is_alarming, review["known_events"]))
        or any(other.event for other in voided_by(plan))
        or (now and later_warnings(plan, now))
        or answers_to(plan, now or plan.as_of).need_attention
    )


def _trust(plan: Plan, now: datetime) -> list[Trust]:
    """Returns the trust in each satellite that the plan uses, moves or avoids."""
    publication, keys = Publication.current(), {*plan.survey["keys"], *first_changes(plan)}
    if plan.event:
        keys.add(plan.event.other_satellite_id)
    trusts = fleet_trust(publication, now) if publication else []
    return [one for one in trusts if one.entry.satellite_id in keys and one.entry.ephemeris]


def _is_part_of(sentence: str, other: str) -> bool:
    """Each sentence is a fault, then " for ", then a list of satellites."""
    (fault, _, names), (other_fault, _, other_names) = (
        text.rstrip(".").rpartition(" for ") for text in (sentence, other)
    )
    return fault == other_fault and set(names.split(", ")) <= set(other_names.split(", "))


def _overlaps(plan: Plan) -> bool:
    """An avoidance's digest leaves out minimum-area attitudes, which rarely concern it."""
    if plan.event is None:
        return False
    own = AttitudeWindow.objects.filter(satellite=plan.event.satellite_id)
    turns, spans = own.filter(mode=Mode.MINIMUM_AREA), plan.paused_spans
    if attitude := plan.attitude:
        spans.append((attitude.start, attitude.end))
    return any(
        windows.filter(start__lt=end, end__gt=start).exists()
        for windows, wanted in ((own, plan.spans), (turns, spans))
        for start, end in wanted
    )


def _risk_changed(plan: Plan) -> bool:
    if plan.event is None:
        return False
    latest, then = (
        plan.event.governing,
        Assessment.objects.get(pk=plan.review["avoidance"]["assessment"]),
    )
    if latest is None:
        return True
    moved_m = math.dist(latest.miss_rtn_m, then.miss_rtn_m)
    return not 1 / _PC_FACTOR < latest.pc / then.pc < _PC_FACTOR or moved_m > then.plane_sigmas_m[1]


def _grew_graver(plan: Plan) -> bool:
    """Returns whether a satellite that the plan moves has an Act event that the review lacked."""
    events = Event.objects.filter(level=Level.ACT, tca__gt=plan.cutover).exclude(
        pk__in=plan.review.get("act_events", [])
    )
    starts = [(key, datetime_from_tt(start)) for key, start, _ in (*plan.windows, *plan.pauses)]
    starts += replaced_by(plan).values_list("satellite", "start")
    return any(
        key in (one.satellite_id, one.other_satellite_id) and start < one.tca
        for one in events
        for key, start in starts
    )


def _unless_moved(
    old: Solution, flock_state: FlockState, row: int, now: datetime
) -> Solution | None:
    """Returns the satellite's newest solution, or None if that is far from the plan's."""
    try:
        if (new := solution_to_publish(old.satellite, now)) == old:
            return old
        # The comparison a day later also reveals a changed rate.
        tt_s = flock_state.tt_s + np.array([0, DAY_S])
        before_m = [flock_state.positions_eme2000_m[row], states_of(old, tt_s)[1, :3]]
        gaps_m = np.linalg.norm(states_of(new, tt_s)[:, :3] - np.array(before_m), axis=1)
    except (NoOrbitError, PropagationError, OutsideSpanError):
        return None
    return new if (gaps_m <= _MOVED_M).all() else None


def _broken_promises(plan: Plan, solutions: list[Solution]) -> list[str]:
    """A new fit or a new CDM can undo what the review showed, and leave no other trace."""
    timelines, found = Timelines.before(plan), []
    if plan.event:
        try:
            pc = outlook_under(plan, plan.event, solutions[0], timelines).worst_pc
        except (PropagationError, OutsideSpanError) as error:
            return [f"The newest orbit does not reach the conjunction. {error}"]
        if breaks_promise(plan, pc):
            found.append(f"With the newest data, the plan leaves a Pc of {pc:.1e}.")
    shown = {
        one["event"]: _worst_pc(one) for one in plan.review["known_events"] if is_alarming(one)
    }
    reported = Event.objects.filter(assessments__source=Assessment.Source.CDM)
    rows, warnings = changed_events(plan, solutions, timelines, reported)
    found += [text for text in warnings if text not in plan.review["doubts"]]
    return found + [
        f"With the newest data, the plan raises the risk of the conjunction between {one['title']}."
        for one in rows
        if is_alarming(one) and _worst_pc(one) > _PC_FACTOR * shown.get(one["event"], 0)
    ]


def _worst_pc(row: Row) -> float:
    return max(row["pc"], row.get("issuer_pc") or 0)
