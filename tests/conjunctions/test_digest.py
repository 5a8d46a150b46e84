"""The daily digest of the queue."""

from datetime import timedelta

import pytest

from conjunctions.triage.digest import digest_of, send_digest
from dovecote.pipeline.clock_steps import abandon_future_cycles
from odcore.models import Alert, AlertChannel
from tests.support.desk import ACT_PC, HOUR, LOW_PC, WATCH_PC, event_with, with_drag_option
from validation.flights import NOW

pytestmark = pytest.mark.django_db
MIDNIGHT, DAY = NOW.replace(hour=0, minute=0), timedelta(days=1)


def test_a_channel_that_asks_gets_one_digest_a_day():
    channel = AlertChannel.objects.create(destination="duty@example.org", topics=["digest"])
    AlertChannel.objects.create(destination="pager@example.org", topics=["act"])
    for hours in (5, 6, 7, 23, 25, 33):
        send_digest(MIDNIGHT + hours * HOUR)
    sent = Alert.objects.order_by("pk").values_list("channel", "created_at")
    assert list(sent) == [(channel.pk, MIDNIGHT + hours * HOUR) for hours in (6, 33)]


def test_a_digest_from_a_clock_that_was_ahead_does_not_replace_the_real_one():
    AlertChannel.objects.create(destination="duty@example.org", topics=["digest"])
    send_digest(tomorrow := MIDNIGHT + DAY + 7 * HOUR)
    abandon_future_cycles(MIDNIGHT)
    send_digest(tomorrow)
    assert Alert.objects.count() == 2


def test_the_digest_names_what_is_listed_and_what_staff_have_put_aside():
    act = with_drag_option(event_with(ACT_PC, "GRAVE"), hours=10)
    event_with(ACT_PC, "CLOSED", closed=True)
    with_drag_option(event_with(WATCH_PC, "SLEEPY", snoozed_until=NOW + HOUR), hours=10)
    event_with(LOW_PC, "HARMLESS")
    subject, text = digest_of(NOW)
    assert subject.endswith("1 listed, 1 at Act, and screening is incomplete")
    in_order = [
        "conjunctions may have been missed",
        "Act: DOVE 1 and GRAVE",
        f"Deadline: {NOW + 10 * HOUR:%Y-%m-%d %H:%M} UTC. Recommended: add high drag.",
        f"/staff/conjunctions/events/{act.pk}/",
        "staff have closed them:\n\nAct: DOVE 1 and CLOSED",
        "but are snoozed:\n\nWatch: DOVE 1 and SLEEPY",
        "Monitored: 1. Snoozed or closed: 2.",
    ]
    assert sorted(in_order, key=text.index) == in_order
    assert "HARMLESS" not in text
