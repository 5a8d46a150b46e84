"""Every page's time and queries, on a fleet of two and then on a large and old one.

The rows of one real cycle are copied. One satellite gets a year of hourly history, and the other
999 get a publication a day for a month: all of them hourly would be a hundred gigabytes.
"""

import time
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.site import START, site_in_process, write_fleet

_PAGES = """/ /satellites/S0000/ /responsible-operations/ /formats/ /publications/ {publication}
/api/v1/ /api/v1/satellites/ /healthz /metrics /staff/ /staff/cycles/{cycle}/
/staff/upload/ /staff/audit/
/staff/fleet/ /staff/fleet/held/ /staff/fleet/identification/ /staff/fleet/realism/ /staff/stations/
/staff/stations/1/ /staff/satellites/S0000/ /staff/satellites/S0000/residuals/
/staff/satellites/S0000/predictions/ /staff/satellites/S0000/refits/
/staff/satellites/S0000/operations/ /staff/conjunctions/ /staff/conjunctions/?show=past
/staff/conjunctions/screening/ /staff/conjunctions/events/1/ /staff/drag/ /staff/drag/flocks/1/
/staff/drag/schedule/"""
_HOURS = "(SELECT 0 AS s, generate_series(1, 8760) AS h) g"
_ROWS = """(SELECT 0 AS s, generate_series(1, 8760) AS h UNION ALL
    SELECT s, h FROM generate_series(2, 999) s, generate_series(0, 720, 24) h) g"""
_OTHERS = "(SELECT generate_series(2, 999) AS s, 0 AS h) g"
_EVENTS = "(SELECT s, h FROM generate_series(2, 999) s, generate_series(0, 8760, 438) h) g"
_KEY, _AGO = "1000000 + 10000 * s + h", " - h * interval '1 h'"
_OWNER = {"satellite_id": "s + 1"}
_NAMES = {"hardware_id": "'S' || lpad(s::text, 4, '0')", "norad_id": "62000 + s"}
_COPIES: list[tuple[str, str, dict[str, str]]] = [
    (
        "odcore_satellite",
        _OTHERS,
        {"id": "s + 1", "placeholder_number": "90000 + s", "flock_id": "1 + s / 100", **_NAMES},
    ),
    (
        "ephemerides_publication",
        _HOURS,
        {
            "id": "1 + h",
            "place": "place - h",
            "as_of": f"as_of{_AGO}",
            "created_at": f"created_at{_AGO}",
        },
    ),
    (
        "dovecote_cycle",
        _HOURS,
        {"id": "10000 - h", "publication_id": "1 + h", "as_of": f"as_of{_AGO}"},
    ),
    (
        "odcore_solution",
        _ROWS,
        {
            "id": _KEY,
            "data_end": f"data_end{_AGO}",
            "epoch_tt_s": "epoch_tt_s - 3600 * h",
            **_OWNER,
        },
    ),
    ("odcore_forecast", _ROWS, {"solution_id": _KEY, "start": f"start{_AGO}", **_OWNER}),
    (
        "ephemerides_ephemeris",
        _ROWS,
        {"id": _KEY, "solution_id": _KEY, "start": f"start{_AGO}", "epoch": f"epoch{_AGO}"},
    ),
    (
        "ephemerides_entry",
        _ROWS,
        {"id": _KEY, "ephemeris_id": _KEY, "publication_id": "1 + h", **_OWNER, **_NAMES},
    ),
    (
        "dovecote_job",
        _ROWS,
        {
            "id": _KEY,
            "ephemeris_id": _KEY,
            "cycle_id": "CASE h WHEN 0 THEN 1 ELSE 10000 - h END",
            **_OWNER,
        },
    ),
    ("ephemerides_lifetime", _OTHERS, _OWNER),
    ("odcore_identification", _OTHERS, _OWNER),
    (
        "conjunctions_event",
        _EVENTS,
        {"id": _KEY, "governing_id": _KEY, "tca": f"tca{_AGO}", **_OWNER},
    ),
    ("conjunctions_assessment", _EVENTS, {"id": _KEY, "event_id": _KEY}),
]


def publish(folder: Path) -> None:
    from conjunctions.models import Event
    from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
    from odcore.formats.text import read_document
    from odcore.importing import Sender, import_documents
    from odcore.models import Flock, Satellite
    from validation.screening import CATALOG

    files = [read_document(path) for path in (*write_fleet(folder, 2)[:-2], CATALOG)]
    import_documents(files, Sender("benchmark"), START)
    Satellite.objects.update(
        flock=Flock.objects.bulk_create(Flock(name=f"F{n}") for n in range(10))[0]
    )
    cycle = start_cycle(START)
    for job in cycle.jobs.all():
        run_job(job.pk)
    for chore in cycle.chores.order_by("rank"):
        run_chore(chore.pk)
    Event.objects.update(level=1)
    # One event is made past, because an empty list would save the small fleet some queries.
    Event.objects.filter(pk=Event.objects.latest("pk").pk).update(tca=START - timedelta(days=1))


def grow(cursor: Any) -> None:
    cursor.execute("BEGIN")
    cursor.execute("UPDATE ephemerides_publication SET place = 8761")
    for table, series, changes in _COPIES:
        cursor.execute(f"SELECT * FROM {table} LIMIT 0")
        names = [
            column.name for column in cursor.description if column.name != "id" or "id" in changes
        ]
        values = ", ".join(changes.get(name, f't."{name}"') for name in names)
        listed = ", ".join(f'"{name}"' for name in names)
        cursor.execute(
            f"INSERT INTO {table} ({listed}) SELECT {values} "
            f"FROM (SELECT * FROM {table} ORDER BY 1 LIMIT 1) t, {series}"
        )
    cursor.execute("COMMIT")
    cursor.execute("VACUUM ANALYZE")


def visit() -> dict[str, tuple[int, float]]:
    from django.contrib.auth.models import User
    from django.db import connection
    from django.test import Client
    from django.test.utils import CaptureQueriesContext

    from ephemerides.models import Publication

    client, found = Client(SERVER_NAME="localhost"), {}
    client.force_login(
        User.objects.get_or_create(username="a", is_staff=True, is_superuser=True)[0]
    )
    for page in _PAGES.split():
        path, times_s = page.format(publication=Publication.objects.get(pk=1).address, cycle=1), []
        with CaptureQueriesContext(connection):
            assert client.get(path).status_code == 200, path
        for _ in range(3):
            started = time.perf_counter()
            with CaptureQueriesContext(connection) as queries:
                client.get(path)
            times_s.append(time.perf_counter() - started)
        found[page] = len(queries), float(np.median(times_s))
    return found


def main() -> None:
    with site_in_process() as folder:
        from django.db import connection

        publish(folder)
        small = visit()
        grow(connection.cursor())
        large = visit()
    grown = [page for page in large if large[page][0] > small[page][0]]
    slowest = sorted(large, key=lambda page: -large[page][1])
    print(
        f"Of {len(large)} pages, {sum(one[1] < 0.3 for one in large.values())} take under 300 ms.",
        end=" ",
    )
    print(f"More queries than with two satellites: {', '.join(grown) or 'none'}.\n")
    print("| Slowest pages | Queries | Time |\n|---|--:|--:|")
    for page in slowest[:5]:
        print(f"| `{page}` | {large[page][0]} | {1e3 * large[page][1]:.0f} ms |")


if __name__ == "__main__":
    main()
