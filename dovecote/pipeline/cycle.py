"""The hourly cycle: the fits, a density calibration, the predictions, a publication, then chores.

The database holds all progress. Any task may run twice, or be lost and sent again.
"""

from collections import defaultdict
from datetime import datetime, timedelta

from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db import transaction
from django.db.models import F, Min, Q
from django.urls import reverse
from django.utils import timezone

from conjunctions.analysis.messages import UnusableError
from dovecote.models import Chore, Cycle, Job
from dovecote.pipeline.chores import CALIBRATION, alert_if_vital, do_chore, plan_chores
from dovecote.pipeline.clock_steps import (
    abandon_future_cycles,
    clock_is_behind,
    clock_was_ahead,
    set_aside_future_publications,
)
from ephemerides.models import Amendment, Entry, Publication
from ephemerides.publication.gate import vet, withdrawn_but_public
from ephemerides.publication.predicting import make_ephemeris
from ephemerides.publication.publishing import Submission, expire_ephemerides, publish
from odcore.astro.timescales import UTC_ORIGIN
from odcore.density.calibration import CalibrationError
from odcore.estimation.batch import FitError
from odcore.models import Satellite, Solution, Topic
from odcore.orbits.density import has_evidence, use_calibration
from odcore.orbits.fitting import refit
from odcore.orbits.solutions import NoOrbitError, held_solution, last_solution, solution_to_publish
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import CLOCK_SLACK, is_ahead
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import INTERRUPTED, Outcome, nudge_each

STALLED_AFTER = timedelta(seconds=30)
# A job that keeps killing its worker first skips its fit, and then leaves its satellite out.
_ATTEMPTS_WITH_FIT = 2
_ATTEMPTS = 4
_NOT_CALIBRATED = (
    "The fleet's density calibration failed, so this orbit rests on its own measurements alone."
)


def start_cycle(
    now: datetime, as_of: datetime | None = None, slot: datetime | None = None
) -> Cycle:
    with transaction.atomic():
        if clock_was_ahead(now):
            abandon_future_cycles(now)
        cycle = Cycle.objects.create(
            as_of=as_of or now, slot=slot, started_at=now, active_at=now, is_calibrated=False
        )
        satellites = Satellite.objects.filter(active=True)
        Job.objects.bulk_create(Job(cycle=cycle, satellite=one) for one in satellites)
        _move_on(cycle.pk, now, resend=True)
    return cycle


@transaction.atomic
def start_scheduled_cycle(now: datetime) -> Cycle:
    """Returns this hour's cycle, and starts it if it has not been started."""
    slot = now - (now - UTC_ORIGIN) % settings.DOVECOTE_CYCLE
    lock_until_commit("cycle schedule")
    if clock_was_ahead(now):
        abandon_future_cycles(now)
        # This hour may have had its cycle before the clock jumped.
        return start_cycle(now, slot=None if Cycle.objects.filter(slot=slot).exists() else slot)
    return Cycle.objects.filter(slot=slot).first() or start_cycle(now, slot=slot)


@transaction.atomic
def start_amendment(now: datetime) -> Cycle | None:
    """Publishes again the requested satellites, and any whose solution is withdrawn."""
    lock_until_commit("cycle schedule")
    current = Publication.current()
    # A cycle under way may have read the old data, and would then overtake the amendment.
    under_way = Cycle.objects.filter(finished_at=None, publication=None)
    if current is None or under_way.filter(as_of__gte=current.as_of).exists():
        return None
    # The next cycle replaces a publication that is dated in the future, and takes in the change.
    if is_ahead(current.as_of, now) and not clock_is_behind(now):
        return None
    requests = list(Amendment.objects.order_by("pk"))
    reasons = {entry.satellite_id: "a solution was withdrawn" for entry in withdrawn_but_public()}
    reasons |= {one.satellite_id: one.reason for one in requests}
    Amendment.objects.filter(pk__in=[one.pk for one in requests]).delete()
    entries = list(current.entries.all())
    names = defaultdict(list)
    for entry in entries:
        if entry.satellite_id in reasons:
            names[reasons[entry.satellite_id]].append(entry.hardware_id)
    if not names:
        return None
    note = " ".join(f"For {', '.join(ids)}, {reason}." for reason, ids in names.items())
    cycle = Cycle.objects.create(
        as_of=current.as_of,
        started_at=now,
        active_at=now,
        amends=current,
        note=note,
        is_calibrated=False,
    )
    Job.objects.bulk_create(
        Job(cycle=cycle, satellite_id=entry.satellite_id)
        if entry.satellite_id in reasons
        else _carried_over(cycle, entry)
        for entry in entries
    )
    _move_on(cycle.pk, now, resend=True)
    return cycle


