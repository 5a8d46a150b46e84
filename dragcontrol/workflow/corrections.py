"""Staff's answers to an anomaly: correcting the timeline as it offers, or dismissing it."""

from datetime import datetime

from django.db import transaction

from dragcontrol.models import Anomaly
from dragcontrol.workflow.flown import WindowError
from dragcontrol.workflow.lapses import revise_avoidances
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.attitude import Mode, Window
from odcore.astro.timescales import tt_from_datetime
from odcore.models import AuditEntry
from odcore.orbits.timeline import ClashError, add_window, lock_timeline, make_room


@transaction.atomic
def correct_timeline(key: int, user: str, now: datetime) -> None:
    """Only the past is changed, so no command is. Raises WindowError."""
    anomaly = _locked(key)
    if not anomaly.can_correct(now):
        raise WindowError("This finding offers no correction of the past.")
    assert anomaly.end is not None
    satellite, window = anomaly.satellite, anomaly.window
    if window:
        window.set_unflown(None)
        window.reported_until = anomaly.end
        window.save()
        make_room(satellite, anomaly.start, anomaly.end)
    else:
        shape = satellite.shape
        area_m2 = shape.low_drag_area_m2 * (1 + (anomaly.size - 1) / (shape.free_share or 1))
        span_tt_s = tt_from_datetime(anomaly.start), tt_from_datetime(anomaly.end)
        try:
            add_window(satellite, Window(*span_tt_s, Mode.HIGH_DRAG, round(area_m2, 4)), user)
        except ClashError as error:
            raise WindowError(f"The spell was not added, because {error}.") from None
    _close(anomaly, Anomaly.Outcome.CORRECTED, user, now)
    revise_avoidances(user, now, window.reference if window else "")
    request_amendment([satellite], NEW_ATTITUDE)


@transaction.atomic
def dismiss(key: int, user: str, now: datetime) -> None:
    """A window is then taken as flown up to now. Raises WindowError."""
    anomaly = _locked(key)
    if window := anomaly.window:
        window.set_unflown(None)
        window.reported_until = now
        window.save()
        request_amendment([anomaly.satellite], NEW_ATTITUDE)
    _close(anomaly, Anomaly.Outcome.DISMISSED, user, now)


def _locked(key: int) -> Anomaly:
    for satellite_id in Anomaly.objects.filter(pk=key).values_list("satellite", flat=True):
        lock_timeline(satellite_id)
    if (anomaly := Anomaly.open().filter(pk=key).first()) is None:
        raise WindowError("That finding is already closed.")
    return anomaly


def _close(anomaly: Anomaly, outcome: Anomaly.Outcome, user: str, now: datetime) -> None:
    Anomaly.objects.filter(pk=anomaly.pk).update(closed_at=now, closed_by=user, outcome=outcome)
    action = f"{outcome.label}: {anomaly.title}"
    AuditEntry.write(anomaly.satellite, user, action, now, anomaly.description)
