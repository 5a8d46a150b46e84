"""Where each event stands: what has been done about it, and what it needs from a person now.

An event's plans belong to `dragcontrol`, and are only read here, through their relation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from enum import StrEnum
from typing import Any

from django.db.models import prefetch_related_objects

from conjunctions.catalog.profiles import Profile
from conjunctions.models import Choice, Comparison, Event, Level
from conjunctions.response.attitudes import outdated
from conjunctions.response.policy import profiles_by_event
from conjunctions.response.recommendation import Verdict, is_pressing, verdict_on

# Below the Act level, an option is due once its deadline is this near.
DUE_WITHIN = timedelta(hours=24)
# In this last stretch before a deadline, neither a snooze nor an awaited answer puts it off.
LAST_CALL = timedelta(hours=4)
_RELATED = ("satellite__design", "governing", "attitude__window", "comparison", "messages", "plans")
_ENDED_BADLY = ("failed", "rejected", "lapsed", "changed", "cancelled")


class Need(StrEnum):
    DECISION = "Decision"
    ANSWER = "Answer"
    APPROVAL = "Approval"


@dataclass(frozen=True)
class Standing:
    event: Event
    profile: Profile | None
    # The verdict is None while the options are not known.
    verdict: Verdict | None
    # The state is a few words on what has been done. It is blank if nothing has.
    state: str = ""
    # The tone is "good", "caution", "bad" or blank.
    tone: str = ""
    need: Need | None = None
    deadline: datetime | None = None
    # This is the key of the plan that the state speaks of.
    plan_id: int | None = None
    # A listed event is in the queue's first view. Every other coming event is monitored or closed.
    is_listed: bool = False

    @property
    def recommended(self) -> str:
        if self.event.level == Level.LOW:
            return "Monitor"
        if self.verdict is None:
            return "Not yet known"
        choice = self.verdict.option.choice
        return "Monitor" if choice == Choice.NOTHING else str(choice.label)


def standings_of(events: Sequence[Event], now: datetime) -> list[Standing]:
    """Takes a fixed number of queries, and keeps the order of `events`."""
    prefetch_related_objects(events, *_RELATED)
    profiles = profiles_by_event(events)
    return [_standing(one, profiles.get(one.pk), now) for one in events]


def comparison_of(event: Event) -> Comparison | None:
    """Returns the event's options, unless it has fallen to Low or they have failed."""
    found: Comparison | None = getattr(event, "comparison", None)
    return found if found and found.stored_options and event.level else None


def _standing(event: Event, profile: Profile | None, now: datetime) -> Standing:
    comparison, is_told = comparison_of(event), bool(event.messages.all())
    verdict = verdict_on(event, comparison, profile, is_told, now) if comparison else None
    found = _with_state(Standing(event, profile, verdict), is_told, now)
    if event.tca <= now:
        return replace(found, need=None, deadline=None)
    if found.need is None and not event.closed:
        found = _with_need(found, comparison, is_told, now)
    is_last_call = (found.deadline or event.decide_by) - now < LAST_CALL
    is_snoozed = bool(event.snoozed_until and now < event.snoozed_until) and not is_last_call
    is_act = event.level == Level.ACT and not event.closed
    return replace(found, is_listed=is_act or (found.need is not None and not is_snoozed))


def _with_state(found: Standing, is_told: bool, now: datetime) -> Standing:
    event = found.event
    plans: list[Any] = [one for one in event.plans.all() if one.state != "superseded"]
    live = [one for one in plans if one.state in ("running", "proposed", "approved")]
    plan = max(live or plans, key=lambda one: one.pk, default=None)
    if plan and plan.state == "running":
        return replace(found, state="Being planned", need=Need.APPROVAL, plan_id=plan.pk)
    if plan and plan.state == "proposed" and now <= plan.decide_by:
        found = replace(found, need=Need.APPROVAL, deadline=plan.decide_by, plan_id=plan.pk)
        return replace(found, state="Awaits approval", tone="caution")
    if hasattr(event, "attitude") and outdated(event, event.attitude):
        return replace(found, state="Attitude outdated", tone="bad", need=Need.DECISION)
    if plan and plan.state == "approved":
        name = "Pause" if plan.choice == Choice.PAUSE else "High drag"
        return replace(found, state=f"{name} approved", tone="good", plan_id=plan.pk)
    if hasattr(event, "attitude"):
        return replace(found, state="Attitude accepted", tone="good")
    if plan and plan.state == "proposed":
        return replace(found, state="Not approved in time", tone="bad", plan_id=plan.pk)
    if plan and plan.state in _ENDED_BADLY:
        return replace(found, state=plan.get_state_display(), tone="bad", plan_id=plan.pk)
    return replace(found, state="Message sent", tone="good") if is_told else found


def _with_need(
    found: Standing, comparison: Comparison | None, is_told: bool, now: datetime
) -> Standing:
    event, verdict = found.event, found.verdict
    if event.issuer_disagrees:
        state = found.state or "Issuer sees more risk"
        deadline = verdict.decide_by if verdict else None
        found = replace(found, deadline=deadline or event.decide_by)
        return replace(found, state=state, tone=found.tone or "bad", need=Need.DECISION)
    presses_now = bool(event.governing and is_pressing(event, event.governing.pc))
    if verdict is None or comparison is None:
        return (
            replace(found, need=Need.DECISION, deadline=event.decide_by) if presses_now else found
        )
    if not verdict.is_pressing:
        # Options that rest on older data must not hide a risk that has since grown.
        is_behind = comparison.assessment_id != event.governing_id
        has_grown = presses_now and is_behind and found.tone != "good"
        return replace(found, need=Need.DECISION) if has_grown else found
    deadline, is_open = verdict.decide_by, verdict.option.choice != Choice.NOTHING
    found = replace(found, deadline=deadline)
    is_due = event.level == Level.ACT or (is_open and (deadline or now) - now <= DUE_WITHIN)
    if not is_due or (not is_open and found.tone == "good" and not is_told):
        return found
    can_wait = is_told and (deadline is None or deadline - now >= LAST_CALL)
    return replace(found, need=Need.ANSWER if can_wait else Need.DECISION)
