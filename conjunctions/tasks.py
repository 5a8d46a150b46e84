from celery import shared_task
from django.utils import timezone

from conjunctions import feeds, sampling


@shared_task(soft_time_limit=480, time_limit=540)
def refresh_feeds() -> None:
    feeds.refresh_feeds(timezone.now())


@shared_task
def run_monte_carlo(run_id: int) -> None:
    sampling.run(run_id)


@shared_task
def resume_runs() -> None:
    sampling.resume_runs()
