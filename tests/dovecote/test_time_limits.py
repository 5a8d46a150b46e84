"""After a task's soft time limit no loop carries on, and claimed work records why it ended."""

import pytest
from celery.exceptions import SoftTimeLimitExceeded

from dovecote import tasks
from dovecote.models import Chore, Cycle
from dovecote.pipeline import cycle
from odcore.models import Alert, AlertChannel
from odcore.runtime.alerts import raise_alert, send_alerts
from odcore.runtime.work import TOO_LONG, Outcome
from tests.support.fleet import cycle_at
from validation.flights import NOW

pytestmark = pytest.mark.django_db


@pytest.fixture
def too_slow(monkeypatch):
    """Makes a function run into the limit, and returns the list of its calls."""

    def replace(name):
        calls = []

        def slow(*arguments, **options):
            calls.append(arguments)
            raise SoftTimeLimitExceeded

        monkeypatch.setattr(name, slow)
        return calls

    return replace


def new_cycle():
    return Cycle.objects.create(as_of=NOW, started_at=NOW, active_at=NOW)


def test_no_step_follows_the_limit(too_slow):
    too_slow("dovecote.pipeline.health.alert_if_missed")
    later = too_slow("dovecote.pipeline.cycle.resume_stalled_cycles")
    with pytest.raises(SoftTimeLimitExceeded):
        tasks.keep_cycles_going()
    assert later == []


def test_a_loop_inside_a_chore_stops_and_the_chore_fails_aloud(monkeypatch):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    chore, begun = Chore.objects.create(cycle=new_cycle(), name="CDM assessment", rank=0), []

    def loop(chore):
        for name in "ab":
            with Outcome(name):
                begun.append(name)
                raise SoftTimeLimitExceeded

    monkeypatch.setattr(cycle, "do_chore", loop)
    cycle.run_chore(chore.pk)
    chore.refresh_from_db()
    assert (begun, chore.problem, Alert.objects.get().text) == (["a"], TOO_LONG, TOO_LONG)
    assert chore.cycle.finished_at


def test_a_fit_that_takes_too_long_does_not_stop_the_publication(first, too_slow):
    too_slow("dovecote.pipeline.cycle.refit")
    entries = cycle_at().publication.published
    assert [one.fit_problem for one in entries] == [TOO_LONG] * 2


def test_a_stalled_cycle_that_takes_too_long_alerts_and_the_next_waits(too_slow):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    new_cycle(), new_cycle()
    calls = too_slow("dovecote.pipeline.cycle._move_on")
    with pytest.raises(SoftTimeLimitExceeded):
        cycle.resume_stalled_cycles(NOW + 2 * cycle.STALLED_AFTER)
    assert (len(calls), Alert.objects.get().text) == (1, TOO_LONG)


def test_no_alert_is_sent_after_one_that_took_too_long(too_slow):
    channel = AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    calls = too_slow("odcore.runtime.alerts.send_mail")
    for key in "ab":
        raise_alert("site", key, key, "Text", "/", NOW)
        send_alerts(channel.pk, NOW)
    assert len(calls) == 2
    assert list(Alert.objects.values_list("problem", "failures")) == [(TOO_LONG, 1)] * 2
