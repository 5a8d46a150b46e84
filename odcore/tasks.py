from celery import shared_task
from django.utils import timezone

from odcore import environment_feed


@shared_task
def refresh_environment() -> None:
    environment_feed.refresh_environment(timezone.now())
