"""Which deliveries are due, and what follows from each attempt."""

from datetime import datetime, timedelta

from celery.exceptions import SoftTimeLimitExceeded
from django.db import transaction

from ephemerides.delivery.copying import UnfinishedError
from ephemerides.delivery.sending import send
from ephemerides.models import Delivery, ExpiredError, Publication, Subscription
from ephemerides.publication.manifests import ChangedFileError
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import OutboundError
from odcore.runtime.work import Outcome, is_due, nudge, retry_time

_KEEP_LOG = timedelta(days=90)


def plan_deliveries(publication: Publication, now: datetime) -> None:
    Delivery.objects.bulk_create(
        Delivery(subscription=one, publication=publication, due_at=now)
        for one in Subscription.objects.filter(active=True)
    )
    Delivery.objects.filter(due_at=None, publication__created_at__lt=now - _KEEP_LOG).delete()


def deliver_now(subscription: Subscription, publication: Publication, now: datetime) -> None:
    values = {"due_at": now, "failures": 0, "delivered_at": None}
    subscription.deliveries.update_or_create(publication=publication, defaults=values)
    nudge("ephemerides.tasks.deliver", subscription.pk)


def dispatch_deliveries(now: datetime) -> None:
    due = Delivery.objects.filter(
        is_due(now), subscription__active=True, publication__set_aside=False
    )
    for key in due.values_list("subscription", flat=True).distinct():
        nudge("ephemerides.tasks.deliver", key)


def deliver(subscription_id: int, now: datetime) -> None:
    """Sends the newest due delivery. The lock keeps a slow subscriber to one worker."""
    due = Delivery.objects.filter(
        is_due(now),
        subscription=subscription_id,
        subscription__active=True,
        publication__set_aside=False,
    )
    with session_lock(f"subscription {subscription_id}", wait=False) as is_locked:
        delivery = due.order_by("publication").last() if is_locked else None
        went_well = delivery is not None and _attempt(delivery, now)
    if went_well and due.exists():
        nudge("ephemerides.tasks.deliver", subscription_id)


def _attempt(delivery: Delivery, now: datetime) -> bool:
    # The attempt is counted as a failure in advance, in case it kills the worker.
    failures = delivery.failures + 1
    row = Delivery.objects.filter(pk=delivery.pk)
    row.update(failures=failures, due_at=retry_time(failures, now))
    detail, is_whole = "", False
    expected = (
        OutboundError,
        OSError,
        ExpiredError,
        ValueError,
        ChangedFileError,
        SoftTimeLimitExceeded,
    )
    with Outcome(str(delivery), *expected) as outcome:
        try:
            detail, is_whole = send(delivery, now), True
        except UnfinishedError as error:
            detail = str(error)
    with transaction.atomic():
        if detail:
            due_at, delivered_at = (None, now) if is_whole else (now, None)
            row.update(failures=delivery.failures, due_at=due_at, delivered_at=delivered_at)
        delivery.attempts.create(at=now, succeeded=bool(detail), detail=detail or outcome.problem)
    return bool(detail)
