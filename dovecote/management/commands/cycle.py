import fcntl
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.utils import timezone

from conjunctions.models import Screening
from dovecote.file_commands.heartbeat import activity
from dovecote.file_commands.options import instant
from dovecote.launcher.lease import open_lock, try_lock
from dovecote.launcher.services import Service, start_worker
from dovecote.launcher.waiting import wait_for_cycle
from dovecote.management.base import SiteCommand
from dovecote.models import Cycle, Job
from dovecote.pipeline.cycle import start_cycle
from ephemerides.models import Publication
from odcore.astro.timescales import datetime_from_tt
from odcore.runtime.clock import is_ahead


class Command(SiteCommand):
    help = "Fit every satellite that has new data, publish the catalog, and screen it."

    _worker: Service | None = None

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--as-of", type=instant, metavar="TIME", help="use only measurements up to this time"
        )

    def handle(self, *args: Any, as_of: float | None, **options: Any) -> None:
        now = timezone.now()
        moment = None if as_of is None else datetime_from_tt(as_of)
        if moment and is_ahead(moment, now):
            raise CommandError(f"--as-of {moment:%Y-%m-%dT%H:%M:%S}Z is in the future.")
        cycle = start_cycle(now, moment)

        def meanwhile() -> None:
            self._keep_a_worker()
            activity.begin(_step_of(cycle))

        wait_for_cycle(cycle, self.progress, meanwhile)
        self._report(cycle)

    def _keep_a_worker(self) -> None:
        """Uses the running site's worker, or starts one for this command if the site is down."""
        if self._worker:
            self._worker.keep_alive()
            return
        with open_lock(settings.DOVECOTE_HOME, "up") as lock:
            site_is_down = try_lock(lock, fcntl.LOCK_SH)
        if site_is_down:
            self._worker = start_worker()

    def _report(self, cycle: Cycle) -> None:
        jobs = list(
            cycle.jobs.select_related("satellite", "ephemeris__solution").order_by("satellite")
        )
        for job in jobs:
            if job.fit_problem:
                self.progress(f"{job.satellite}: the fit failed. {job.fit_problem}")
            for warning in job.ephemeris.solution.warnings if job.ephemeris else ():
                self.progress(f"{job.satellite}: {warning}")
            if job.held:
                self.progress(
                    f"{job.satellite}: the newest solution is held for review. {job.held}"
                )
            if job.withheld:
                self.progress(f"{job.satellite}: not published. {job.withheld}")
        for chore in cycle.chores.exclude(problem=""):
            self.progress(f"{chore} failed. {chore.problem}")
        for warning in sorted({text for j in jobs if j.ephemeris for text in j.ephemeris.warnings}):
            self.progress(f"Warning: {warning}")
        if cycle.publication is None:
            reason = "no satellite has a usable orbit" if jobs else "there are no satellites"
            raise CommandError(f"Nothing was published: {reason}.")

        published = sum(job.ephemeris is not None for job in jobs)
        fits = [job.fit for job in jobs]
        self.stdout.write(
            f"Published {published} of {len(jobs)} satellites as of "
            f"{cycle.as_of:%Y-%m-%dT%H:%M:%S}Z. New fits: {fits.count(Job.Fit.NEW)}. "
            f"Failed fits: {fits.count(Job.Fit.FAILED)}."
        )
        if screening := Screening.objects.filter(publication=cycle.publication).first():
            self.stdout.write(
                f"Screened against {screening.object_count:,} objects. Close approaches: "
                f"{screening.approach_count:,}. Not fully screened: {screening.gap_count:,}."
            )
            for problem in screening.problems:
                self.progress(f"The screening may have missed conjunctions. {problem}")
        current = Publication.current()
        if current and current != cycle.publication:
            self.progress(
                "The public catalog stays at the later publication of "
                f"{current.as_of:%Y-%m-%dT%H:%M:%S}Z."
            )


def _step_of(cycle: Cycle) -> str:
    chores = list(cycle.chores.order_by("rank", "pk").values_list("name", "finished_at"))
    waiting = [name for name, finished_at in chores if finished_at is None]
    if not waiting:
        return "Fitting and predicting"
    if cycle.publication_id is None:
        return f"Running the {waiting[0]}"
    return f"Follow-up task {len(chores) - len(waiting) + 1} of {len(chores)} ({waiting[0]})"
