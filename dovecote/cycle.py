"""The hourly cycle: a task for each satellite, and a publication when the last one ends.

The database holds all progress. Any task may run twice, or be lost and sent again.
"""

import logging
from datetime import datetime, timedelta

from celery import current_app
from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F
from django.utils import timezone

from dovecote.models import Cycle, Job
from ephemerides.predicting import make_ephemeris
from ephemerides.publishing import Submission, expire_ephemerides, publish
from odcore.astro.timescales import UTC_ORIGIN
from odcore.estimation.batch import FitError
from odcore.locks import lock_until_commit, session_lock
from odcore.models import Satellite
from odcore.solutions import NoOrbitError, refit, solution_to_publish

logger = logging.getLogger(__name__)

STALLED_AFTER = timedelta(seconds=30)
# A job that keeps killing its worker first goes without its fit, and then without its satellite.
_ATTEMPTS_WITH_FIT = 2
_ATTEMPTS = 4
_UNEXPECTED = "An internal error occurred; the log has the details."


def start_cycle(
    now: datetime, as_of: datetime | None = None, slot: datetime | None = None
) -> Cycle:
    with transaction.atomic():
        cycle = Cycle.objects.create(as_of=as_of or now, slot=slot, started_at=now, active_at=now)
        satellites = Satellite.objects.filter(active=True)
        Job.objects.bulk_create(Job(cycle=cycle, satellite=one) for one in satellites)
        transaction.on_commit(lambda: _send_jobs(cycle, now))
    return cycle


@transaction.atomic
def start_scheduled_cycle(now: datetime) -> Cycle:
    """This hour's cycle, which is started if it has not been."""
    slot = now - (now - UTC_ORIGIN) % settings.DOVECOTE_CYCLE
    lock_until_commit("cycle schedule")
    return Cycle.objects.filter(slot=slot).first() or start_cycle(now, slot=slot)


def resume_stalled_cycles(now: datetime) -> None:
    stalled = Cycle.objects.filter(finished_at=None, active_at__lt=now - STALLED_AFTER)
    for cycle in stalled:
        if stalled.filter(pk=cycle.pk).update(active_at=now):
            _send_jobs(cycle, now)


def run_job(job_id: int) -> None:
    with session_lock(f"job {job_id}", wait=False) as held:
        waiting = Job.objects.filter(pk=job_id, finished_at=None)
        if not held or not waiting.update(attempts=F("attempts") + 1):
            return
        job = waiting.select_related("cycle", "satellite").get()
        _fit(job)
        _predict(job)
        job.finished_at = timezone.now()
        job.save()
    Cycle.objects.filter(pk=job.cycle_id).update(active_at=job.finished_at)
    finish_if_complete(job.cycle_id, timezone.now())


@transaction.atomic
def finish_if_complete(cycle_id: int, now: datetime) -> None:
    cycle = Cycle.objects.select_for_update().get(pk=cycle_id)
    if cycle.finished_at or cycle.jobs.filter(finished_at=None).exists():
        return
    jobs = cycle.jobs.select_related("satellite", "ephemeris__solution")
    submissions = [Submission(j.satellite, j.ephemeris, j.withheld, j.fit_problem) for j in jobs]
    # An empty catalog would tell its readers that the sky is clear. A stale one says it is stale.
    if any(submission.ephemeris for submission in submissions):
        cycle.publication = publish(submissions, cycle.as_of, now)
        expire_ephemerides(now)
    cycle.finished_at = now
    cycle.save()


def _send_jobs(cycle: Cycle, now: datetime) -> None:
    waiting = list(cycle.jobs.filter(finished_at=None).values_list("pk", flat=True))
    for job_id in waiting:
        current_app.send_task("dovecote.tasks.update_satellite", [job_id])
    if not waiting:
        finish_if_complete(cycle.pk, now)


def _fit(job: Job) -> None:
    job.fit = Job.Fit.FAILED
    if job.attempts > _ATTEMPTS_WITH_FIT:
        job.fit_problem = "The fit was interrupted again and again."
        return
    try:
        job.fit = Job.Fit.NEW if refit(job.satellite, job.cycle.as_of) else Job.Fit.NOT_NEEDED
    except FitError as error:
        job.fit_problem = str(error)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("The fit of %s crashed", job.satellite)
        job.fit_problem = _UNEXPECTED


def _predict(job: Job) -> None:
    if job.attempts > _ATTEMPTS:
        job.withheld = "Its prediction was interrupted again and again."
        return
    as_of = job.cycle.as_of
    # A replay starts exactly where it was asked to. A live ephemeris has whole minutes.
    start = as_of.replace(second=0, microsecond=0) if as_of == job.cycle.started_at else as_of
    try:
        job.ephemeris = make_ephemeris(solution_to_publish(job.satellite, as_of), start)
    except NoOrbitError as error:
        job.withheld = str(error)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("The prediction of %s crashed", job.satellite)
        job.withheld = _UNEXPECTED
