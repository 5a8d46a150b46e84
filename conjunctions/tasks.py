from celery import shared_task
from django.utils import timezone

from conjunctions.intake import cdm_feeds, feeds, starlink
from conjunctions.response import monte_carlo_runs
from conjunctions.triage import digest


@shared_task(soft_time_limit=480, time_limit=540)
def refresh_feeds() -> None:
    feeds.refresh_feeds(timezone.now())


@shared_task(soft_time_limit=480, time_limit=540)
def fetch_cdms(subscription_id: int) -> None:
    cdm_feeds.fetch_cdms(subscription_id, timezone.now())


@shared_task(soft_time_limit=480, time_limit=540)
def fetch_starlink_ephemerides() -> None:
    starlink.fetch_ephemerides(timezone.now())


@shared_task
def run_monte_carlo(run_id: int) -> None:
    monte_carlo_runs.run(run_id)


@shared_task
def resume_runs() -> None:
    monte_carlo_runs.resume_runs()


@shared_task
def send_digest() -> None:
    digest.send_digest(timezone.now())