def _carried_over(cycle: Cycle, entry: Entry) -> Job:
    same = ("satellite_id", "ephemeris_id", "withheld", "fit_problem", "held")
    return Job(
        cycle=cycle,
        finished_at=cycle.started_at,
        fit=Job.Fit.FAILED if entry.fit_problem else Job.Fit.NOT_NEEDED,
        **{name: getattr(entry, name) for name in same},
    )


def resume_stalled_cycles(now: datetime) -> None:
    """A cycle that cannot continue delays no other, and is abandoned when the next one is due."""
    is_quiet = Q(active_at__lt=now - STALLED_AFTER) | Q(active_at__gt=now + CLOCK_SLACK)
    stalled = Cycle.objects.filter(is_quiet, finished_at=None)
    for cycle in stalled:
        with Outcome(str(cycle), SoftTimeLimitExceeded) as outcome:
            if stalled.filter(pk=cycle.pk).update(active_at=now):
                _move_on(cycle.pk, now, resend=True)
        if outcome.problem:
            key, path = f"cycle crashed {now:%Y-%m-%d}", reverse("cycle", args=[cycle.pk])
            raise_alert(Topic.SITE, key, f"{cycle} cannot finish", outcome.problem, path, now)
            if now - cycle.started_at > settings.DOVECOTE_CYCLE:
                cycle.abandon(now)
        outcome.stop_if_out_of_time()


def run_job(job_id: int, has_workers: bool = False) -> None:
    """Without workers, the last fit of a cycle also does the calibration and what waited for it."""
    with Job.claim(job_id) as job:
        if job is None:
            return
        # A job that has waited for the calibration has its fit already.
        if not (job.fit and job.cycle.chores.filter(name=CALIBRATION).exists()):
            _fit(job)
        if not _waits_for_calibration(job):
            _predict(job)
    _move_on(job.cycle_id, timezone.now())
    if not has_workers and (chore := job.cycle.chores.filter(name=CALIBRATION).first()):
        run_chore(chore.pk)
        for waiting in job.cycle.jobs.filter(finished_at=None):
            run_job(waiting.pk, has_workers=True)


def run_chore(chore_id: int) -> None:
    with Chore.claim(chore_id) as chore:
        if chore is None:
            return
        with Outcome(str(chore), UnusableError, CalibrationError) as outcome:
            chore.give_up_if_interrupted()
            do_chore(chore)
        chore.problem = outcome.problem
        if chore.problem:
            alert_if_vital(chore, timezone.now())
    _move_on(chore.cycle_id, timezone.now())


@transaction.atomic
def _move_on(cycle_id: int, now: datetime, resend: bool = False) -> None:
    """Sends the work that is due, publishes when every job has ended, and ends after the chores."""
    cycle = Cycle.objects.select_for_update().get(pk=cycle_id)
    if cycle.finished_at:
        return
    cycle.active_at = now
    if cycle.publication_id or not (_send_jobs(cycle, resend) or _send_calibration(cycle, resend)):
        if cycle.publication_id is None:
            _publish(cycle, now)
        if not _send_chores(cycle, resend):
            cycle.finished_at = now
    cycle.save()


def _send_jobs(cycle: Cycle, resend: bool) -> bool:
    """Returns whether any job is unfinished. A job whose solution is withdrawn starts again."""
    withdrawn = cycle.jobs.filter(ephemeris__solution__withdrawn__gt="")
    reopened = withdrawn.update(finished_at=None, ephemeris=None, attempts=0, fit="")
    due = cycle.jobs.filter(finished_at=None)
    if resend or reopened:
        nudge_each("dovecote.tasks.update_satellite", list(due.values_list("pk", flat=True)))
    return due.exists()


def _send_calibration(cycle: Cycle, resend: bool) -> bool:
    """Returns whether any job waits for the calibration, or has now been sent again after it."""
    waiting = cycle.jobs.filter(ephemeris=None, withheld="")
    if cycle.is_calibrated or not waiting.exists():
        return False
    chore, is_new = cycle.chores.get_or_create(name=CALIBRATION, rank=0)
    if chore.finished_at is None:
        if is_new or resend:
            nudge_each("dovecote.tasks.do_chore", [chore.pk])
        return True
    cycle.is_calibrated = True
    # The attempt that made the fit did not fail, so it does not count.
    waiting.update(finished_at=None, attempts=F("attempts") - 1)
    return _send_jobs(cycle, resend=True)


