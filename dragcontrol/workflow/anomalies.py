"""Acting on what a satellite really flew: its orbit follows at once, and staff are told."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import Q
from django.urls import reverse

from dragcontrol.flock.flight_review import FlightReview, review_flight
from dragcontrol.models import Anomaly
from dragcontrol.workflow.lapses import revise_avoidances
from ephemerides.publication.amendments import request_amendment
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import OutsideSpanError
from odcore.density.flown import Change, mean_gain
from odcore.models import SYSTEM, AttitudeWindow, AuditEntry, DensityCalibration, Satellite, Topic
from odcore.orbits.doubted_windows import report_doubt
from odcore.orbits.missed_changes import report_change
from odcore.orbits.timeline import lock_timeline
from odcore.runtime.alerts import raise_alert

NOT_AS_COMMANDED = "the satellite's motion shows what it really flew"
IN_DOUBT = "the satellite may not have flown a window"
# Two findings that begin this close together are the same one, seen with more passes.
_SAME_START = timedelta(hours=18)
_GAIN_WINDOWS = 10
# A smaller change of the gain, as a share or in sigmas, is not worth a new publication.
_LEAST_GAIN_CHANGE, _GAIN_CHANGE_SIGMAS = 0.05, 2.0


def check_flight(
    satellite: Satellite, calibration: DensityCalibration | None, as_of: datetime, now: datetime
) -> None:
    review = None
    with suppress(OutsideSpanError, PropagationError):
        review = review_flight(satellite, calibration, as_of)
    if review is None:
        return
    with transaction.atomic():
        lock_timeline(satellite.pk)
        # Staff may have changed a window meanwhile, which the next cycle will take into account.
        stored = AttitudeWindow.objects.in_bulk([one.pk for one in review.windows])
        if any(_state(stored.get(one.pk)) != _state(one) for one in review.windows):
            return
        for change in review.flown.changes:
            _record(satellite, change, now)
        is_changed = _mark_windows(review, now) | _learn_gain(satellite, review, now)
        is_missed = _tell_the_fit(review, is_changed)
        is_newly_warned = report_doubt(review.solution, review.flown.is_in_doubt)
        if is_changed:
            revise_avoidances(SYSTEM, now)
        if is_changed or is_missed:
            request_amendment([satellite], NOT_AS_COMMANDED)
        elif is_newly_warned:
            request_amendment([satellite], IN_DOUBT)


def _tell_the_fit(review: FlightReview, is_changed: bool) -> bool:
    """A fit takes a weak tumble for thick air. Returns whether the orbit needs a new fit."""
    times_tt_s = [
        one.end_tt_s if np.isfinite(one.end_tt_s) else one.start_tt_s
        for one in review.flown.changes
    ]
    return bool(times_tt_s) and report_change(review.solution, max(times_tt_s), is_changed)


def _state(window: AttitudeWindow | None) -> object:
    return window and (window.as_window(), window.reported_until)


def _mark_windows(review: FlightReview, now: datetime) -> bool:
    is_changed = False
    for window, flown in zip(review.windows, review.flown.windows, strict=True):
        if flown == window.as_window():
            continue
        is_changed, findings = True, Anomaly.objects.filter(window=window)
        window.set_unflown(flown.unflown_tt_s)
        window.save()
        span = {"start": window.unflown_start, "end": window.unflown_end}
        retracted = Anomaly.Outcome.RETRACTED
        # A finding that comes back is the same one, so staff are not alerted again.
        earlier = findings.filter(Q(closed_at=None) | Q(outcome=retracted))
        if flown.unflown_tt_s is None:
            findings.filter(closed_at=None).update(
                closed_at=now, closed_by=SYSTEM, outcome=retracted
            )
        elif not earlier.update(**span, closed_at=None, closed_by="", outcome=""):
            found = Anomaly(kind=Anomaly.Kind.UNFLOWN, window=window, **span)
            _announce(window.satellite, found, now)
    return is_changed


def _learn_gain(satellite: Satellite, review: FlightReview, now: datetime) -> bool:
    # A satellite that has lately tumbled or burnt has no steady drag to measure a window against.
    is_recent = Q(end=None, closed_at=None) | Q(end__gt=datetime_from_tt(review.first_tt_s))
    if satellite.anomalies.filter(is_recent).exclude(kind=Anomaly.Kind.UNFLOWN).exists():
        return False
    for place, (gain, sigma) in review.flown.gains.items():
        window = AttitudeWindow.objects.filter(pk=review.windows[place].pk)
        window.update(measured_gain=gain, measured_gain_sigma=sigma)
    measured = satellite.attitude_windows.exclude(measured_gain=None).reverse()[:_GAIN_WINDOWS]
    rows = np.array(measured.values_list("measured_gain", "measured_gain_sigma"), float)
    gain, sigma = mean_gain(*rows.reshape(-1, 2).T)
    least = max(_LEAST_GAIN_CHANGE * gain, _GAIN_CHANGE_SIGMAS * sigma)
    if abs(gain - satellite.high_drag_gain) < least:
        return False
    Satellite.objects.filter(pk=satellite.pk).update(high_drag_gain=gain)
    detail = f"It was {satellite.high_drag_gain:.2f}. Windows measured: {len(rows)}."
    AuditEntry.write(satellite, SYSTEM, f"Set the high-drag gain to {gain:.2f}", now, detail)
    return True


def _record(satellite: Satellite, change: Change, now: datetime) -> None:
    start = datetime_from_tt(change.start_tt_s).replace(microsecond=0)
    known = Anomaly.objects.filter(satellite=satellite).exclude(kind=Anomaly.Kind.UNFLOWN)
    lasting = known.filter(kind=Anomaly.Kind.HIGH_DRAG, start__lt=start)
    if change.drag_factor < 1:
        lasting.update(kind=Anomaly.Kind.SPELL, end=start)
        return
    kind, end = Anomaly.Kind.HIGH_DRAG, None
    if np.isfinite(change.end_tt_s):
        kind = Anomaly.Kind.BURN if change.burn_m_s else Anomaly.Kind.SPELL
        end = datetime_from_tt(change.end_tt_s).replace(microsecond=0)
    values = {"kind": kind, "start": start, "end": end}
    values |= {"size": change.burn_m_s or change.drag_factor}
    is_same = Q(start__range=(start - _SAME_START, start + _SAME_START))
    if kind != Anomaly.Kind.BURN:
        # A window can hide a tumble's first days, so its start may move back a long way.
        is_within = Q(start__range=(start, end or now), closed_at=None)
        is_same |= is_within & ~Q(kind=Anomaly.Kind.BURN)
    if (same := known.filter(is_same)).exists():
        same.filter(closed_at=None).update(**values)
    elif kind != Anomaly.Kind.HIGH_DRAG or not lasting.filter(closed_at=None).exists():
        _announce(satellite, Anomaly(**values), now)


def _announce(satellite: Satellite, anomaly: Anomaly, now: datetime) -> None:
    anomaly.satellite, anomaly.found_at = satellite, now
    anomaly.save()
    AuditEntry.write(satellite, SYSTEM, f"Found: {anomaly.title}", now, anomaly.description)
    subject, path = f"{satellite}: {anomaly.title}", reverse("anomalies")
    # Planners must mend the timeline, and whoever watches the site must look at the satellite.
    for topic in (Topic.PLANS, Topic.SITE):
        raise_alert(topic, str(anomaly), subject, anomaly.description, path, now)
