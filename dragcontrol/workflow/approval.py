"""The only way by which a high-drag window becomes a command."""

from datetime import datetime

from django.db import transaction

from conjunctions.models import Assessment
from conjunctions.response.attitudes import book
from dragcontrol.flock.timelines import high_drag_before_approach, replaced_by
from dragcontrol.models import Plan
from dragcontrol.workflow.authors import handovers_between, why_not_by
from dragcontrol.workflow.lapses import announce_obstacles, revise_avoidances
from dragcontrol.workflow.obstacles import needs_acknowledging, obstacles, obstacles_in_flight
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.attitude import Mode
from odcore.astro.timescales import datetime_from_tt
from odcore.models import SYSTEM, AttitudeWindow, AuditEntry
from odcore.orbits.timeline import lock_timeline, make_room, windows_of
from odcore.runtime.locks import lock_until_commit

__all__ = ["DecisionError", "approve", "needs_acknowledging", "obstacles", "reject"]


class DecisionError(Exception):
    """A decision was refused. The message is shown to the approver."""


@transaction.atomic
def approve(plan_id: int, user: str, now: datetime, acknowledged: bool = False) -> None:
    plan = _undecided(plan_id, user)
    if refusal := why_not_by(plan, user, now):
        raise DecisionError(refusal)
    satellites = list(plan.satellites.order_by("pk"))
    for satellite in satellites:
        lock_timeline(satellite.pk)
    if reasons := obstacles(plan, now) or obstacles_in_flight(plan, now):
        raise DecisionError(" ".join([*reasons, "Propose a new plan."]))
    if needs_acknowledging(plan, now) and not acknowledged:
        raise DecisionError("The plan's review has warnings. Confirm that you have seen them.")

    # The authors can be found only while the old plan is still in force.
    for handover in handovers_between(plan, user):
        AuditEntry.write(plan, SYSTEM, "Noted who gave access to an account", now, str(handover))
    changed = {
        *replaced_by(plan).values_list("satellite", flat=True),
        *(one[0] for one in (*plan.windows, *plan.pauses)),
    }
    _take_out_pauses(plan, user, now)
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
    old = Plan.in_force(plan.flock) if plan.flock else None
    if old:
        Plan.objects.filter(pk=old.pk).update(state=Plan.State.REPLACED)
        AuditEntry.write(old, user, f"Replaced by {str(plan).lower()}", now)
    if plan.event:
        AuditEntry.write(plan.event, user, f"Approved {str(plan).lower()}", now)
        if attitude := plan.attitude:
            shown = Assessment.objects.get(pk=plan.review["avoidance"]["assessment"])
            book(plan.event, shown, attitude, user, now)
        plan.review["avoidance"]["high_drag"] = high_drag_before_approach(plan)
    remark = "The approver acknowledged the warnings." if acknowledged else ""
    _decide(plan, Plan.State.APPROVED, user, now, remark)
    announce_obstacles(now, f"{plan} was approved.")
    revise_avoidances(user, now)
    request_amendment((one for one in satellites if one.pk in changed), NEW_ATTITUDE)


@transaction.atomic
def reject(plan_id: int, user: str, now: datetime, reason: str) -> None:
    if not reason.strip():
        raise DecisionError("Give a reason for rejecting the plan.")
    _decide(_undecided(plan_id, user), Plan.State.REJECTED, user, now, reason)


def _take_out_pauses(plan: Plan, user: str, now: datetime) -> None:
    if plan.event is None:
        return
    satellite = plan.event.satellite
    for start, end in plan.paused_spans:
        for window in windows_of(satellite, start, end):
            detail = f"{plan} pauses {window}, from {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}."
            AuditEntry.write(window.reference, user, f"Paused a window of {satellite}", now, detail)
        make_room(satellite, start, end)


def _undecided(plan_id: int, user: str) -> Plan:
    lock_until_commit("plans")
    plan = Plan.objects.get(pk=plan_id)
    if plan.state != Plan.State.PROPOSED:
        state = plan.get_state_display().lower()
        raise DecisionError(
            f"The plan cannot be decided, because its state is '{state}'. {plan.progress}".strip()
        )
    if plan.proposed_by == user:
        raise DecisionError("You proposed this plan, so someone else must decide it.")
    return plan


def _decide(plan: Plan, state: Plan.State, user: str, now: datetime, reason: str) -> None:
    plan.state, plan.decided_by, plan.decided_at, plan.reason = state, user, now, reason
    plan.save()
    AuditEntry.write(plan, user, state.label, now, reason)
