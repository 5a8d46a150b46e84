"""Telling staff when a plan can no longer be approved, or no longer does what it promised."""

from datetime import datetime

from django.db import transaction
from django.db.models import Q
from django.urls import reverse

from conjunctions.models import Event
from dragcontrol.flock.timelines import keeps_its_course
from dragcontrol.models import Plan
from dragcontrol.workflow.obstacles import INPUTS_CHANGED, obstacles
from odcore.models import SYSTEM, AttitudeWindow, AuditEntry, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import Outcome

_BLOCKED = "Cannot be approved"
_NO_PROMISE = "The Pc that this avoidance predicted is no longer valid."


def announce_obstacles(now: datetime, cause: str = "") -> None:
    """Tells staff once about each blocked proposal.

    A proposal whose inputs have changed lapses permanently.
    """
    for key in Plan.objects.filter(state=Plan.State.PROPOSED).values_list("pk", flat=True):
        with Outcome(f"The check of plan {key}"), transaction.atomic():
            lock_until_commit("plans")
            plan = Plan.objects.filter(pk=key, state=Plan.State.PROPOSED).first()
            if plan is None or not (reasons := obstacles(plan, now)):
                continue
            text = " ".join(reasons)
            if INPUTS_CHANGED in reasons:
                text = f"{cause} {text} Propose a new plan.".strip()
                _change_state(plan, Plan.State.LAPSED, SYSTEM, text, now)
            elif not AuditEntry.about(plan).filter(action=_BLOCKED).exists():
                _tell(plan, SYSTEM, _BLOCKED, text, now)


def revise_avoidances(user: str, now: datetime, reference: str = "") -> None:
    """An avoidance promises nothing once the high drag before its approach has changed.

    `reference` names a plan to look at even if its approach is past.
    """
    named = [one.pk for one in Plan.named(reference)]
    states = [Plan.State.APPROVED, Plan.State.CHANGED]
    avoidances = Plan.objects.filter(state__in=states, event__isnull=False)
    for plan in avoidances.filter(Q(finish__gt=now) | Q(pk__in=named)):
        if plan.windows and not AttitudeWindow.objects.filter(reference=str(plan)).exists():
            _change_state(plan, Plan.State.CANCELLED, user, _NO_PROMISE, now)
        elif plan.state == Plan.State.APPROVED and not keeps_its_course(plan):
            text = f"The timeline before the approach has changed. {_NO_PROMISE}"
            _change_state(plan, Plan.State.CHANGED, user, text, now)


def _change_state(plan: Plan, state: Plan.State, user: str, text: str, now: datetime) -> None:
    Plan.objects.filter(pk=plan.pk).update(state=state, progress=text)
    # Staff may have closed the event because they counted on this plan.
    if plan.event and plan.event.tca > now:
        Event.objects.filter(pk=plan.event_id or 0).update(closed=False, snoozed_until=None)
    _tell(plan, user, state.label, text, now)


def _tell(plan: Plan, user: str, news: str, text: str, now: datetime) -> None:
    AuditEntry.write(plan, user, news, now, text)
    subject, path = f"{plan} for {plan.aim}: {news.lower()}", reverse("plan", args=[plan.pk])
    topics = [Topic.PLANS]
    if plan.event:
        AuditEntry.write(plan.event, user, f"{plan}: {news.lower()}", now, text)
        # The responders who count on an avoidance may not follow plans.
        if plan.event.tca > now:
            topics.append(Topic.ACT)
    for topic in topics:
        raise_alert(topic, f"{plan} {news}", subject, text, path, now)
