"""The empty site, the checklist, and the progress of long commands."""

import threading
from datetime import timedelta

from dovecote.file_commands import heartbeat
from dovecote.pipeline.freshness import stages
from dovecote.setup.checklist import steps
from odcore.models import AlertChannel
from tests.support.desk import ACT_PC, event_with
from tests.support.fleet import cycle_at, load
from validation.flights import NOW, STATIONS_CSV


def step(name):
    return next(one for one in steps(NOW) if one.name == name)


def test_an_empty_site_shows_a_next_step_and_no_alarm(ada):
    cycle_at()
    for path in ("/staff/", "/staff/conjunctions/", "/staff/setup/"):
        page = ada.get(path).text
        assert not any(alarm in page for alarm in ("notice error", "notice warning", "Late")), path
    assert "Say who you are" in ada.get("/staff/").text
    assert ada.get("/healthz").status_code == 503
    assert "Add a satellite first" in ada.post("/staff/setup/", {"publish": ""}, follow=True).text


def test_the_alarms_return_when_a_first_publication_is_overdue(ada, clock):
    load("61001\n")
    cycle_at()
    assert "61001: No orbit is known" in ada.get("/staff/").text
    clock(NOW + timedelta(hours=3))
    assert "Nothing has been published yet" in ada.get("/staff/").text


def test_a_conjunction_is_never_hidden_behind_the_checklist(ada):
    event_with(ACT_PC)
    assert "Screening is incomplete" in ada.get("/staff/").text


def test_only_optional_steps_can_be_skipped_and_mail_needs_a_server(ada):
    for name in ("stations", "satellites"):
        ada.post("/staff/setup/", {"skip": name})
    assert (step("stations").is_open, step("satellites").is_open) == (False, True)
    AlertChannel.objects.create(destination="duty@example.org", topics=["act"])
    assert "no mail server" in step("alerts").problem


def test_measurements_are_late_only_for_a_site_that_ranges(db):
    assert not stages()[0].is_late(NOW)
    load(STATIONS_CSV)
    assert stages()[0].is_late(NOW)


def test_long_work_names_its_step_on_standard_error_and_quick_work_is_silent(capsys, monkeypatch):
    shown, spoke = heartbeat.Activity(), threading.Event()
    with shown.shown():
        pass
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(heartbeat, "QUIET_S", 0.01)
    monkeypatch.setattr(shown, "say", lambda line, say=shown.say: (say(line), spoke.set()))
    with shown.shown("Fitting the orbit"):
        assert spoke.wait(60)
    out, err = capsys.readouterr()
    assert (out, err.startswith("Fitting the orbit: ")) == ("", True)
