"""What must hold across web processes, and across a restore."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.core.cache import caches
from django.db import connection

from odcore import tasks
from odcore.models import Alert, AlertChannel, RequestCount
from odcore.runtime.alerts import raise_alert, send_alerts
from odcore.runtime.outbound import new_signing_key
from tests.support.servers import web_server
from validation.flights import NOW

MINUTE = timedelta(minutes=1)


@pytest.mark.django_db
def test_the_rate_limit_is_in_no_processs_memory(client, clock, settings):
    settings.DOVECOTE_API_PER_MINUTE = 2

    def ask(moment):
        clock(moment)
        for cache in caches.all():
            cache.clear()
        return client.get("/api/v1/publications/")

    answers = [ask(NOW + share * MINUTE) for share in (0, 0.5, 0.75, 1, 1, 1, -60)]
    assert [one.status_code for one in answers] == [200, 200, 429, 200, 200, 429, 200]
    assert answers[2]["Retry-After"] == "15"
    clock(NOW)
    tasks.forget_old_rows()
    assert not RequestCount.objects.exists()


@pytest.mark.django_db(transaction=True)
def test_requests_at_the_same_moment_all_count():
    def count_ten(_):
        try:
            return [RequestCount.add("client", NOW).count for _ in range(10)]
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        counts = [one for ten in pool.map(count_ten, range(4)) for one in ten]
    assert sorted(counts) == [*range(1, 41)]


@pytest.mark.django_db
def test_an_alerts_id_is_kept_for_a_retry_but_not_reused_after_a_restore():
    statuses = [500, 200, 200]
    with web_server(lambda request: (statuses.pop(0), b"")) as server:
        channel = AlertChannel.objects.create(
            destination=server.url, signing_key=new_signing_key(), topics=["site"]
        )
        raise_alert("site", "a fault", "News", "", "/", NOW)
        key = Alert.objects.get().pk
        for minutes in (0, 5):
            send_alerts(channel.pk, NOW + minutes * MINUTE)
        # A restore takes away the alert, and sets the keys back.
        Alert.objects.all().delete()
        raise_alert("site", "a fault", "News", "", "/", NOW + 60 * MINUTE)
        Alert.objects.update(id=key)
        send_alerts(channel.pk, NOW + 60 * MINUTE)
    first, retried, after_restore = (one.headers["Webhook-Id"] for one in server.requests)
    assert first == retried != after_restore
