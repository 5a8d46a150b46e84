"""Ranges, copied in bulk into their monthly partitions."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np
from django.db import connection, transaction

from odcore.astro.constants import Floats
from odcore.astro.timescales import (
    UTC_ORIGIN_64,
    in_leap_second,
    iso_utc,
    iso_z,
    tt_from_datetime,
    utc_from_tt,
)
from odcore.formats.ranges import RangeTable
from odcore.formats.text import Document, quoted
from odcore.importing.fleet import Roster
from odcore.importing.report import Report
from odcore.locks import lock_until_commit
from odcore.models import Range, Station

# Further ahead than this is a mistake in the date, not in a station's clock.
_FURTHEST_AHEAD = timedelta(days=1)
# The same range, written with fewer digits, is no conflict.
_SAME_RANGE_M = 0.5


def make_partitions(document: Document, table: RangeTable, now: datetime) -> None:
    """In a short transaction of its own, because adding a partition blocks every reader."""
    latest = int(np.argmax(table.tt_s))
    if table.tt_s[latest] > tt_from_datetime(now + _FURTHEST_AHEAD):
        raise document.error(table.lines[latest], f"{iso_z(table.tt_s[latest])} is in the future")
    if _missing_months(table.tt_s):
        with transaction.atomic(), connection.schema_editor() as editor:
            # An import in progress holds this too. Waiting for it first avoids a deadlock.
            lock_until_commit("fleet")
            for name, month in _missing_months(table.tt_s).items():
                editor.add_range_partition(  # type: ignore[attr-defined]
                    Range, name, _start_of(month), _start_of(month + 1)
                )


def store_ranges(
    document: Document, table: RangeTable, only_station: Station | None, report: Report
) -> None:
    stations = {one.name.upper(): one for one in Station.objects.all()}
    roster = Roster(document)

    def station_key(line: int, name: str) -> int:
        station = stations.get(" ".join(name.upper().split()))
        if station is None:
            raise document.error(line, f"no station is named {quoted(name)}; import it first")
        if only_station not in (None, station):
            raise document.error(line, f"this token is for {only_station}, not {station}")
        return station.pk

    station_keys = _keys(table.lines, table.stations, station_key)
    satellite_keys = _keys(table.lines, table.satellites, lambda *place: roster.find(*place).pk)
    # The database has no name for 23:59:60, and the next second's would be 7 km wrong.
    in_leap = in_leap_second(table.tt_s)
    if in_leap.any():
        report.notes.append(f"Left out {in_leap.sum()} ranges received during a leap second.")
    columns = (
        table.lines,
        satellite_keys,
        iso_utc(table.tt_s),
        station_keys,
        table.range_m.tolist(),
    )
    rows = [
        "{}\t{}\t{}Z\t{}\t{!r}\n".format(*row)
        for *row, skipped in zip(*columns, in_leap.tolist(), strict=True)
        if not skipped
    ]

    with connection.cursor() as cursor:
        cursor.execute(
            "CREATE TEMPORARY TABLE arriving "
            "(line int, satellite_id bigint, time timestamptz, station_id bigint, range_m float8)"
        )
        with cursor.copy("COPY arriving FROM STDIN") as copy:
            copy.write("".join(rows))
        cursor.execute("ANALYZE arriving")
        # In key order, so that two imports of the same rows cannot deadlock.
        cursor.execute(
            "INSERT INTO odcore_range (satellite_id, time, station_id, range_m) "
            "SELECT satellite_id, time, station_id, range_m FROM arriving "
            "ORDER BY satellite_id, time, station_id, line ON CONFLICT DO NOTHING"
        )
        report.added, report.unchanged = cursor.rowcount, len(rows) - cursor.rowcount
        if report.unchanged:
            cursor.execute(
                "SELECT line, kept.range_m FROM arriving "
                "JOIN odcore_range kept USING (satellite_id, time, station_id) "
                "WHERE abs(kept.range_m - arriving.range_m) > %s ORDER BY line LIMIT 1",
                [_SAME_RANGE_M],
            )
            if conflict := cursor.fetchone():
                raise document.error(
                    conflict[0],
                    f"this satellite, station and time already have another range, {conflict[1]} m",
                )
        cursor.execute("DROP TABLE arriving")


def _keys(lines: list[int], texts: list[str], look_up: Callable[[int, str], int]) -> list[int]:
    keys: dict[str, int] = {}
    for line, text in zip(lines, texts, strict=True):
        if text not in keys:
            keys[text] = look_up(line, text)
    return [keys[text] for text in texts]


def _missing_months(tt_s: Floats) -> dict[str, np.datetime64]:
    moments = UTC_ORIGIN_64 + np.rint(utc_from_tt(tt_s) * 1e6).astype("timedelta64[us]")
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT inhrelid::regclass::text FROM pg_inherits "
            "WHERE inhparent = 'odcore_range'::regclass"
        )
        existing = {table.removeprefix("odcore_range_") for (table,) in cursor.fetchall()}
    months = {str(month).replace("-", "_"): month for month in np.unique(moments.astype("M8[M]"))}
    return {name: month for name, month in months.items() if name not in existing}


def _start_of(month: np.datetime64) -> str:
    return datetime.fromisoformat(f"{month}-01").replace(tzinfo=UTC).isoformat()
