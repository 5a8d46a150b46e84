"""Cycles go on after a wrong clock, and after a crash."""

from datetime import timedelta

import pytest

from conjunctions.models import Screening
from dovecote import tasks
from dovecote.models import Cycle
from dovecote.pipeline.cycle import run_job, start_cycle
from ephemerides.models import Publication
from ephemerides.publication import publishing
from ephemerides.publication.amendments import request_amendment
from odcore.models import Alert, AlertChannel, Satellite
from odcore.runtime.alerts import raise_alert, send_alerts
from tests.support.fleet import cycle_at, finish, load_one_satellite
from validation.flights import NOW

HOUR = timedelta(hours=1)


@pytest.fixture(autouse=True)
def channel(db):
    return AlertChannel.objects.create(destination="ops@example.org", topics=["site"])


@pytest.fixture
def beat(clock):
    """Runs what the scheduler would at that time, and returns the newest cycle."""

    def at(moment):
        clock(moment)
        tasks.keep_cycles_going()
        return finish(Cycle.objects.latest("pk"))

    return at


def test_cycles_go_on_after_one_with_the_clock_ahead(client, clock, beat, first):
    beat(NOW + HOUR)
    wrong = beat(NOW + 49 * HOUR).publication
    content = client.get(wrong.address + "0A01_oem.txt").content
    clock(NOW + 1.5 * HOUR)
    health = client.get("/healthz")
    assert (health.status_code, "in the future" in health.text) == (503, True)

    right = beat(NOW + 1.5 * HOUR).publication
    assert (Publication.current(), right.as_of) == (right, NOW + 1.5 * HOUR)
    assert Screening.objects.get(publication=right).finished_at
    assert client.get("/healthz").status_code == 200
    assert Alert.objects.filter(subject="The clock was ahead").count() == 1
    assert beat(NOW + 1.6 * HOUR).publication == right
    # The hour that the wrong clock used has a cycle of its own, and the old files stay whole.
    assert beat(NOW + 49 * HOUR).publication not in (wrong, right)
    assert Publication.at(NOW + 49 * HOUR) != wrong
    assert client.get(wrong.address + "catalog.tle").status_code == 200
    assert client.get(wrong.address + "0A01_oem.txt").content == content


def test_an_amendment_does_not_revive_a_publication_from_the_future(clock, beat, first):
    beat(NOW + 48 * HOUR)
    request_amendment(Satellite.objects.filter(hardware_id="0A01"), "of a test")
    clock(NOW + HOUR)
    tasks.keep_cycles_going()
    for cycle in Cycle.objects.filter(finished_at=None).order_by("-pk"):
        finish(cycle)
    assert Publication.current().as_of == NOW + HOUR


def test_a_clock_that_falls_behind_the_measurements_displaces_nothing(client, clock, beat):
    load_one_satellite()
    right = beat(NOW).publication
    beat(NOW - 30 * HOUR)
    assert Publication.current() == right
    assert client.get("/healthz").status_code == 503
    assert "clock" in Alert.objects.get(subject="A publication was missed").text


def test_an_alert_raised_under_a_clock_that_was_ahead_is_still_sent(channel, monkeypatch):
    sent = []
    monkeypatch.setattr(
        "odcore.runtime.alerts.send_mail", lambda to, subject, text: sent.append(subject)
    )
    raise_alert("site", "key", "News", "", "/", NOW + 48 * HOUR)
    send_alerts(channel.pk, NOW)
    assert sent == ["News"]


def test_one_satellites_entry_that_crashes_leaves_out_only_that_satellite(first, monkeypatch):
    real = publishing.write_tle
    monkeypatch.setattr(
        publishing, "write_tle", lambda one: 1 / 0 if one.hardware_id == "0A01" else real(one)
    )
    for hours in (1, 2):
        cycle = cycle_at(NOW + hours * HOUR)
        assert [str(one) for one in cycle.publication.published] == ["0505"]
        assert "internal error" in cycle.jobs.get(satellite__hardware_id="0A01").withheld
    assert Alert.objects.filter(text__regex="No orbit is published.* 0A01").exists()


def test_cycles_that_cannot_publish_hold_up_no_later_one(first, clock, beat, monkeypatch):
    real = publishing.Publication.objects.create
    broken = [start_cycle(NOW + hours * HOUR) for hours in (1, 2)]
    times = {one.as_of for one in broken}
    monkeypatch.setattr(
        publishing.Publication.objects,
        "create",
        lambda **values: 1 / 0 if values["as_of"] in times else real(**values),
    )
    for cycle in broken:
        *others, last = cycle.jobs.all()
        for job in others:
            run_job(job.pk)
        with pytest.raises(ZeroDivisionError):
            run_job(last.pk)
    assert beat(NOW + 4 * HOUR).publication == Publication.current() != first
    assert not Cycle.objects.filter(finished_at=None).exists()
    assert Alert.objects.filter(subject__endswith="cannot finish").count() == 1
