"""What the queue lists, and how it groups, filters and sorts."""

from itertools import product

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from conjunctions.models import Event
from conjunctions.response.standing import standings_of
from conjunctions.triage.desk import Desk
from tests.support.desk import (
    ACT_PC,
    HOUR,
    LOW_PC,
    WATCH_PC,
    dove,
    event_with,
    proposed,
    with_drag_option,
)
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
QUEUE = "/staff/conjunctions/"


def names(client, query=""):
    return [one.gravest.event.other_name for one in client.get(QUEUE + query).context["rows"]]


def test_the_first_view_has_what_needs_a_person_and_every_other_event_has_one_list(admin_client):
    event_with(ACT_PC, "ESTIMATE AT ACT", hours=150, is_estimate=True)
    with_drag_option(event_with(WATCH_PC, "DUE"), hours=10)
    event_with(WATCH_PC, "OPTIONS NOT KNOWN", hours=30)
    proposed(event_with(LOW_PC, "TO APPROVE"))
    with_drag_option(event_with(WATCH_PC, "ISSUER", hours=90, issuer_disagrees=True), hours=50)
    with_drag_option(event_with(WATCH_PC, "NOT YET DUE", hours=90), hours=60)
    event_with(WATCH_PC, "ESTIMATE", is_estimate=True)
    event_with(LOW_PC, "LOW")
    event_with(ACT_PC, "CLOSED", closed=True)
    with_drag_option(event_with(WATCH_PC, "SNOOZED", snoozed_until=NOW + HOUR), hours=10)
    event_with(ACT_PC, "PAST", hours=-1)

    first = ["ESTIMATE AT ACT", "DUE", "OPTIONS NOT KNOWN", "ISSUER", "TO APPROVE"]
    monitored, aside = ["NOT YET DUE", "ESTIMATE", "LOW"], ["CLOSED", "SNOOZED"]
    assert names(admin_client) == first
    deadlines = [(one.row.deadline - NOW) / HOUR for one in admin_client.get(QUEUE).context["rows"]]
    assert deadlines == [143, 10, 23, 50, 6]
    assert names(admin_client, "?show=monitored") == monitored
    assert names(admin_client, "?show=aside") == aside
    assert names(admin_client, "?show=past") == ["PAST"]
    assert sorted(names(admin_client, "?show=other")) == sorted(monitored + aside)
    assert list(admin_client.get(QUEUE).context["counts"].values()) == [5, 3, 2, 1]


def test_the_desk_skips_no_event_that_has_a_need_or_a_deadline():
    """The desk weighs only some events, to be quick. Here every one is weighed, to compare."""
    pcs = (LOW_PC, 1e-6, WATCH_PC, ACT_PC)
    for pc, is_estimate, untouched_pc, hours in product(pcs, (False, True), (0, *pcs), (10, 60)):
        event = event_with(pc, hours=hours + 10, is_estimate=is_estimate)
        if untouched_pc:
            with_drag_option(event, hours, untouched_pc)
    everything = standings_of(list(Event.objects.all()), NOW)
    wanted = {one.event.pk for one in everything if one.need or one.deadline or one.is_listed}
    assert wanted <= Desk(NOW).weighed.keys() < {one.event.pk for one in everything}
    assert len(wanted) > 30


def test_a_pairs_approaches_share_a_row_that_shows_the_gravest(admin_client):
    for hours, pc in ((20, 2e-5), (21.5, ACT_PC), (23, WATCH_PC)):
        last = event_with(pc, "TWIN", hours, other_number=30001)
    event_with(WATCH_PC, "TWIN", other_number=30001, satellite=dove(2))
    for hours in (20, 22):
        event_with(WATCH_PC, "UNKNOWN", hours, other_number=None)
    for ours, other in ((1, 2), (2, 1)):
        event_with(WATCH_PC, "OURS", 30 + ours, satellite=dove(ours), other_satellite=dove(other))

    rows = admin_client.get(QUEUE + "?sort=object").context["rows"]
    sizes = [(one.gravest.event.other_name, len(one.row.approaches)) for one in rows]
    assert sizes == [("OURS", 2), ("TWIN", 1), ("TWIN", 3), ("UNKNOWN", 1), ("UNKNOWN", 1)]
    # The first approach is not the gravest, but its deadline comes first.
    assert (rows[2].gravest.event.governing.pc, rows[2].row.deadline) == (ACT_PC, NOW + 13 * HOUR)
    assert names(admin_client, f"?pair={last.pk}") == ["TWIN"] * 3


def test_a_long_row_opens_to_its_gravest_approaches(admin_client):
    events = [event_with(n * LOW_PC, hours=n, other_number=30001) for n in range(1, 9)]
    page = admin_client.get(QUEUE + "?show=monitored")
    assert [one.event for one in page.context["rows"][0].opened] == events[2:]
    assert "List all 8 approaches" in page.text


def test_the_address_filters_and_sorts(admin_client):
    event_with(ACT_PC, "COSMOS DEB", 50, miss_m=300, other_number=30001, owner="sam")
    event_with(2e-5, "STARLINK", 20, miss_m=900, satellite=dove(2))
    proposed(event_with(WATCH_PC, "ARIANE DEB", 30, miss_m=100), hours=2)
    for query, expected in {
        "q=deb": "CA",
        "q=dove+2+star": "S",
        "q=30001": "C",
        "q=43002": "S",
        "q=" + "9" * 17: "",
        "level=watch": "AS",
        "need=approval": "A",
        "satellite=0A02": "S",
        "source=tle": "",
        "owner=sam": "C",
        "owner=-&within=24": "S",
        "sort=deadline": "ASC",
        "sort=time": "SAC",
        "sort=pc": "CSA",
        "sort=miss": "ACS",
        "sort=object": "ACS",
        "sort=satellite": "ACS",
    }.items():
        assert "".join(name[0] for name in names(admin_client, "?" + query)) == expected, query
    assert "The filters hide 2 events of the first view" in admin_client.get(QUEUE + "?q=star").text


def test_a_bad_filter_is_reported_and_hides_nothing(admin_client):
    event_with(ACT_PC)
    for query in ("level=high", "satellite=0A99", "within=-1", "q=%00", "sort=x", "pair=x"):
        page = admin_client.get(f"{QUEUE}?{query}&show=no-such-list&page=99")
        assert ("OLD DEB" in page.text, "was ignored" in page.text) == (True, True), query


def test_more_events_take_no_more_queries(admin_client):
    def query_count(path):
        with CaptureQueriesContext(connection) as queries:
            assert admin_client.get(path).status_code == 200
        return len(queries)

    counts = []
    for size in (1, 8):
        for _ in range(size):
            proposed(with_drag_option(event_with(ACT_PC, other_number=30001), 10))
            with_drag_option(event_with(ACT_PC, satellite=dove(size)), 10)
            event_with(LOW_PC)
        # The first request fills the caches.
        counts.append([query_count(QUEUE + view) for view in ("", "", "?show=monitored")][1:])
    assert counts[0] == counts[1]
