"""Assigning, snoozing, closing and reopening events, and an event's report."""

import pytest

from conjunctions.assessment.events import update_events
from conjunctions.models import Event
from conjunctions.triage.desk import Desk
from odcore.models import AuditEntry
from tests.support.desk import (
    ACT_PC,
    HOUR,
    LOW_PC,
    WATCH_PC,
    event_with,
    logged_in,
    proposed,
    reported,
    with_drag_option,
)
from tests.support.encounters import Intruder
from tests.support.fleet import load
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


@pytest.fixture
def sam():
    return logged_in("sam", "responder")


def press(client, do, *events, **data):
    """Sends the events with the levels that they had when the test last read them."""
    shown = ",".join(f"{one.pk}:{one.level:d}" for one in events)
    data = {"do": do, "event": shown, "next": "/staff/conjunctions/"} | data
    return client.post("/staff/conjunctions/triage/", data, follow=True)


def stored(field):
    return list(Event.objects.order_by("pk").values_list(field, flat=True))


def listed(now):
    return [one.event for one in Desk(now).listed]


def test_events_are_assigned_only_to_responders(sam):
    logged_in("ann", "responder")
    logged_in("vic", "viewer")
    *two, _ = (event_with(WATCH_PC) for _ in range(3))
    assert "2 events were assigned" in press(sam, "assign", *two, owner="ann").text
    assert "vic is not an active responder" in press(sam, "assign", *two, owner="vic").text
    assert stored("owner") == ["ann", "ann", ""]
    press(sam, "take", two[0])
    press(sam, "assign", two[1], owner="")
    assert stored("owner") == ["sam", "", ""]
    trail = AuditEntry.about(two[1]).order_by("pk").values_list("user", "action")
    assert list(trail) == [("sam", "Assigned to ann"), ("sam", "Removed the owner")]


def test_a_snooze_ends_before_the_deadline_and_never_hides_an_act_event(sam):
    act, due = event_with(ACT_PC), with_drag_option(event_with(WATCH_PC), hours=10)
    urgent = with_drag_option(event_with(WATCH_PC), hours=3)
    page = press(sam, "snooze", act, due, urgent, hours=72).text
    assert "an event at the Act level cannot be snoozed" in page
    assert "its deadline is too near" in page
    assert stored("snoozed_until") == [None, NOW + 6 * HOUR, None]
    assert (due in listed(NOW + 5 * HOUR), due in listed(NOW + 6 * HOUR)) == (False, True)
    press(sam, "open", due)
    assert listed(NOW) == [act, urgent, due]


def test_a_need_that_arises_during_a_snooze_is_listed_in_time(sam):
    """The event has no deadline when it is snoozed, so the snooze lasts until the approach."""
    event = with_drag_option(event_with(2e-7, hours=20), hours=10)
    press(sam, "snooze", event, hours=72)
    assert stored("snoozed_until") == [event.tca]
    reported(Event.objects.get(), WATCH_PC)
    assert listed(event.decide_by - 3 * HOUR) == [event]


def test_closing_an_act_event_previews_the_effect_and_needs_a_reason(sam):
    act, low = with_drag_option(event_with(ACT_PC), hours=10), event_with(LOW_PC)
    preview = press(sam, "close", act, low)
    assert "Nothing is booked to lower this risk" in preview.text
    assert f"The deadline of {NOW + 10 * HOUR:%Y-%m-%d %H:%M} UTC will pass" in preview.text
    for reason in (" ", "x" * 2001, "\0"):
        assert press(sam, "close", act, low, reason=reason).status_code == 400
    assert stored("closed") == [False, False]
    press(sam, "close", event=preview.context["selection"], reason="They will move.")
    assert (stored("closed"), listed(NOW)) == ([True, True], [])
    assert AuditEntry.about(act).get().detail == "They will move."
    press(sam, "open", act)
    assert listed(NOW) == [act]


def test_only_an_event_with_nothing_to_decide_closes_without_a_reason(sam):
    press(sam, "close", event_with(WATCH_PC, is_estimate=True), event_with(LOW_PC))
    press(sam, "close", with_drag_option(event_with(WATCH_PC, hours=90), hours=60))
    plan = proposed(event_with(LOW_PC))
    assert f"{plan} is not withdrawn" in press(sam, "close", plan.event).text
    assert stored("closed") == [True, True, False, False]


@pytest.mark.parametrize(("do", "field"), [("close", "closed"), ("snooze", "snoozed_until")])
def test_an_event_that_rose_after_the_page_loaded_is_left_alone(sam, do, field):
    rising, steady = event_with(LOW_PC), event_with(LOW_PC)
    reported(Event.objects.get(pk=rising.pk), WATCH_PC)
    page = press(sam, do, rising, steady, reason="They are harmless.")
    assert "its level rose after you loaded the page" in page.text
    assert list(map(bool, stored(field))) == [False, True]


def test_a_bad_form_changes_nothing(sam):
    event = event_with(LOW_PC)
    assert "from 1 to 168 whole hours" in press(sam, "snooze", event, hours="1e9").text
    assert "The action must be" in press(sam, "delete", event).text
    assert "Select some events first" in press(sam, "close").text
    page = press(sam, "close", event="99999:0", next="//elsewhere.invalid/")
    assert "no longer exists" in page.text
    assert page.redirect_chain == [("/staff/conjunctions/", 302)]
    assert not AuditEntry.objects.exists()


def test_the_events_own_route_has_the_same_rules_and_a_rise_ends_a_snooze(first, sam):
    load(Intruder(above_m=300).cdm(hours_ago=2))
    press(sam, "snooze", event := Event.objects.get())
    assert stored("snoozed_until") != [None]
    load(Intruder().cdm())
    assert stored("snoozed_until") == [None]
    path, data = f"/staff/conjunctions/events/{event.pk}/", {"do": "close", "level": 2}
    assert f'href="{path}report/"' in sam.get(path).text
    assert "Close this event?" in sam.post(path + "change/", data).text
    assert stored("closed") == [False]
    assert sam.post(path + "change/", data | {"reason": "They will move."}).url == path
    assert stored("closed") == [True]


def test_a_closed_event_opens_when_it_crosses_the_target_within_its_level(sam):
    event = event_with(WATCH_PC, is_estimate=True)
    for hours, pc, stays_closed in ((1, 1e-6, True), (2, WATCH_PC, False), (3, 2e-5, True)):
        press(sam, "close", event, reason="It is harmless.")
        earlier = Event.objects.get().governing
        reported(Event.objects.get(), pc, NOW + hours * HOUR)
        Event.objects.update(governing=earlier)
        update_events(Event.objects.all(), NOW)
        assert (stored("level"), stored("closed")) == ([1], [stays_closed])


def test_the_report_has_the_options_the_decisions_and_the_history(sam):
    event = with_drag_option(reported(event_with(WATCH_PC), ACT_PC, NOW + HOUR), hours=10)
    plan = proposed(event, by="pat")
    press(sam, "close", event, reason="<b>They will move.</b>")
    page = sam.get(f"/staff/conjunctions/events/{event.pk}/report/")
    assert [one.pc for one in page.context["history"]] == [WATCH_PC, ACT_PC]
    wanted = ["1.0e\u20118", "35\u00a0m", str(plan), "proposed by pat", "&lt;b&gt;They will move."]
    assert [text for text in [*wanted, "Screening is incomplete"] if text not in page.text] == []
