"""A simulated flock whose measurements go through the real importer and the real cycle."""

from collections.abc import Callable
from datetime import datetime, timedelta

from django.db import transaction

from dovecote.demo.feed import HISTORY, advance
from dovecote.demo.flock import create_flock
from dovecote.demo.service import subscribe_to_service
from dovecote.demo.sky import populate_sky
from dovecote.home import SetupError
from dovecote.models import Cycle, DemoTruth
from dovecote.pipeline.cycle import start_cycle
from odcore.models import DataMode
from odcore.runtime.locks import session_lock

_REPLAYED_HOURS_AGO = (48, 24, 36, 12)


def seed_demo(now: datetime, progress: Callable[[str], None]) -> None:
    """Creates the flock if it does not exist, and brings its measurements up to `now`."""
    if not DataMode.claim(simulated=True):
        raise SetupError(
            "This database holds real data, and simulated data is never mixed with it. "
            "Leave out --demo, or set DOVECOTE_HOME to another folder."
        )
    with session_lock("demo"):
        if not DemoTruth.objects.exists():
            create_flock(now - HISTORY, now)
        subscribe_to_service()
        _advance_all(now, progress)


@transaction.atomic
def replay_history(now: datetime) -> None:
    """Replays past cycles once, so that the pages about past predictions have data to show."""
    if not Cycle.objects.filter(
        as_of__lt=now - timedelta(hours=max(_REPLAYED_HOURS_AGO) - 1)
    ).exists():
        for hours in _REPLAYED_HOURS_AGO:
            start_cycle(now, (now - timedelta(hours=hours)).replace(second=0, microsecond=0))


def advance_demo(now: datetime) -> None:
    """Does nothing in a database of real data, which has no truth to advance."""
    with session_lock("demo", wait=False) as is_locked:
        if is_locked:
            _advance_all(now, lambda message: None)


def _advance_all(now: datetime, progress: Callable[[str], None]) -> None:
    truths = list(DemoTruth.objects.filter(satellite__active=True, epoch__lt=now).order_by("pk"))
    for done, truth in enumerate(truths, 1):
        advance(truth, now)
        if done % 3 == 0 or done == len(truths):
            progress(f"Simulated measurements of {done} of {len(truths)} satellites")
    if DemoTruth.objects.exists():
        populate_sky(now)
