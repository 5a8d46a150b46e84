from celery import shared_task
from django.utils import timezone

from ephemerides.delivery import late_failures, queue
from ephemerides.publication import archiving


@shared_task
def dispatch_deliveries() -> None:
    queue.dispatch_deliveries(timezone.now())


@shared_task
def deliver(subscription_id: int) -> None:
    queue.deliver(subscription_id, timezone.now())


@shared_task
def read_late_failures() -> None:
    late_failures.read_late_failures(timezone.now())


@shared_task(soft_time_limit=480, time_limit=540)
def make_archive() -> None:
    archiving.make_archive()
