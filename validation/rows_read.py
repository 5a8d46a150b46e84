"""What each page, route and task of an aged site costs, in queries and in rows that are read.

Import this module only after Django is set up.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from unittest import mock

from django.conf import settings
from django.contrib.auth.models import User
from django.core.cache import cache
from django.db import connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import get_resolver
from django.utils.module_loading import import_string

from conjunctions.models import Assessment, Event
from dovecote.models import Cycle
from dovecote.pipeline.cycle import run_chore, run_job, start_scheduled_cycle
from dragcontrol.models import Plan
from ephemerides.models import Publication, Subscription
from odcore.models import ApiToken, AttitudeWindow, Flock, Satellite, Solution, Station
from validation.flights import NOW

# A row that is read through an index counts against the index's table.
_READ = """
    SELECT coalesce(pg_partition_root(owner), owner)::regclass::text, sum(count)::bigint
    FROM (
        SELECT coalesce(indrelid, oid) AS owner, pg_stat_get_xact_tuples_returned(oid) AS count
        FROM pg_class LEFT JOIN pg_index ON indexrelid = oid
        WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'i')
    ) relations WHERE count > 0 GROUP BY 1
"""
# These addresses ask for something other than a route's default.
_VARIANTS = """/publications/?page=99999 /publications/?at={old} /catalog.tle?at={old}
/planet_{old_day}.states /api/v1/satellites/?at={old} /api/v1/density/?at={old}
/api/v1/publications/?page=last&page_size=1 /api/v1/publications/?until={old}&page_size=20
/api/v1/publications/?since={old}&page_size=20 /api/v1/publications/?at={old}
/api/v1/satellites/0A01/passes/?latitude_deg=60&longitude_deg=10 /gp.php?GROUP=active
/staff/conjunctions/?show=past /staff/drag/schedule/?format=csv"""
# Each of these files reads the same rows as another, and takes long to write.
_ALIKE = ("_oem.xml", "_ocm.txt", "_meme.txt", ".min.js")


@dataclass(frozen=True)
class Cost:
    queries: int
    rows: Counter[str]
    time_s: float
    # A task has no status.
    status: int | None


def rows_read() -> Counter[str]:
    """Returns PostgreSQL's own counts for each table. Subtract two from one transaction."""
    with connection.connection.cursor() as cursor:
        return Counter(dict(cursor.execute(_READ).fetchall()))


def costs(old_h: int) -> dict[str, Cost]:
    """Visits everything, and changes nothing. The history must reach `old_h` hours back."""
    cache.clear()
    with transaction.atomic():
        # The counts leave out what parallel workers read.
        connection.cursor().execute("SET LOCAL max_parallel_workers_per_gather = 0")
        found = {name: _cost_of(step) for name, step in _steps(old_h)}
        transaction.set_rollback(True)
    return found


def _cost_of(step: Callable[[], object]) -> Cost:
    before, started = rows_read(), time.perf_counter()
    with CaptureQueriesContext(connection) as queries:
        result = step()
    time_s = time.perf_counter() - started
    return Cost(len(queries), rows_read() - before, time_s, getattr(result, "status_code", None))


def _steps(old_h: int) -> Iterator[tuple[str, Callable[[], object]]]:
    # The tasks come first, because one of them makes the zip.
    for entry in settings.CELERY_BEAT_SCHEDULE.values():
        yield str(entry["task"]), import_string(str(entry["task"]))
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create(username="visitor", is_staff=True, is_superuser=True))
    tokens = {scope: ApiToken.issue(scope, scope=scope) for scope in ("events", "screening")}
    for name, address in _addresses(old_h):
        token = next((one for scope, one in tokens.items() if f"/v1/{scope}" in address), None)
        headers = {"Authorization": f"Token {token}"} if token else {}
        yield name, partial(client.get, address, headers=headers)
    later = NOW + timedelta(hours=1)
    with mock.patch("django.utils.timezone.now", return_value=later):
        yield "The start of a cycle", partial(start_scheduled_cycle, later)
        cycle = Cycle.objects.get(slot=later)
        for job in cycle.jobs.order_by("satellite"):
            yield f"The job of {job.satellite}", partial(run_job, job.pk)
        for chore in cycle.chores.order_by("rank", "name", "satellite", "pk"):
            yield str(chore), partial(run_chore, chore.pk)


def _addresses(old_h: int) -> list[tuple[str, str]]:
    """Returns each route's pattern with an address for it. Routes are found, and not listed."""
    publication, station = Publication.current(), Station.objects.earliest("pk")
    assert publication is not None
    old = NOW - timedelta(hours=old_h)
    values = {
        "hardware_id": "0A01",
        "number": "43001",
        "slug": publication.slug,
        "day": f"{NOW:%Y%m%d}",
        "kind": "csv",
        "name": station.name,
        "station_id": station.pk,
        "flock_id": Flock.objects.get().pk,
        "event_id": Event.objects.filter(other_number=30001).latest("pk").pk,
        "assessment_id": Assessment.objects.latest("pk").pk,
        "cycle_id": Cycle.objects.earliest("pk").pk,
        "plan_id": Plan.objects.latest("pk").pk,
        "solution_id": Solution.objects.latest("pk").pk,
    }
    keys = {
        "staff/setup/flocks/": values["flock_id"],
        "staff/setup/stations/": station.pk,
        "staff/setup/satellites/": Satellite.objects.earliest("pk").pk,
        "staff/delivery/": Subscription.objects.get().pk,
        "staff/drag/schedule/": AttitudeWindow.objects.latest("pk").pk,
    }
    found = {}
    for view, entries in get_resolver().reverse_dict.lists():
        for possibilities, *_ in entries if callable(view) else ():
            layout, names = possibilities[0]
            key = keys.get(layout.partition("%")[0], 1)
            pattern = "/" + layout % {name: f"<{name}>" for name in names}
            found[pattern] = "/" + layout % {name: values.get(name, key) for name in names}
    for variant in _VARIANTS.split():
        found[variant] = variant.format(old=f"{old:%Y-%m-%dT%H:30:00Z}", old_day=f"{old:%Y%m%d}")
    return sorted(one for one in found.items() if not one[0].endswith(_ALIKE))
