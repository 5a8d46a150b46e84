"""Screening a plan again while it awaits approval, when newer outside orbits have arrived."""

from datetime import datetime

from django.db import transaction

from dragcontrol.effects.plan_risks import is_screening_behind
from dragcontrol.effects.review import screened_risks
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines, inputs_digest
from dragcontrol.models import Plan
from dragcontrol.planning.ring import NoPlanError
from odcore.runtime.locks import lock_until_commit, session_lock
from odcore.runtime.work import Outcome, nudge


def request_rescreenings(now: datetime) -> None:
    for plan in Plan.objects.filter(state=Plan.State.PROPOSED, upload_by__gt=now):
        if is_screening_behind(plan):
            nudge("dragcontrol.tasks.screen_plan_again", plan.pk)


def screen_again(plan_id: int) -> None:
    """If the screening fails, the plan's page still says that newer outside orbits have arrived."""
    waiting = Plan.objects.filter(pk=plan_id, state=Plan.State.PROPOSED)
    with session_lock(f"rescreening {plan_id}", wait=False) as is_locked:
        plan = waiting.first() if is_locked else None
        if not plan or not is_screening_behind(plan) or inputs_digest(plan) != plan.inputs_sha256:
            return
        with Outcome(f"The screening of {plan}", NoPlanError):
            flock_state, timelines = FlockState.restored(plan.survey), Timelines.before(plan)
            risks, _ = screened_risks(plan, flock_state, timelines, lambda progress: None)
            # An event that has reached the Act level since the proposal must still block approval.
            del risks["act_events"]
            with transaction.atomic():
                lock_until_commit("plans")
                waiting.update(review=plan.review | risks)
