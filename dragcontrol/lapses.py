"""Telling staff when a plan can no longer be approved, or no longer does what it promised."""

from datetime import datetime

from django.db import transaction
from django.urls import reverse

from dragcontrol.models import Plan
from dragcontrol.obstacles import INPUTS_CHANGED, obstacles
from dragcontrol.timelines import is_booked_as_planned
from odcore.alerts import raise_alert
from odcore.locks import lock_until_commit
from odcore.models import SYSTEM, AttitudeWindow, AuditEntry, Topic
from odcore.work import Outcome

_BLOCKED = "Cannot be approved"


def announce_obstacles(now: datetime, cause: str = "") -> None:
    """Say so once for each proposal. One whose inputs have changed lapses for good."""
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


def revise_avoidance(reference: str, user: str, now: datetime) -> None:
    """After a change to a window: an avoidance that is not flown as planned promises nothing."""
    kind, _, key = reference.partition(" ")
    states = [Plan.State.APPROVED, Plan.State.CHANGED]
    found = Plan.objects.filter(pk=int(key) if key.isdecimal() else 0, state__in=states)
    plan = found.exclude(event=None).first()
    if plan is None or str(plan) != f"{kind} {key}" or is_booked_as_planned(plan):
        return
    is_left = AttitudeWindow.objects.filter(reference=reference).exists()
    if (state := Plan.State.CHANGED if is_left else Plan.State.CANCELLED) != plan.state:
        _change_state(plan, state, user, "The Pc that it promised no longer holds.", now)


def _change_state(plan: Plan, state: Plan.State, user: str, text: str, now: datetime) -> None:
    Plan.objects.filter(pk=plan.pk).update(state=state, progress=text)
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
