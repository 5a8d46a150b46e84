"""Assigning, snoozing, closing and reopening events. Every change is audited."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Q

from conjunctions.models import Event, Level
from conjunctions.response.standing import LAST_CALL, Standing, standings_of
from odcore.models import AuditEntry
from odcore.runtime.locks import lock_until_commit
from odcore.web.roles import Role

# Each event's key maps to the level that the responder's page showed.
ShownLevels = Mapping[int, int]
_ROSE = "its level rose after you loaded the page"


@dataclass
class Changes:
    changed: list[Event] = field(default_factory=list)
    # Each reason can follow the word "because".
    refused: list[tuple[Event, str]] = field(default_factory=list)


class TriageError(Exception):
    """The message is for the responder."""


class ReasonNeededError(TriageError):
    """Nothing was closed. `standings` are those of the events that a reason would close."""

    def __init__(self, standings: list[Standing], refused: list[tuple[Event, str]]) -> None:
        super().__init__("Give a reason for closing.")
        self.standings, self.refused = standings, refused


def possible_owners() -> list[str]:
    responds = Q(is_superuser=True) | Q(groups__name=Role.RESPONDER)
    users = User.objects.filter(responds, is_active=True, is_staff=True)
    return list(users.order_by("username").values_list("username", flat=True).distinct())


def needs_reason(standing: Standing) -> bool:
    """An option that is not yet due counts too, because a closed event would never ask for it."""
    return bool(standing.event.level == Level.ACT or standing.need or standing.deadline)


@transaction.atomic
def assign(keys: Collection[int], owner: str, user: str, now: datetime) -> Changes:
    """A blank owner leaves the events with none."""
    if owner not in ("", user, *possible_owners()):
        raise TriageError(f"{owner} is not an active responder, and so cannot own an event.")
    events = [one for one in _locked(keys) if one.owner != owner]
    for event in events:
        event.owner = owner
    action = {"": "Removed the owner", user: "Took ownership"}.get(owner, f"Assigned to {owner}")
    _store(events, ["owner"], [(action, "")] * len(events), user, now)
    return Changes(events)


@transaction.atomic
def snooze(shown: ShownLevels, span: timedelta, user: str, now: datetime) -> Changes:
    """A snooze is cut short, so that the event is back for the last call before its deadline."""
    found = Changes()
    for standing in standings_of(_locked(shown), now):
        event, until = standing.event, min(now + span, _latest_waking(standing))
        if obstacle := _obstacle_to_snooze(event, shown[event.pk], until, now):
            found.refused.append((event, obstacle))
        else:
            event.snoozed_until = until
            found.changed.append(event)
    entries = [
        ("Snoozed", f"The snooze ends at {one.snoozed_until:%Y-%m-%d %H:%M} UTC.")
        for one in found.changed
    ]
    _store(found.changed, ["snoozed_until"], entries, user, now)
    return found


@transaction.atomic
def close(shown: ShownLevels, reason: str, user: str, now: datetime) -> Changes:
    """Raises ReasonNeededError, and closes none, if any of the events needs a missing reason."""
    events = [one for one in _locked(shown) if not one.closed]
    refused = [(one, _ROSE) for one in events if one.level > shown[one.pk]]
    events = [one for one in events if one.level <= shown[one.pk]]
    standings = standings_of(events, now)
    if not reason.strip() and any(map(needs_reason, standings)):
        raise ReasonNeededError(standings, refused)
    for event in events:
        event.closed, event.snoozed_until = True, None
    entries = [("Closed", reason.strip())] * len(events)
    _store(events, ["closed", "snoozed_until"], entries, user, now)
    return Changes(events, refused)


@transaction.atomic
def reopen(keys: Collection[int], user: str, now: datetime) -> Changes:
    """Opens closed events, and ends the snooze of snoozed ones."""
    events = [one for one in _locked(keys) if one.closed or (one.snoozed_until or now) > now]
    entries = [("Opened again" if one.closed else "Ended the snooze", "") for one in events]
    for event in events:
        event.closed, event.snoozed_until = False, None
    _store(events, ["closed", "snoozed_until"], entries, user, now)
    return Changes(events)


def _locked(keys: Collection[int]) -> list[Event]:
    """Reads the events under the lock that screening holds while it changes their levels."""
    lock_until_commit("events")
    events = Event.objects.filter(pk__in=list(keys)).select_related("satellite")
    return list(events.order_by("-level", "tca", "pk"))


def _latest_waking(standing: Standing) -> datetime:
    if standing.need is None and standing.deadline is None:
        return standing.event.tca
    return (standing.deadline or standing.event.decide_by) - LAST_CALL


def _obstacle_to_snooze(event: Event, shown_level: int, until: datetime, now: datetime) -> str:
    obstacles = {
        "an event at the Act level cannot be snoozed": event.level == Level.ACT,
        _ROSE: event.level > shown_level,
        "it is closed": event.closed,
        "its closest approach is past": event.tca <= now,
        "its deadline is too near": until <= now,
    }
    return next((text for text, holds in obstacles.items() if holds), "")


def _store(
    events: Sequence[Event],
    fields: list[str],
    entries: Sequence[tuple[str, str]],
    user: str,
    now: datetime,
) -> None:
    """`entries` has an action and a detail for each event."""
    Event.objects.bulk_update(events, fields, batch_size=200)
    AuditEntry.objects.bulk_create(
        AuditEntry(at=now, user=user, subject=str(event), action=action, detail=detail)
        for event, (action, detail) in zip(events, entries, strict=True)
    )
