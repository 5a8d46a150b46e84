"""Telling staff of each geomagnetic storm."""

from datetime import datetime, timedelta

from django.db import transaction
from django.urls import reverse

from odcore.astro.kp import storm_level
from odcore.astro.storms import LULL_S, Storm, storms_around
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.models import KnownStorm, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit

# NOAA calls a storm strong from this level.
_STRONG_LEVEL = 3


@transaction.atomic
def alert_of_storms(now: datetime) -> None:
    """Each storm alerts once, and once more if it was announced as weaker and turns strong."""
    lock_until_commit("storm alerts")
    for storm in storms_around(current_environment().weather, tt_from_datetime(now)):
        known = _recognised(storm)
        # A storm that was announced as strong is not announced again as it weakens.
        if storm.level < _STRONG_LEVEL <= storm_level(known.peak_ap):
            continue
        key = f"{'strong ' if storm.level >= _STRONG_LEVEL else ''}storm {known.pk}"
        state = "observed" if storm.is_peak_observed else "expected"
        subject = f"A geomagnetic storm of level G{storm.level} is {state}"
        raise_alert(Topic.SITE, key, subject, storm.describe(), reverse("weather"), now)


def _recognised(storm: Storm) -> KnownStorm:
    """A storm whose forecast time moves is still the same storm."""
    start, end = datetime_from_tt(storm.start_tt_s), datetime_from_tt(storm.end_tt_s)
    lull = timedelta(seconds=LULL_S)
    near = KnownStorm.objects.filter(start__lt=end + lull, end__gt=start - lull)
    known = near.order_by("pk").first() or KnownStorm(start=start, end=end, peak_ap=0)
    widest = min(known.start, start), max(known.end, end), max(known.peak_ap, storm.peak_ap)
    if widest != (known.start, known.end, known.peak_ap):
        known.start, known.end, known.peak_ap = widest
        known.save()
    return known
