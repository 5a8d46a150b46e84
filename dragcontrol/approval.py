"""The only way by which a high-drag window becomes a command."""

import math
from datetime import datetime

import numpy as np
from django.db import transaction

from conjunctions.events import SYSTEM
from conjunctions.models import Assessment, Event, Level
from dragcontrol.models import OLDEST_PLAN, Plan
from dragcontrol.survey import Survey
from dragcontrol.timelines import inputs_digest, replaced_by
from ephemerides.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.attitude import Mode
from odcore.astro.constants import DAY_S
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.locks import lock_until_commit
from odcore.models import AttitudeWindow, AuditEntry, Solution
from odcore.solutions import NoOrbitError, solution_to_publish, states_of
from odcore.timeline import lock_timeline

# The screening that the approver saw no longer holds for an orbit that has moved so far, at the
# plan's epoch or a day later.
_MOVED_M = (10e3, 30e3)
_PC_FACTOR = 3.0


class DecisionError(Exception):
    """The message is for the approver."""


def obstacles(plan: Plan, now: datetime) -> list[str]:
    """Why a proposed plan can no longer be approved."""
    assert plan.upload_by is not None
    solutions = Solution.objects.filter(pk__in=plan.survey["solution_ids"])
    found = {
        f"Its first change had to be uploaded by {plan.upload_by:%Y-%m-%d %H:%M} UTC.": now
        > plan.upload_by,
        "It is more than a day old.": now > plan.as_of + OLDEST_PLAN,
        "The settings, the satellites or their timelines have changed.": inputs_digest(plan)
        != plan.inputs_sha256,
        "An orbit that it rests on has been withdrawn.": solutions.exclude(withdrawn="").exists(),
        "Newer data has changed the conjunction.": _risk_changed(plan),
        "A satellite that it moves has a new conjunction to act on.": _grew_graver(plan),
    }
    return [text for text, holds in found.items() if holds]


def needs_acknowledging(plan: Plan) -> bool:
    rows = plan.review["new_events"] + [
        one for one in plan.review["known_events"] if one["pc"] > one["pc_before"]
    ]
    return bool(plan.review["doubts"]) or any(one["level"] == Level.ACT for one in rows)


@transaction.atomic
def approve(plan_id: int, user: str, now: datetime, acknowledged: bool = False) -> None:
    plan = _undecided(plan_id, user)
    satellites = list(plan.satellites.order_by("pk"))
    for satellite in satellites:
        lock_timeline(satellite.pk)
    if reasons := obstacles(plan, now) or _moved(plan, now):
        raise DecisionError(" ".join([*reasons, "Propose a new plan."]))
    if needs_acknowledging(plan) and not acknowledged:
        raise DecisionError("Its screening has warnings. Confirm that you have seen them.")

    changed = {
        *replaced_by(plan).values_list("satellite", flat=True),
        *(one[0] for one in plan.windows),
    }
    replaced_by(plan).filter(start__gte=plan.cutover).delete()
    replaced_by(plan).update(end=plan.cutover)
    AttitudeWindow.objects.bulk_create(
        AttitudeWindow(
            satellite_id=key,
            start=datetime_from_tt(start),
            end=datetime_from_tt(end),
            mode=Mode.HIGH_DRAG.value,
            created_by=plan.proposed_by or SYSTEM,
            approved_by=user,
            reference=str(plan),
        )
        for key, start, end in plan.windows
    )
    if old := plan.flock and Plan.in_force(plan.flock):
        Plan.objects.filter(pk=old.pk).update(state=Plan.State.REPLACED)
        AuditEntry.write(old, user, f"Replaced by {str(plan).lower()}", now)
    if plan.event:
        AuditEntry.write(plan.event, user, f"Approved {str(plan).lower()}", now)
    _decide(plan, Plan.State.APPROVED, user, now, "Its warnings were acknowledged." * acknowledged)
    request_amendment((one for one in satellites if one.pk in changed), NEW_ATTITUDE)


@transaction.atomic
def reject(plan_id: int, user: str, now: datetime, reason: str) -> None:
    if not reason.strip():
        raise DecisionError("Give a reason for rejecting it.")
    _decide(_undecided(plan_id, user), Plan.State.REJECTED, user, now, reason)


def _undecided(plan_id: int, user: str) -> Plan:
    lock_until_commit("plans")
    plan = Plan.objects.get(pk=plan_id)
    if plan.state != Plan.State.PROPOSED:
        raise DecisionError(
            f"It does not await a decision. Its state is: {plan.get_state_display().lower()}."
        )
    if plan.proposed_by == user:
        raise DecisionError("You proposed this plan, so someone else must decide it.")
    return plan


def _decide(plan: Plan, state: Plan.State, user: str, now: datetime, reason: str) -> None:
    plan.state, plan.decided_by, plan.decided_at, plan.reason = state, user, now, reason
    plan.save()
    AuditEntry.write(plan, user, state.label, now, reason)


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
    """Whether a satellite that it moves has an event to act on that the review did not know."""
    events = Event.objects.filter(level=Level.ACT, tca__gt=plan.cutover).exclude(
        pk__in=plan.review.get("act_events", [])
    )
    starts = [(key, datetime_from_tt(start)) for key, start, _ in plan.windows]
    starts += replaced_by(plan).values_list("satellite", "start")
    return any(
        key in (one.satellite_id, one.other_satellite_id) and start < one.tca
        for one in events
        for key, start in starts
    )


def _moved(plan: Plan, now: datetime) -> list[str]:
    """It propagates each satellite that has a newer orbit, so it is left to the approval itself."""
    survey, names = Survey.restored(plan.survey), []
    for row, key in enumerate(survey.solution_ids):
        old = Solution.objects.select_related("satellite__design").get(pk=key)
        try:
            if (new := solution_to_publish(old.satellite, now)) == old:
                continue
            # A day later, a changed rate shows too.
            tt_s = survey.tt_s + np.array([0, DAY_S])
            before_m = [survey.positions_eme2000_m[row], states_of(old, tt_s)[1, :3]]
            gaps_m = np.linalg.norm(states_of(new, tt_s)[:, :3] - np.array(before_m), axis=1)
            if (gaps_m <= _MOVED_M).all():
                continue
        except (NoOrbitError, PropagationError, OutsideSpanError):
            pass
        names.append(survey.hardware_ids[row])
    return [f"A newer orbit of {name} is far from the one that it rests on." for name in names[:3]]
