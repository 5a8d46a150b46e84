"""Changing a window after its approval: cancelling it, or saying what was really flown."""

from datetime import datetime

from django.conf import settings
from django.db import transaction

from conjunctions.models import AcceptedAttitude
from dragcontrol.workflow.lapses import revise_avoidances
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.models import AttitudeWindow, AuditEntry
from odcore.orbits.timeline import lock_timeline, windows_of


class WindowError(Exception):
    """The message is for staff."""


def soonest_change(now: datetime) -> datetime:
    """The first moment for which a command can still reach a satellite."""
    return (now + settings.DOVECOTE_COMMAND_LEAD).replace(microsecond=0)


@transaction.atomic
def cancel_window(key: int, user: str, now: datetime) -> None:
    """As much of it as the satellite can still be told to leave out."""
    window, soonest = _locked(key), soonest_change(now)
    if window.end <= soonest:
        raise WindowError(
            "It is too late to tell the satellite. Afterwards, report what was flown."
        )
    if AcceptedAttitude.objects.filter(window=window).exists():
        raise WindowError(f"A responder cancels it from {window.reference.lower()}.")
    _change(
        window, (window.start, soonest) if window.start < soonest else None, "Cancelled", user, now
    )


@transaction.atomic
def report_flown(
    key: int, span: tuple[datetime, datetime] | None, user: str, now: datetime
) -> None:
    """None says that the satellite is not flying it, so all of it goes, even what is to come.

    For a window that will begin late, give a span from then to its end.
    """
    window = _locked(key)
    if window.start > now:
        raise WindowError("It has not begun. Cancel it if it is not to be flown.")
    if span and not _changes_only_the_past(window, *span, now):
        raise WindowError(
            "Expected a start before its end, and changes only to times that are past."
        )
    if other := span and windows_of(window.satellite, *span).exclude(pk=key).first():
        raise WindowError(f"{window.satellite} already has {other}.")
    _change(window, span, "Reported what was flown of", user, now)


def _changes_only_the_past(
    window: AttitudeWindow, start: datetime, end: datetime, now: datetime
) -> bool:
    """Or else a report would be a way to command a window that no one approved."""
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
) -> None:
    detail = f"It was {window}. "
    if span:
        window.start, window.end = span
        window.save()
    else:
        window.delete()
    detail += f"It is now {window}." if span else "It is removed."
    AuditEntry.write(
        window.reference, user, f"{action} a window of {window.satellite}", now, detail
    )
    revise_avoidances(user, now, window.reference)
    request_amendment([window.satellite], NEW_ATTITUDE)
