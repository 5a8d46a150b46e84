from celery import shared_task
from celery.signals import task_prerun, worker_init
from django.utils import timezone

from dovecote import demo
from dovecote.models import Cycle
from dovecote.pipeline import cycle, health, replays, weather_changes
from dovecote.setup import stored_settings
from odcore.environment import storm_alerts
from odcore.importing import previews
from odcore.runtime.work import Outcome


@worker_init.connect
def follow_stored_settings(**signal: object) -> None:
    """Celery renews the database connection before each task, and the refresh must come after."""
    task_prerun.connect(stored_settings.refresh)


@shared_task
def keep_cycles_going() -> None:
    """Each step runs even if an earlier one crashes, but not after the task's time limit."""
    for step in (
        health.alert_if_missed,
        cycle.resume_stalled_cycles,
        cycle.start_scheduled_cycle,
        storm_alerts.alert_of_storms,
        weather_changes.start_weather_cycle,
        cycle.start_amendment,
        previews.forget_old_uploads,
    ):
        with Outcome(f"The step {step.__name__}"):
            step(timezone.now())


@shared_task
def publish_amendments() -> None:
    cycle.start_amendment(timezone.now())


@shared_task
def update_satellite(job_id: int) -> None:
    with replays.weather_for(Cycle.objects.filter(jobs=job_id).first()):
        cycle.run_job(job_id, has_workers=True)


@shared_task(soft_time_limit=480, time_limit=540)
def do_chore(chore_id: int) -> None:
    with replays.weather_for(Cycle.objects.filter(chores=chore_id).first()):
        cycle.run_chore(chore_id)


@shared_task
def advance_demo() -> None:
    demo.advance_demo(timezone.now())
