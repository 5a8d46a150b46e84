from datetime import timedelta

import numpy as np
import pytest
from django.db import IntegrityError
from scipy.spatial.transform import Rotation

from conjunctions.models import Event, MonteCarloRun
from conjunctions.response import monte_carlo_runs
from conjunctions.response.policy import Action, profile_of, response_to
from ephemerides.models import Amendment
from ephemerides.publication.publishing import expire_ephemerides
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.models import AttitudeWindow, AuditEntry
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load
from tests.support.servers import mail_server

pytestmark = pytest.mark.usefixtures("first")
RELAY = Intruder(name="RELAY 7", manoeuvrable=True, radius_m=4)


def event_of(intruder, hours_ago=2):
    load(intruder.cdm(hours_ago))
    return Event.objects.get(other_number=intruder.number)


def page(client, event):
    return client.get(f"/staff/conjunctions/events/{event.pk}/")


def accept(client, event, **more):
    data = {"assessment": event.governing_id, **more}
    return client.post(f"/staff/conjunctions/events/{event.pk}/attitude/", data, follow=True).text


@pytest.mark.parametrize(
    ("intruder", "action", "reason"),
    [
        (RELAY, Action.CONTACT, "can manoeuvre"),
        (Intruder(), Action.ATTITUDE, "both small"),
        (Intruder(above_m=5000), Action.WATCH, "below the watch threshold"),
        (Intruder(crossing_deg=0.001), Action.WATCH, "so slow"),
    ],
)
def test_the_policy_and_its_reason(intruder, action, reason):
    event = event_of(intruder)
    response = response_to(event, profile_of(event))
    assert response.action == action
    assert reason in response.reason


def test_an_accepted_attitude_enters_the_timeline_and_newer_data_can_outdate_it(admin_client):
    event = event_of(Intruder())
    assert "Attitude accepted" in accept(admin_client, event)
    window = AttitudeWindow.objects.get()
    ours, theirs = Intruder().states()
    camera = Rotation.from_quat(window.quaternion).apply([1, 0, 0])
    assert np.linalg.norm(np.cross(camera, (theirs - ours)[3:])) < 1
    assert window.start < event.tca < window.end
    assert (window.approved_by, Amendment.objects.count()) == ("admin", 1)
    remove = f"/staff/satellites/0A01/operations/remove/{window.pk}/"
    assert "This window is an approved command" in admin_client.post(remove, follow=True).text
    assert AttitudeWindow.objects.exists()

    moved = event_of(Intruder(hours=12.05), hours_ago=1)
    assert "is outdated" in page(admin_client, moved).text
    assert "Attitude outdated" in admin_client.get("/staff/conjunctions/").text
    assert "Newer data has arrived" in accept(admin_client, event)
    accept(admin_client, moved)
    assert AttitudeWindow.objects.get().start > window.end


def test_a_clash_is_shown_and_high_drag_gives_way_only_when_told_to(admin_client):
    load("satellite,start,end,mode\n0A01,2024-03-05T08:00Z,2024-03-05T20:00Z,high_drag\n")
    event = event_of(Intruder())
    assert "This attitude clashes" in page(admin_client, event).text
    accept(admin_client, event)
    assert AttitudeWindow.objects.count() == 1
    accept(admin_client, event, interrupt="on")
    before, attitude, after = AttitudeWindow.objects.all()
    assert (before.end, attitude.mode, attitude.end) == (
        attitude.start,
        "minimum_area",
        after.start,
    )


def test_an_attitude_that_cannot_be_uploaded_in_time_is_refused(admin_client):
    assert "had to be uploaded by" in accept(admin_client, event_of(Intruder(hours=5)))
    assert not AttitudeWindow.objects.exists()


def test_a_gain_too_small_to_matter_is_called_so(admin_client):
    assert "too small to matter" in page(admin_client, event_of(Intruder(radius_m=10))).text
    assert "too small to matter" not in page(admin_client, event_of(Intruder(number=30002))).text


def test_a_message_carries_a_cdm_and_links_that_outlast_expiry(admin_client, client, settings):
    load("operator,email,objects,manoeuvrable\nRelays,orbits@relays.example,RELAY,yes\n")
    event = event_of(RELAY)
    form = page(admin_client, event).context["message_form"]
    data, path = (
        {name: form[name].value() for name in form.fields},
        f"/staff/conjunctions/events/{event.pk}/message/",
    )
    assert "no mail server is set" in admin_client.post(path, data).text
    with mail_server() as (settings.DOVECOTE_SMTP_URL, mails):
        admin_client.post(path, data)
    [mail] = mails
    text, attached = (part.get_payload(decode=True).decode() for part in mail.get_payload())
    [message] = read_any(Document("attached", attached)).messages
    assert (mail["To"], [one.number for one in message.parties]) == (
        "orbits@relays.example",
        [43001, 30001],
    )
    actions = AuditEntry.about(event).values_list("action", flat=True)
    assert [one.split()[0] for one in actions[:2]] == ["Sent", "Failed"]

    later = RELAY.tca + timedelta(days=5)
    cycle_at(later)
    expire_ephemerides(later + timedelta(days=9000))
    link = next(line for line in text.splitlines() if "/publications/" in line)
    assert client.get(link).status_code == 200


def test_notes_ownership_and_a_monte_carlo_run(admin_client):
    event = event_of(Intruder(radius_m=10))
    for data in ({"do": "take"}, {"do": "note", "note": "<b>Rang them</b>"}, {"do": "sample"}):
        admin_client.post(f"/staff/conjunctions/events/{event.pk}/change/", data)
    monte_carlo_runs.run(MonteCarloRun.objects.get().pk)
    run, text = MonteCarloRun.objects.get(), page(admin_client, event).text
    assert run.hits / run.trials == pytest.approx(event.governing.pc, rel=0.1)
    assert "owned by admin" in text
    assert "&lt;b&gt;Rang them" in text
    with pytest.raises(IntegrityError, match="audit log cannot be changed"):
        AuditEntry.objects.update(user="someone else")
