from celery import shared_task
from django.utils import timezone

from ephemerides.delivery import queue


@shared_task
def dispatch_deliveries() -> None:
    queue.dispatch_deliveries(timezone.now())


@shared_task
def deliver(subscription_id: int) -> None:
    queue.deliver(subscription_id, timezone.now())
