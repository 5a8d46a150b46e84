"""Which deliveries are due, and what follows from each attempt."""

from datetime import datetime, timedelta
from http import HTTPStatus

from celery.exceptions import SoftTimeLimitExceeded
from django.db import transaction
from django.db.models import QuerySet

from ephemerides.delivery.copying import UnfinishedError
from ephemerides.delivery.operational import want_again
from ephemerides.delivery.sending import send
from ephemerides.delivery.watching import watch_services
from ephemerides.models import Delivery, ExpiredError, Publication, Subscription
from ephemerides.publication.manifests import ChangedFileError
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import BusyError, OutboundError, RefusedError
from odcore.runtime.work import Outcome, is_due, nudge, retry_time

_KEEP_LOG = timedelta(days=90)


def plan_deliveries(publication: Publication, now: datetime) -> None:
    Delivery.objects.bulk_create(
        Delivery(subscription=one, publication=publication, due_at=now)
        for one in Subscription.receiving()
    )
    _keep_only_for_services(publication)
    Delivery.objects.filter(due_at=None, publication__created_at__lt=now - _KEEP_LOG).delete()


def deliver_now(subscription: Subscription, publication: Publication, now: datetime) -> None:
    """A screening service is sent the current publication, whichever one is named."""
    if subscription.is_service:
        publication = Publication.current() or publication
        want_again(subscription, publication)
    values = {"due_at": now, "failures": 0, "delivered_at": None, "is_replaced": False}
    subscription.deliveries.update_or_create(publication=publication, defaults=values)
    nudge("ephemerides.tasks.deliver", subscription.pk)


def dispatch_deliveries(now: datetime) -> None:
    services = list(Subscription.services().filter(sends_orbits=True))
    # A service that is new or has been resumed does not wait for the next publication.
    if services and (current := Publication.current()):
        Delivery.objects.bulk_create(
            (Delivery(subscription=one, publication=current, due_at=now) for one in services),
            ignore_conflicts=True,
        )
        _keep_only_for_services(current)
    for key in _due(now).values_list("subscription", flat=True).distinct():
        nudge("ephemerides.tasks.deliver", key)
    watch_services(now)


def deliver(subscription_id: int, now: datetime) -> None:
    """Sends the newest due delivery. The lock keeps a slow subscriber to one worker."""
    due = _due(now).filter(subscription=subscription_id)
    with session_lock(f"subscription {subscription_id}", wait=False) as is_locked:
        delivery = due.order_by("publication").last() if is_locked else None
        went_well = delivery is not None and _attempt(delivery, now)
    if went_well and due.exists():
        nudge("ephemerides.tasks.deliver", subscription_id)


def _due(now: datetime) -> QuerySet[Delivery]:
    return Delivery.objects.filter(
        is_due(now),
        subscription__in=Subscription.receiving(),
        publication__set_aside=False,
        is_replaced=False,
    )


def _keep_only_for_services(current: Publication) -> None:
    """A service screens whatever came last, so an older publication must never follow this one."""
    waiting = Delivery.objects.filter(subscription__method__in=Subscription.SERVICES)
    waiting.exclude(due_at=None).exclude(publication=current).update(due_at=None, is_replaced=True)


def _attempt(delivery: Delivery, now: datetime) -> bool:
    # The attempt is counted as a failure in advance, in case it kills the worker.
    failures = delivery.failures + 1
    row = Delivery.objects.filter(pk=delivery.pk)
    row.update(failures=failures, due_at=retry_time(failures, now))
    detail, is_whole, next_turn = "", False, now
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
        except BusyError as error:
            next_turn = now + timedelta(seconds=error.wait_s)
            detail = f"The rest waits until {next_turn:%H:%M} UTC, for the service's rate limit."
        except RefusedError as error:
            # Space-Track suspends an account that keeps trying a login that was refused.
            is_space_track = delivery.subscription.method == Subscription.Method.SPACE_TRACK
            if is_space_track and error.status == HTTPStatus.UNAUTHORIZED:
                row.update(due_at=None)
            raise
    with transaction.atomic():
        if detail:
            due_at, delivered_at = (None, now) if is_whole else (next_turn, None)
            row.update(failures=delivery.failures, due_at=due_at, delivered_at=delivered_at)
        delivery.attempts.create(at=now, succeeded=bool(detail), detail=detail or outcome.problem)
    return bool(detail)
