from celery import shared_task
from django.utils import timezone

from odcore.environment import feed
from odcore.importing import retention
from odcore.models import RequestCount
from odcore.orbits import trial_fits
from odcore.runtime import alerts


@shared_task
def refresh_environment() -> None:
    feed.refresh_environment(timezone.now())


@shared_task
def run_trial(trial_id: int) -> None:
    trial_fits.run_trial(trial_id)


@shared_task
def resume_trials() -> None:
    trial_fits.resume_trials(timezone.now())


@shared_task
def dispatch_alerts() -> None:
    alerts.dispatch_alerts(timezone.now())


@shared_task
def send_alerts(channel_id: int) -> None:
    alerts.send_alerts(channel_id, timezone.now())


@shared_task
def forget_old_rows() -> None:
    RequestCount.forget_old(timezone.now())
    retention.drop_old_measurements(timezone.now())
