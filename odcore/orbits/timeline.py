"""Each satellite's attitude timeline, which every fit and prediction follows."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from odcore.astro.attitude import Window
from odcore.astro.force_model import Steps
from odcore.astro.timescales import datetime_from_tt
from odcore.models import AttitudeWindow, Satellite
from odcore.runtime.locks import lock_until_commit


class ClashError(Exception):
    pass


def lock_timeline(satellite_id: int) -> None:
    lock_until_commit(f"timeline {satellite_id}")


def windows_of(satellite: Satellite, start: datetime, end: datetime) -> QuerySet[AttitudeWindow]:
    return satellite.attitude_windows.filter(start__lt=end, end__gt=start)


def flown_windows_of(satellite: Satellite, start: datetime, end: datetime) -> list[AttitudeWindow]:
    """Returns the windows as orbits fly them, without the spans that were found to be unflown."""
    parts = (part for one in windows_of(satellite, start, end) for part in one.flown_parts())
    return [one for one in parts if one.start < end and one.end > start]


def attitude_of(satellite: Satellite, start: datetime, end: datetime) -> Steps:
    """Returns the drag scale over a span."""
    return satellite.shape.drag_scale(one.as_window() for one in windows_of(satellite, start, end))


@transaction.atomic
def add_window(satellite: Satellite, window: Window, author: str, replace: bool = False) -> bool:
    """Returns False if the window is already stored. Raises ClashError if it overlaps another.

    With `replace`, overlapping windows are removed instead, unless they are approved commands.
    """
    lock_timeline(satellite.pk)
    start, end = datetime_from_tt(window.start_tt_s), datetime_from_tt(window.end_tt_s)
    values = {"start": start, "end": end, "mode": window.mode.value, "area_m2": window.area_m2}
    if satellite.attitude_windows.filter(**values).exists():
        return False
    if replace:
        windows_of(satellite, start, end).filter(approved_by="").delete()
    if other := windows_of(satellite, start, end).first():
        raise ClashError(f"{satellite} already has {other}")
    satellite.attitude_windows.create(created_by=author, **values)
    return True


def make_room(satellite: Satellite, start: datetime, end: datetime) -> None:
    """Cut this span out of any window that overlaps it. The caller holds the timeline's lock."""
    for window in list(windows_of(satellite, start, end)):
        first, last = window.start, window.end
        if first < start:
            window.end = start
            window.save()
            # Any part after the span is saved as a copy.
            window.pk, window._state.adding = None, True
        if last > end:
            window.start, window.end = end, last
            window.save()
        if start <= first and last <= end:
            window.delete()
