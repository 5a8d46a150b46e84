"""Learning that a screening service could not use an orbit that it had accepted."""

import logging
from datetime import datetime, timedelta

from django.db.models import Q

from ephemerides.delivery.services import client_of
from ephemerides.models import SentOrbit, Subscription
from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.outbound import OutboundError
from odcore.runtime.work import Outcome
from odcore.services.exchange import ReportsLater

logger = logging.getLogger(__name__)

# Every service screens an orbit several times in this period.
_ASKED_ABOUT_FOR = timedelta(days=1)


def read_late_failures(now: datetime) -> None:
    """Marks such orbits as rejected, so that the pages and the alerts treat them as any other."""
    for subscription in Subscription.services():
        with Outcome(f"The late failures at {subscription}", OutboundError) as outcome:
            _read(subscription, now)
        if outcome.problem:
            logger.warning("%s did not say which orbits failed: %s", subscription, outcome.problem)


def _read(subscription: Subscription, now: datetime) -> None:
    held = SentOrbit.newest(subscription=subscription, is_accepted=True)
    recent = subscription.sent_orbits.filter(
        Q(pk__in=held) | ~Q(candidate_for=""), is_accepted=True, sent_at__gt=now - _ASKED_ABOUT_FOR
    )
    if not (rows := list(recent)):
        return
    with client_of(subscription) as client:
        if not isinstance(client, ReportsLater):
            return
        for of_candidates in {bool(row.candidate_for) for row in rows}:
            these = [row for row in rows if bool(row.candidate_for) == of_candidates]
            since = min(now, *(row.sent_at for row in these)) - CLOCK_SLACK
            failures = client.late_failures(since, of_candidates, now)
            for row in these:
                if words := failures.get(row.remote_id or row.message_id):
                    recent.filter(pk=row.pk).update(is_accepted=False, words=words)
