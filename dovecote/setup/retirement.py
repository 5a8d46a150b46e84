"""Retiring satellites, flocks, designs and stations, and restoring them. Nothing is deleted."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from django.db import transaction
from django.db.models import Q, QuerySet

from conjunctions.models import AcceptedAttitude, Event, Level
from dovecote.setup.errors import ChangeError
from dovecote.setup.fleet import change_directly, edit_satellites
from dovecote.setup.rows import lock_fleet
from dovecote.setup.tokens import live_tokens, revoke_token
from dragcontrol.models import Formation, Plan
from dragcontrol.workflow.flown import cancel_window, soonest_change
from odcore.importing.changes import Row, subject_of
from odcore.models import AttitudeWindow, AuditEntry, Design, Flock, Satellite, Schedule, Station
from odcore.orbits.timeline import lock_timeline
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import lock_until_commit

_NAMES_LISTED = 5


@dataclass(frozen=True)
class Retirement:
    """What retiring a row would do, for staff to read first."""

    effects: list[str]
    # Each obstacle is a sentence that says what must be done first.
    obstacles: list[str] = field(default_factory=list)
    cancels_windows: bool = False

    @property
    def mark(self) -> str:
        """The form sends this mark back, so that no one agrees to effects that they did not see."""
        return digest_of(self.effects)[:16]


def retirement_of(row: Row, now: datetime) -> Retirement:
    if isinstance(row, Satellite):
        return _of_satellite(row, now)
    if isinstance(row, Station):
        tokens = live_tokens().filter(station=row)
        return Retirement(
            [
                "The station loses its passes and its ranging schedule.",
                "Its measurements stay stored, and fits still use them.",
                *(f"The token {one} is revoked." for one in tokens),
            ]
        )
    kind, effects = type(row).__name__.lower(), []
    members = Satellite.objects.filter(active=True, **{kind: row})
    if isinstance(row, Flock) and Plan.in_force(row):
        effects.append("The schedule proposes no more plans for the flock.")
    obstacles = []
    if members:
        obstacles.append(
            f"Active satellites still have this {kind}: {_named(members)}. Give them another "
            f"{kind}, or retire them."
        )
    if isinstance(row, Flock):
        coming = AttitudeWindow.objects.filter(end__gt=soonest_change(now), satellite__active=True)
        booked = Counter(coming.values_list("reference", flat=True))
        plans = (plan for text in booked for plan in Plan.named(text) if plan.flock_id == row.pk)
        if count := sum(booked[str(plan)] for plan in plans):
            obstacles.append(
                f"The flock's plan still has windows in the command schedule: {count}. Cancel them."
            )
    return Retirement([f"Forms no longer offer the {kind}.", *effects], obstacles)


@transaction.atomic
def retire(row: Row, mark: str, reason: str, user: str, now: datetime) -> None:
    lock_fleet()
    lock_until_commit("plans")
    if isinstance(row, Satellite):
        lock_timeline(row.pk)
    row.refresh_from_db()
    if not row.active:
        raise ChangeError(f"{row} is already retired.")
    retirement = retirement_of(row, now)
    if retirement.obstacles:
        raise ChangeError(" ".join(retirement.obstacles))
    if mark != retirement.mark:
        raise ChangeError("The effects have changed since you opened this page. Read them again.")
    AuditEntry.write(subject_of(row), user, f"Gave the reason for retiring {row}", now, reason)
    if isinstance(row, Satellite):
        _retire_satellite(row, reason, user, now)
        return
    change_directly(row, {"active": False}, user, now)
    if isinstance(row, Flock):
        Formation.objects.filter(flock=row).update(replan_hours=0)
    elif isinstance(row, Station):
        row.passes.all().delete()
        Schedule.objects.filter(station=row).delete()
        for token in live_tokens().filter(station=row):
            revoke_token(token, user, now)


@transaction.atomic
def restore(row: Row, user: str, now: datetime) -> None:
    """Cancelled windows and revoked tokens do not come back."""
    lock_fleet()
    if isinstance(row, Design | Flock | Station):
        change_directly(row, {"active": True}, user, now)
    else:
        edit_satellites([row], {"active": "yes"}, user, now)


def _of_satellite(satellite: Satellite, now: datetime) -> Retirement:
    effects = [
        "From the next cycle the satellite is not fitted, published or screened. Its data and its "
        "past publications are kept."
    ]
    if not Satellite.objects.filter(active=True).exclude(pk=satellite.pk).exists():
        effects.append(
            "This is the last active satellite, so nothing more is published. The last publication "
            "stays public, and becomes stale."
        )
    effects += [
        f"{event} with {event.other_name}, at {Level(event.level).label}, stays open. Screening no "
        "longer updates it, and no avoidance can be planned."
        for event in _open_events(satellite, now).filter(
            level__gte=Level.WATCH, satellite=satellite
        )
    ]
    windows, soonest = _approved_windows(satellite, now), soonest_change(now)
    attitudes = AcceptedAttitude.objects.filter(window__in=windows.filter(end__gt=soonest))
    cancelled = windows.filter(end__gt=soonest).exclude(pk__in=attitudes.values("window")).count()
    if cancelled:
        effects.append(
            f"Its approved windows are cancelled: {cancelled}. If any has been uploaded, also "
            "remove it from the satellite."
        )
    if count := windows.filter(start__lt=soonest).count():
        effects.append(
            f"Some approved windows begin too soon for a cancellation to arrive: {count}. They "
            "leave the command schedule, but the satellite may still fly them."
        )
    waiting = Plan.objects.filter(
        Q(event__satellite=satellite) | Q(flock=satellite.flock_id or 0), state=Plan.State.PROPOSED
    )
    effects += [f"{plan} can no longer be approved." for plan in waiting.only("pk", "event")]
    obstacles = [
        f"The satellite has an accepted attitude for {str(one.event).lower()}. A responder must "
        "first cancel it on that event's page."
        for one in attitudes
    ]
    return Retirement(effects, obstacles, bool(cancelled))


def _retire_satellite(satellite: Satellite, reason: str, user: str, now: datetime) -> None:
    cause = f"{satellite} was retired. {reason}"
    for window in _approved_windows(satellite, now).filter(end__gt=soonest_change(now)):
        cancel_window(window.pk, user, now, cause)
    for event in _open_events(satellite, now).filter(level__gte=Level.WATCH):
        AuditEntry.write(event, user, f"Retired {satellite}", now, reason)
    edit_satellites([satellite], {"active": "no"}, user, now)
    satellite.passes.all().delete()


def _approved_windows(satellite: Satellite, now: datetime) -> QuerySet[AttitudeWindow]:
    return satellite.attitude_windows.filter(end__gt=now).exclude(approved_by="")


def _open_events(satellite: Satellite, now: datetime) -> QuerySet[Event]:
    involved = Q(satellite=satellite) | Q(other_satellite=satellite)
    return Event.objects.filter(involved, tca__gt=now, closed=False).order_by("tca")


def _named(satellites: QuerySet[Satellite]) -> str:
    names = [one.display_name for one in satellites]
    more = f" and {len(names) - _NAMES_LISTED} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more
