"""The page on which staff land, and the counts in the navigation."""

import csv
from datetime import UTC, date, datetime

import pytest

from conjunctions.triage import actions
from dovecote.pipeline.weather_outlook import weather_outlook
from dovecote.web.agenda import troubled_satellites
from dovecote.web.counts import navigation_counts
from odcore.models import Solution
from tests.support.desk import (
    ACT_PC,
    HOUR,
    LOW_PC,
    WATCH_PC,
    event_with,
    logged_in,
    proposed,
    with_drag_option,
)
from validation.flights import NOW


def test_each_person_sees_their_own_work_and_everyone_sees_the_deadlines(db, clock):
    roles = {"sam": ("responder", "approver"), "ann": ("approver",), "rob": ("responder",)}
    clients = {name: logged_in(name, *granted) for name, granted in roles.items()}
    with_drag_option(event_with(ACT_PC, "SAM'S", owner="sam"), hours=9)
    with_drag_option(event_with(ACT_PC, "ORPHAN", owner="left"), hours=11)
    with_drag_option(event_with(WATCH_PC, "LATER", hours=90), hours=60)
    plan = proposed(event_with(ACT_PC, "PLANNED"), hours=6, by="sam")
    proposed(event_with(LOW_PC, "TOO LATE"), hours=-1)

    work = {}
    for name, client in clients.items():
        page = client.get("/staff/").context
        work[name] = [one.gravest.event.other_name for one in page["rows"]], page["my_plans"]
        assert page["plans"] == [plan]
        assert [(one.at - NOW) / HOUR for one in page["deadlines"]] == [6, 9, 11, 60]
    assert work == {"sam": (["SAM'S", "ORPHAN"], []), "ann": ([], [plan]), "rob": (["ORPHAN"], [])}


def test_the_page_is_never_all_clear_while_screening_is_incomplete(first, admin_client):
    page = admin_client.get("/staff/")
    assert "Nothing that is known needs you, but screening is incomplete" in page.text
    assert [(one.name, labels) for one, _, labels in page.context["troubled"]] == [
        ("SPARE", ["No solution"])
    ]
    headings = ["now", "deadlines", "plans", "trouble", "weather", "pipeline"]
    assert sorted(headings, key=lambda one: page.text.index(f'<h2 id="{one}"')) == headings


def test_a_satellite_that_is_published_from_its_tle_is_counted_and_not_listed(first):
    Solution.objects.filter(satellite__hardware_id="0A01").update(source=Solution.Source.TLE)
    troubles, tle_count = troubled_satellites(NOW)
    assert ([one.satellite.name for one in troubles], tle_count) == (["SPARE"], 1)


def test_the_counts_take_one_query_and_follow_a_change_at_once(
    admin_client, client, clock, django_assert_num_queries
):
    act, _ = event_with(ACT_PC), proposed(event_with(WATCH_PC))
    assert navigation_counts(NOW) == {"events": 2, "plans": 1, "held": 0}
    with django_assert_num_queries(1):
        navigation_counts(NOW)
    actions.close({act.pk: act.level}, "They will move.", "sam", NOW)
    assert navigation_counts(NOW)["events"] == 1
    assert "Events in the first view: 1" in admin_client.get("/").text
    assert "Events in the first view" not in client.get("/").text


def test_the_outlook_shows_the_storm_of_may_2024_as_celestrak_records_it(data, environment):
    with (data / "environment/SW-All.csv").open() as file:
        rows = {row["DATE"]: row for row in csv.DictReader(file)}
    days = weather_outlook(environment.weather, datetime(2024, 5, 9, 12, tzinfo=UTC))
    assert days[0].date == date(2024, 5, 8)
    assert [one.is_storm for one in days] == [False, False, True, True, True]
    for day in days:
        row = rows[day.date.isoformat()]
        highest_ap = max(float(row[f"AP{slot}"]) for slot in range(1, 9))
        expected = float(row["F10.7_OBS"]), float(row["AP_AVG"]), highest_ap
        assert (day.f107_sfu, day.daily_ap, day.highest_ap) == pytest.approx(expected)
