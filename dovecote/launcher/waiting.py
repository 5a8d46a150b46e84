import time
from collections.abc import Callable

from django.utils import timezone

from dovecote.models import Cycle
from dovecote.pipeline.cycle import resume_stalled_cycles


def wait_for_cycle(
    cycle: Cycle,
    progress: Callable[[str], None],
    meanwhile: Callable[[], None],
    chores: bool = True,
) -> None:
    """Waits until the cycle has finished or, if `chores` is false, until it has published.

    `meanwhile` is called repeatedly, to keep a worker running.
    """
    total, reported, reported_at = cycle.jobs.count(), 0, 0.0
    while True:
        cycle.refresh_from_db()
        done = cycle.jobs.exclude(finished_at=None).count()
        if done > reported and (done == total or time.monotonic() > reported_at + 2):
            progress(f"Fitted and predicted {done} of {total} satellites")
            reported, reported_at = done, time.monotonic()
        if cycle.finished_at or (cycle.publication_id and not chores):
            return
        meanwhile()
        resume_stalled_cycles(timezone.now())
        time.sleep(0.2)
