"""Starting a cycle between the hours when the space weather changes much."""

from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import F

from dovecote.models import Cycle
from dovecote.pipeline.cycle import start_cycle
from odcore.astro.bulletin import start_of_slot
from odcore.astro.kp import storm_level
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.astro.storms import watched_slots
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.models import WeatherWatch
from odcore.runtime.clock import CLOCK_SLACK, is_ahead
from odcore.runtime.locks import lock_until_commit

# A step from Kp 4 to Kp 6- is a little more than this ap. Both limits are assumed.
_LARGE_AP = 30.0
_LARGE_FLUX_SFU = 20.0
_LEAST_INTERVAL = timedelta(hours=1)


@transaction.atomic
def start_weather_cycle(now: datetime) -> Cycle | None:
    """A large change waits for a cycle under way, which may have read the old indices."""
    lock_until_commit("cycle schedule")
    weather, watch = current_environment().weather, WeatherWatch.objects.first()
    # Replays and amendments do not bring the whole catalog up to date.
    live = Cycle.objects.filter(as_of=F("started_at"), amends=None, as_of__lte=now + CLOCK_SLACK)
    latest = live.order_by("pk").last()
    if watch is None or latest is None or is_ahead(watch.noted_at, now):
        _note_indices(WeatherWatch(id=1), weather, now)
        return None
    if change := _large_change(watch, weather):
        watch.changed_at, watch.change = now, change
    if change or latest.started_at > watch.noted_at:
        _note_indices(watch, weather, now)
    if watch.changed_at is None:
        return None

    cycle = None
    if latest.started_at < watch.changed_at:
        is_too_soon = watch.cycle_started_at and now < watch.cycle_started_at + _LEAST_INTERVAL
        if is_too_soon or not (latest.publication_id or latest.finished_at):
            return None
        cycle = start_cycle(now)
        watch.cycle_started_at, watch.cycle_reason = now, watch.change
    watch.changed_at, watch.change = None, ""
    _note_indices(watch, weather, now)
    return cycle


def _note_indices(watch: WeatherWatch, weather: SpaceWeather, now: datetime) -> None:
    slots = watched_slots(tt_from_datetime(now))
    indices = weather.indices(slots)
    watch.noted_at, watch.first_slot = now, int(slots[0])
    watch.ap, watch.f107_sfu = indices.ap[:, 1].tolist(), indices.f107_sfu.tolist()
    watch.save()


def _large_change(watch: WeatherWatch, weather: SpaceWeather) -> str:
    """Returns a clause that describes the change, which is blank if the change is small."""
    slots = watch.first_slot + np.arange(len(watch.ap))
    indices = weather.indices(slots)
    old_ap, ap = np.array(watch.ap), indices.ap[:, 1]
    is_stormier = storm_level(ap.max()) > storm_level(old_ap.max())
    row = ap.argmax() if is_stormier else abs(ap - old_ap).argmax()
    if is_stormier or abs(ap[row] - old_ap[row]) >= _LARGE_AP:
        start = datetime_from_tt(float(start_of_slot(slots[row])))
        return f"the ap of {start:%Y-%m-%dT%H:%M}Z went from {old_ap[row]:.0f} to {ap[row]:.0f}"
    old_sfu, flux_sfu = np.array(watch.f107_sfu), indices.f107_sfu
    row = abs(flux_sfu - old_sfu).argmax()
    if abs(flux_sfu[row] - old_sfu[row]) >= _LARGE_FLUX_SFU:
        # A slot's flux is that of the day before.
        day = datetime_from_tt(float(start_of_slot(slots[row] - SLOTS_A_DAY)))
        return f"the F10.7 of {day:%Y-%m-%d} went from {old_sfu[row]:.0f} to {flux_sfu[row]:.0f}"
    return ""
