"""Changing a window after its approval: cancelling it, or saying what was really flown."""

from datetime import datetime

from django.conf import settings
from django.db import transaction

from conjunctions.models import AcceptedAttitude
from dragcontrol.flock.timelines import avoidances_relying_on
from dragcontrol.workflow.lapses import revise_avoidances
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.models import AttitudeWindow, AuditEntry
from odcore.orbits.timeline import lock_timeline, windows_of


class WindowError(Exception):
    """A change to a window was refused. The message is shown to staff."""


def soonest_change(now: datetime) -> datetime:
    """Returns the first moment for which a command can still reach a satellite."""
    return (now + settings.DOVECOTE_COMMAND_LEAD).replace(microsecond=0)


@transaction.atomic
def cancel_window(key: int, user: str, now: datetime, reason: str = "") -> None:
    """Cancels the part of a window for which a command can still reach the satellite."""
    window, soonest = _locked(key), soonest_change(now)
    check_cancellation(window, now)
    span = (window.start, soonest) if window.start < soonest else None
    _change(window, span, "Cancelled", user, now, reason)


def check_cancellation(window: AttitudeWindow, now: datetime) -> None:
    """Raises WindowError unless the window can be cancelled from the schedule."""
    if window.end <= soonest_change(now):
        raise WindowError(
            "It is too late to send a cancellation to the satellite. After the window has ended, "
            "report what was flown."
        )
    if AcceptedAttitude.objects.filter(window=window).exists():
        raise WindowError(
            "This window is an accepted attitude. A responder must cancel it on the page of "
            f"{window.reference.lower()}."
        )


@transaction.atomic
def report_flown(
    key: int, span: tuple[datetime, datetime] | None, user: str, now: datetime, reason: str = ""
) -> None:
    """Records the span that was really flown.

    A span of None means that the satellite is not flying the window, so all of it is removed, even
    its future part. For a window that began late, give a span from then to its end.
    """
    window = _locked(key)
    check_report(window, span, now)
    window.set_unflown(None)
    window.reported_until = now
    _change(window, span, "Reported what was flown of", user, now, reason)


def check_report(
    window: AttitudeWindow, span: tuple[datetime, datetime] | None, now: datetime
) -> None:
    """Raises WindowError unless this span can be what was flown of the window."""
    if window.start > now:
        raise WindowError("The window has not begun. If it should not be flown, cancel it.")
    if span and not _changes_only_the_past(window, *span, now):
        raise WindowError(
            "The start must be before the end, and a report can change only times in the past."
        )
    if span and (other := windows_of(window.satellite, *span).exclude(pk=window.pk).first()):
        raise WindowError(f"{window.satellite} already has {other}.")


def _changes_only_the_past(
    window: AttitudeWindow, start: datetime, end: datetime, now: datetime
) -> bool:
    """Without this check, a report could command a window that no one approved."""
    return start < end and start <= now and (end <= now or end == window.end)


def _locked(key: int) -> AttitudeWindow:
    approved = AttitudeWindow.objects.filter(pk=key).exclude(approved_by="")
    for satellite_id in approved.values_list("satellite", flat=True):
        lock_timeline(satellite_id)
    if (window := approved.first()) is None:
        raise WindowError("That window is no longer in the schedule.")
    return window


def _change(
    window: AttitudeWindow,
    span: tuple[datetime, datetime] | None,
    action: str,
    user: str,
    now: datetime,
    reason: str,
) -> None:
    undone = avoidances_relying_on(window, span[1] if span else window.start, now)
    detail = f"The window was {window}. "
    if span:
        window.start, window.end = span
        window.save()
    else:
        window.delete()
    detail += f"The window is now {window}." if span else "The window is removed."
    detail += f" Reason: {reason}" if reason else ""
    # The responders of an event whose avoidance is undone need the reason too.
    for subject in dict.fromkeys([window.reference, *(str(one.event) for one in undone)]):
        AuditEntry.write(subject, user, f"{action} a window of {window.satellite}", now, detail)
    revise_avoidances(user, now, window.reference)
    request_amendment([window.satellite], NEW_ATTITUDE)
