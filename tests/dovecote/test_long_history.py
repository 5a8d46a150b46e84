"""No page, route or task reads more as the years pass. `benchmarks.history` has three of them."""

from contextlib import closing
from datetime import timedelta
from importlib import import_module

import pytest
from django.db import connection

from ephemerides.models import Publication
from ephemerides.publication.publishing import publish
from validation.aged_site import add_history, seed
from validation.flights import NOW
from validation.rows_read import costs

pytestmark = pytest.mark.django_db

HOUR = timedelta(hours=1)
LIST = "/api/v1/publications/"


def test_no_page_route_or_task_reads_the_whole_history(clock, monkeypatch, settings, tmp_path):
    settings.DOVECOTE_HOME = tmp_path
    # With lower limits, a short history already reaches them.
    monkeypatch.setattr("odcore.web.http._PAGES_AHEAD", 1)
    monkeypatch.setattr("conjunctions.views.queue._ROWS_A_PAGE", 10)
    monkeypatch.setattr("conjunctions.triage.desk.MOST_PAST", 50)
    monkeypatch.setattr("ephemerides.serving.mean_motions._MOST_POINTS", 10)
    monkeypatch.setattr("ephemerides.api.common.WholeFleetPagination.page_size", 50)
    monkeypatch.setattr("dovecote.pipeline.chores.manifest_of", lambda publication: None)
    # An index scan would also count the rows that earlier tests have deleted.
    with closing(connection.copy()) as other:
        other.cursor().execute("VACUUM (INDEX_CLEANUP ON, TRUNCATE OFF)")
    # These tables are so small that the planner would rightly read them whole.
    for plan in ("seqscan", "hashjoin", "mergejoin"):
        connection.cursor().execute(f"SET LOCAL enable_{plan} = off")
    seed()
    # The history is older than the longest span that any page shows.
    add_history(range(7000, 8500))
    found = costs(old_h=8400)

    assert [name for name, cost in found.items() if (cost.status or 200) >= 500] == []
    assert sum(cost.status == 200 for cost in found.values()) > 120
    # Each copied table has 250 rows or more. So do the present's ranges, and their stations.
    heavy = {
        (name, table)
        for name, cost in found.items()
        for table, count in cost.rows.items()
        if count > (2500 if table in ("odcore_range", "odcore_station") else 220)
    }
    # The API's `count` is exact, and by default is of every event that has been kept.
    assert heavy == {("/api/v1/events/", "conjunctions_event")}


def publish_hours(*hours):
    """Each publication is made an hour after the one before, whatever its as-of time."""
    start = Publication.objects.count()
    return [publish([], NOW + one * HOUR, NOW + (start + n) * HOUR) for n, one in enumerate(hours)]


def listed(client, **query):
    found = client.get(LIST, query).json()
    return found["count"], [one["id"] for one in found["results"]]


def test_the_list_leaves_out_replays_and_is_paged_and_filtered(client):
    a, b, _, c, _, d, e = (one.slug for one in publish_hours(0, 1, -5, 1, 0.5, 5, 6))
    assert listed(client) == (5, [e, d, c, b, a])
    assert listed(client, page_size=2, page=2) == (5, [c, b])
    assert listed(client, page_size=2, page="last") == (5, [a])
    assert listed(client, since="2024-03-05T01:00Z", until="2024-03-05T04:30Z") == (2, [c, b])
    assert listed(client, since="2024-03-05T07:00Z") == (0, [])
    assert listed(client, until="2024-03-04T07:00Z") == (0, [])


def test_an_upgrade_gives_each_publication_the_place_that_it_would_have_had():
    *_, ahead = publish_hours(0, 1, -5, 1, 0.5, 50)
    Publication.objects.filter(pk=ahead.pk).update(set_aside=True)
    publish_hours(6, 2, 7)
    places = Publication.shown().order_by("pk").values_list("pk", "place")
    expected = list(places)
    assert [place for _, place in expected] == [1, 2, 3, 4, 5]
    Publication.objects.update(place=None)
    migration = import_module("ephemerides.migrations.0010_publication_places").Migration
    connection.cursor().execute(migration.operations[0].sql)
    assert list(places.all()) == expected


def test_a_machine_whose_clock_is_seconds_behind_does_not_hide_its_publication():
    publish([], NOW, NOW + timedelta(seconds=20))
    amendment = publish([], NOW, NOW + timedelta(seconds=15))
    assert Publication.at(NOW + HOUR) == amendment
