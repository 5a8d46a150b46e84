"""Making a plan in the background, for a person or on the schedule."""

from collections.abc import Callable
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from conjunctions.models import Event
from dragcontrol.drafting.avoidance import avoidance_windows
from dragcontrol.drafting.phasing import phasing_windows
from dragcontrol.drafting.rules import able_among, formation_of, rules_of
from dragcontrol.effects.review import review_of
from dragcontrol.flock.flock_state import flock_state_of
from dragcontrol.flock.timelines import Timelines, first_changes, inputs_digest
from dragcontrol.models import Formation, Plan
from dragcontrol.planning.ring import NoPlanError
from dragcontrol.planning.station_keeping import (
    FIRST_DUTY,
    expected_duty,
)
from dragcontrol.workflow.candidates import follow_candidates
from dragcontrol.workflow.lapses import announce_obstacles, revise_avoidances
from dragcontrol.workflow.rescreening import request_rescreenings
from odcore.astro.constants import DAY_S
from odcore.models import SYSTEM, AuditEntry, Flock, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import Outcome, nudge

_TASK = "dragcontrol.tasks.run_plan"


@transaction.atomic
def propose(
    aim: Flock | Event,
    user: str,
    now: datetime,
    as_of: datetime | None = None,
    reassign: bool = False,
    choice: str = "",
) -> Plan:
    """Starts a plan. With a past `as_of`, the plan is a study, which cannot be approved.

    `choice` is the option that a responder picked for an event.
    """
    plan = aim.plans.create(
        proposed_by=user,
        created_at=now,
        as_of=(as_of or now).replace(microsecond=0),
        reassign=reassign,
        choice=choice,
    )
    AuditEntry.write(plan, user or SYSTEM, "Proposed", now)
    if isinstance(aim, Event):
        AuditEntry.write(aim, user, f"Proposed {str(plan).lower()}", now, plan.get_choice_display())
    nudge(_TASK, plan.pk)
    return plan


@transaction.atomic
def keep_stations(now: datetime) -> None:
    """Replans each flock that has a plan in force when it is due, and resends any lost work."""
    lock_until_commit("plan schedule")
    announce_obstacles(now)
    revise_avoidances(SYSTEM, now)
    request_rescreenings(now)
    follow_candidates(now)
    for key in Plan.objects.filter(
        finished_at=None, created_at__lt=now - timedelta(minutes=1)
    ).values_list("pk", flat=True):
        nudge(_TASK, key)
    for formation in Formation.objects.filter(
        replan_hours__gt=0, flock__plans__state=Plan.State.APPROVED
    ):
        plans = formation.flock.plans.exclude(state=Plan.State.STUDY)
        # A plan dated in the future was made while the clock was ahead, and does not count.
        since = now - timedelta(hours=formation.replan_hours)
        if not plans.filter(created_at__gt=since, created_at__lte=now + CLOCK_SLACK).exists():
            propose(formation.flock, "", now)


def run_plan(plan_id: int) -> None:
    with Plan.claim(plan_id) as plan:
        if plan is None:
            return

        def report(progress: str) -> None:
            Plan.objects.filter(pk=plan_id).update(progress=progress)

        with Outcome(str(plan), NoPlanError) as outcome:
            plan.give_up_if_interrupted()
            report("Finding each satellite's place and rate")
            _make(plan, report)
        if outcome.problem:
            plan.state, plan.progress = Plan.State.FAILED, outcome.problem
        _announce(plan, timezone.now())


def _make(plan: Plan, report: Callable[[str], None]) -> None:
    flock = plan.event.satellite.flock if plan.event else plan.flock
    formation = formation_of(flock)
    to_decide = settings.DOVECOTE_DECISION_LEAD if plan.event else settings.DOVECOTE_APPROVAL_LEAD
    plan.cutover = plan.as_of + settings.DOVECOTE_COMMAND_LEAD + to_decide
    plan.finish = plan.event.tca if plan.event else None
    plan.inputs_sha256, timelines = inputs_digest(plan), Timelines.before(plan)
    able = able_among(list(plan.satellites.filter(flock=flock)), formation)
    if len(able) < (1 if plan.event else 2):
        raise NoPlanError(
            "The satellite cannot manoeuvre."
            if plan.event
            else "Fewer than two of the flock's satellites can manoeuvre."
        )
    rules = rules_of(formation, plan.as_of, plan.cutover)
    old = Plan.in_force(plan.flock) if plan.flock else None
    duty = FIRST_DUTY
    if old and old.finish:
        days = sum(end - start for _, start, end in timelines.dropped) / DAY_S
        duty = expected_duty(days / len(able), plan.day_of(old.finish))
    flock_state = flock_state_of(able, plan.as_of, 0.0 if plan.event else duty)
    plan.survey = flock_state.stored
    if plan.flock and len(flock_state.keys) < 2:
        raise NoPlanError(
            f"Fewer than two satellites have a usable orbit. {flock_state.warnings[0]}"
        )
    windows = (
        avoidance_windows(plan, flock_state, rules, timelines)
        if plan.event
        else phasing_windows(plan, flock_state, rules, timelines, formation, old)
    )
    if plan.state == Plan.State.NOT_NEEDED:
        return

    if plan.pauses:
        timelines = Timelines.before(plan)
    wanted = [flock_state.booking(one) for one in windows]
    plan.windows = timelines.around_kept(wanted, 60 * formation.shortest_minutes)
    first = min(first_changes(plan, timelines).values(), default=plan.cutover)
    plan.upload_by = first - settings.DOVECOTE_COMMAND_LEAD
    plan.review |= review_of(plan, flock_state, timelines, wanted, report)
    is_past = plan.created_at - plan.as_of > timedelta(seconds=1)
    plan.state, plan.progress = Plan.State.STUDY if is_past else Plan.State.PROPOSED, ""


@transaction.atomic
def _announce(plan: Plan, now: datetime) -> None:
    lock_until_commit("plans")
    path = reverse("plan", args=[plan.pk])
    later = Plan.objects.filter(flock=plan.flock, event=plan.event, pk__gt=plan.pk)
    if (
        plan.state == Plan.State.PROPOSED
        and later.exclude(upload_by=None).exclude(state=Plan.State.STUDY).exists()
    ):
        plan.state = Plan.State.SUPERSEDED
    if plan.state == Plan.State.PROPOSED:
        same = Plan.objects.filter(flock=plan.flock, event=plan.event, state=Plan.State.PROPOSED)
        for other in same.filter(pk__lt=plan.pk):
            AuditEntry.write(other, SYSTEM, f"Superseded by {str(plan).lower()}", now)
        same.filter(pk__lt=plan.pk).update(state=Plan.State.SUPERSEDED)
        text = f"The plan must be approved or rejected by {plan.decide_by:%Y-%m-%d %H:%M} UTC."
        raise_alert(
            Topic.PLANS, str(plan), f"{plan} for {plan.aim} awaits approval", text, path, now
        )
    elif plan.state == Plan.State.FAILED and not plan.proposed_by:
        raise_alert(
            Topic.PLANS,
            str(plan),
            f"No plan could be made for {plan.aim}",
            plan.progress,
            path,
            now,
        )
    AuditEntry.write(plan, SYSTEM, plan.get_state_display(), now, plan.progress)
    # The end is saved here, because by the end of the claim someone may have decided the plan.
    plan.finished_at = now
    plan.save()
