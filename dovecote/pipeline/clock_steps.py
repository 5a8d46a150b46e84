"""Recovering when the clock has been set back, so that earlier cycles are dated in the future."""

from datetime import datetime

from django.db.models import QuerySet
from django.urls import reverse

from conjunctions.triage.digest import free_future_digests
from dovecote.models import Cycle
from ephemerides.models import Publication
from odcore.astro.timescales import tt_from_datetime
from odcore.models import Solution, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import CLOCK_SLACK, is_ahead


def clock_was_ahead(now: datetime) -> bool:
    """Returns whether the latest cycle ran under a clock that was wrongly ahead of this one."""
    latest = Cycle.objects.order_by("pk").last()
    return bool(latest and is_ahead(latest.started_at, now) and not clock_is_behind(now))


def clock_is_behind(now: datetime) -> bool:
    """Measurements carry their stations' time, so they tell which of two clocks is wrong."""
    fits = Solution.objects.filter(
        source=Solution.Source.FIT, ephemerides__entries__publication=Publication.current() or 0
    )
    later = fits.filter(epoch_tt_s__gt=tt_from_datetime(now + CLOCK_SLACK))
    return 2 * later.count() > fits.count()


def abandon_future_cycles(now: datetime) -> None:
    """Frees the slots of cycles dated in the future, and leaves their unfinished work undone."""
    future = Cycle.objects.filter(started_at__gt=now + CLOCK_SLACK)
    future.update(slot=None)
    free_future_digests(now)
    for cycle in future.filter(finished_at=None):
        cycle.abandon(now)


def set_aside_future_publications(cycle: Cycle) -> None:
    """Sets aside publications dated in the future, which would stay current until their time.

    Their files remain as they were.
    """
    now = cycle.started_at
    if cycle.amends_id or cycle.as_of < now - CLOCK_SLACK:
        return
    future = _dated_after(now).exclude(cycle__pk__gte=cycle.pk)
    if (last := future.order_by("as_of").last()) is None or clock_is_behind(now):
        return
    future.update(set_aside=True)
    text = (
        f"The clock now reads {now:%Y-%m-%d %H:%M} UTC, but a publication was dated "
        f"{last.as_of:%Y-%m-%d %H:%M} UTC. Every publication that is dated in the future has "
        "been set aside. Check the clock of each machine."
    )
    raise_alert(Topic.SITE, f"clock {cycle}", "The clock was ahead", text, reverse("staff"), now)


def _dated_after(now: datetime) -> QuerySet[Publication]:
    return Publication.objects.filter(as_of__gt=now + CLOCK_SLACK, set_aside=False)
