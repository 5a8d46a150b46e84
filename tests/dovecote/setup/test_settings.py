"""Settings that are stored from the browser."""

from datetime import timedelta

import pytest
from django.db import connection

from conjunctions.models import Event, Level
from dovecote.models import SiteSetting
from dovecote.setup import stored_settings
from dovecote.setup.options import OPTIONS, as_text
from dragcontrol.models import Plan
from odcore.models import AuditEntry
from tests.support.desk import HOUR, WATCH_PC, event_with, proposed
from validation.flights import NOW


def save(client, group, **texts):
    values = {f"DOVECOTE_{name}": text for name, text in texts.items()}
    return client.post(f"/staff/setup/settings/{group}/", values)


def test_every_default_can_be_typed_back():
    for option in OPTIONS.values():
        if value := stored_settings.default_of(option):
            assert option.parse("it", as_text(value)) == value


def test_contact_details_reach_the_public_page_and_a_blank_brings_the_default_back(ada, stored):
    save(ada, "contact", ORIGINATOR="WREN SPACE", CONTACT_EMAIL="ops@example.org")
    assert "ops@example.org" in ada.get("/formats/").text
    assert stored.DOVECOTE_MAIL_FROM == "ops@example.org"
    assert "from DOVECOTE to WREN SPACE" in AuditEntry.objects.get().detail
    ada.post("/staff/setup/settings/contact/", {"initial-DOVECOTE_ORIGINATOR": "WREN SPACE"})
    assert (stored.DOVECOTE_ORIGINATOR, SiteSetting.objects.count()) == ("DOVECOTE", 1)


def test_an_environment_variable_wins(ada, stored, monkeypatch):
    monkeypatch.setenv("DOVECOTE_GATE_KM", "7")
    stored.DOVECOTE_GATE_KM = 7.0
    SiteSetting.objects.create(variable="DOVECOTE_GATE_KM", text="9")
    save(ada, "thresholds", GATE_KM="11", GATE_SIGMAS="12")
    assert (stored.DOVECOTE_GATE_KM, stored.DOVECOTE_GATE_SIGMAS) == (7, 12)
    assert "<code>DOVECOTE_GATE_KM</code> sets" in ada.get("/staff/setup/settings/thresholds/").text


@pytest.mark.parametrize(
    ("group", "name", "text", "problem"),
    [
        ("thresholds", "ACT_PC", "1e-8", "must be below the Act Pc"),
        ("thresholds", "WATCH_PC", "2", "probability below 1"),
        ("thresholds", "SCREENING_KM", "1 2", "one or three sizes"),
        ("times", "COMMAND_LEAD_HOURS", "inf", "positive number"),
        ("times", "DIGEST_HOUR", "24", "0 to 23"),
        ("contact", "CONTACT_PHONE", "1\n2", "one line"),
        ("feeds", "SMTP_URL", "smtp://mail:99999", "port of at most"),
        ("feeds", "SPACE_TRACK_USER", "wren", "password too"),
    ],
)
def test_a_bad_value_stores_nothing(ada, stored, group, name, text, problem):
    page = save(ada, group, GATE_KM="6", APPROVAL_HOURS="3", **{name: text})
    assert (page.status_code, problem in page.text) == (400, True)
    assert (SiteSetting.objects.count(), stored.DOVECOTE_GATE_KM) == (0, 5)


def test_a_password_is_encrypted_and_never_shown(ada, stored):
    save(ada, "feeds", SPACE_TRACK_USER="wren", SPACE_TRACK_PASSWORD="open sesame")
    save(ada, "feeds", CELESTRAK_GROUPS="active")
    assert stored.DOVECOTE_SPACE_TRACK_PASSWORD == "open sesame"
    with connection.cursor() as cursor:
        cursor.execute("TABLE dovecote_sitesetting")
        assert "sesame" not in f"{cursor.fetchall()}{ada.get('/staff/setup/settings/feeds/').text}"


def test_events_and_waiting_plans_follow_a_new_threshold_and_lead(ada, stored):
    proposed(event_with(WATCH_PC, closed=True), hours=6)
    save(ada, "thresholds", ACT_PC="5e-6")
    assert Event.objects.values_list("level", "closed").get() == (Level.ACT, False)
    save(ada, "times", COMMAND_LEAD_HOURS="10")
    assert (Plan.objects.get().upload_by, stored.DOVECOTE_COMMAND_LEAD) == (
        NOW + 2 * HOUR,
        timedelta(hours=10),
    )