def _send_chores(cycle: Cycle, resend: bool) -> bool:
    """Returns whether any chore is unfinished. A rank is sent when the one before it has ended."""
    waiting = cycle.chores.filter(finished_at=None)
    rank = waiting.aggregate(rank=Min("rank"))["rank"]
    if rank is not None and (resend or rank != cycle.chore_rank):
        due = waiting.filter(rank=rank).order_by("pk").values_list("pk", flat=True)
        nudge_each("dovecote.tasks.do_chore", list(due))
    cycle.chore_rank = rank
    return rank is not None


def _publish(cycle: Cycle, now: datetime) -> None:
    jobs = cycle.jobs.select_related("satellite", "ephemeris__solution")
    submissions = [
        Submission(j.satellite, j.ephemeris, j.withheld, j.fit_problem, j.held) for j in jobs
    ]
    # An empty catalog would suggest that there are no satellites, while a stale one says that it is
    # stale. But a withdrawn orbit must be removed, even if it is the last one.
    if cycle.amends_id or any(submission.ephemeris for submission in submissions):
        set_aside_future_publications(cycle)
        cycle.publication = publish(submissions, cycle.as_of, now, cycle.note)
        for entry in cycle.publication.entries.filter(ephemeris=None):
            job = cycle.jobs.filter(satellite=entry.satellite_id)
            job.update(ephemeris=None, withheld=entry.withheld)
        expire_ephemerides(now)
        plan_chores(cycle)


def _fit(job: Job) -> None:
    with Outcome(f"The fit of {job.satellite}", FitError) as outcome:
        if job.attempts > _ATTEMPTS_WITH_FIT:
            raise FitError(INTERRUPTED)
        job.fit = Job.Fit.NEW if refit(job.satellite, job.cycle.as_of) else Job.Fit.NOT_NEEDED
    job.fit_problem = outcome.problem
    if outcome.problem:
        job.fit = Job.Fit.FAILED


def _waits_for_calibration(job: Job) -> bool:
    if job.cycle.is_calibrated or Satellite.objects.filter(active=True).count() < 2:
        return False
    solution = last_solution(job.satellite, job.cycle.as_of)
    return has_evidence(solution) and not _is_carried_over(job.cycle, solution)


def _is_carried_over(cycle: Cycle, solution: Solution | None) -> bool:
    """An amendment keeps a public solution's calibration, which a plan's review has used."""
    amended = cycle.amends
    return bool(amended and amended.entries.filter(ephemeris__solution=solution).exists())


def _calibrate(solution: Solution, cycle: Cycle) -> list[str]:
    """Returns a warning if the calibration failed."""
    if _is_carried_over(cycle, solution):
        return []
    current = Publication.current()
    is_replay = current and cycle.as_of < current.as_of <= cycle.started_at + CLOCK_SLACK
    use_calibration(solution, cycle.calibration, keep=not is_replay)
    has_failed = cycle.chores.filter(name=CALIBRATION).exclude(problem="").exists()
    return [_NOT_CALIBRATED] if has_failed else []


def _predict(job: Job) -> None:
    as_of, now = job.cycle.as_of, job.cycle.started_at
    # A replay starts exactly where it was asked to. A live ephemeris has whole minutes.
    start = as_of.replace(second=0, microsecond=0) if as_of == now else as_of
    if job.cycle.amends and (other := job.cycle.amends.published.first()):
        start = other.ephemeris.start if other.ephemeris else start
    with Outcome(f"The prediction of {job.satellite}", NoOrbitError) as outcome:
        if job.attempts > _ATTEMPTS:
            raise NoOrbitError(INTERRUPTED)
        job.held = vet(job.satellite, as_of)
        solution = solution_to_publish(job.satellite, as_of)
        held = held_solution(job.satellite, as_of) if job.held else None
        job.ephemeris = make_ephemeris(solution, start, now, held, _calibrate(solution, job.cycle))
    job.withheld = outcome.problem
    if job.withheld and job.held:
        job.withheld = f"Its newest solution is held for review. {job.held}"
