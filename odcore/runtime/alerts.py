"""Telling staff, by e-mail or webhook, once for each occasion."""

import json
from datetime import datetime

from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings

from odcore.models import Alert, AlertChannel, DataMode
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import session_lock
from odcore.runtime.mail import send_mail
from odcore.runtime.outbound import OutboundError, post_signed
from odcore.runtime.work import Outcome, is_due, nudge, retry_time

_AT_ONCE = 20


def raise_alert(topic: str, key: str, subject: str, text: str, path: str, now: datetime) -> None:
    """The alert is stored in the caller's transaction, and sent after the commit."""
    channels = AlertChannel.objects.filter(topics__contains=[topic])
    channels = channels.exclude(pk__in=Alert.objects.filter(key=key).values("channel"))
    for channel in channels:
        prefix = "[SIMULATED] " if DataMode.is_simulated() else ""
        alert = Alert(
            channel=channel,
            key=key,
            topic=topic,
            subject=prefix + subject,
            text=text,
            url=settings.DOVECOTE_SITE_URL + path,
            created_at=now,
            due_at=now,
        )
        Alert.objects.bulk_create([alert], ignore_conflicts=True)
        nudge("odcore.tasks.send_alerts", channel.pk)


def dispatch_alerts(now: datetime) -> None:
    for key in Alert.objects.filter(is_due(now)).values_list("channel", flat=True).distinct():
        nudge("odcore.tasks.send_alerts", key)


def send_alerts(channel_id: int, now: datetime) -> None:
    """Send a channel's alerts in order, and stop at the first failure."""
    waiting = Alert.objects.filter(channel=channel_id, due_at__isnull=False).order_by("pk")
    due = waiting.filter(is_due(now))
    with session_lock(f"alerts {channel_id}", wait=False) as is_locked:
        if not is_locked:
            return
        for _ in range(_AT_ONCE):
            if (alert := due.first()) is None:
                return
            # Older alerts are sent before their retry time, or else old news would come last.
            for older in waiting.filter(pk__lt=alert.pk)[:_AT_ONCE]:
                outcome = _try_sending(older, now)
                if outcome.is_out_of_time:
                    # Counting this against the due alert keeps a slow server from being asked
                    # again at once.
                    _record(alert, outcome.problem, now)
                    return
                if outcome.problem:
                    break
                waiting.filter(pk=older.pk).update(problem="", due_at=None, sent_at=now)
            _record(alert, _try_sending(alert, now).problem, now)
            if alert.problem:
                return


def _try_sending(alert: Alert, now: datetime) -> Outcome:
    with Outcome(f"Alert {alert.pk}", OutboundError, SoftTimeLimitExceeded) as outcome:
        _send(alert, now)
    return outcome


def _record(alert: Alert, problem: str, now: datetime) -> None:
    alert.problem = problem
    if problem:
        alert.failures += 1
    alert.due_at = retry_time(alert.failures, now) if problem else None
    alert.sent_at = None if problem else now
    alert.save()


def _send(alert: Alert, now: datetime) -> None:
    channel = alert.channel
    if not channel.signing_key:
        raised = f"Raised at {alert.created_at:%Y-%m-%d %H:%M:%S} UTC."
        send_mail(channel.destination, alert.subject, f"{alert.text}\n\n{raised}\n{alert.url}\n")
        return
    data = {"topic": alert.topic, "subject": alert.subject, "text": alert.text, "url": alert.url}
    body = json.dumps({"type": "alert", "timestamp": alert.created_at.isoformat(), "data": data})
    # A receiver drops an id that it has seen, and the key alone is reused after a restore.
    occasion = digest_of(alert.key, alert.created_at.timestamp())[:16]
    post_signed(channel.destination, channel.signing_key, f"alert-{alert.pk}-{occasion}", body, now)
