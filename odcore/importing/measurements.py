"""Ranges, Doppler and GPS fixes, copied in bulk."""

import dataclasses
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta

import numpy as np
from django.db import connection
from django.db.backends.utils import CursorWrapper

from odcore.astro.radio_link import Link
from odcore.astro.timescales import in_leap_second, iso_utc, iso_z, tt_from_datetime
from odcore.formats.doppler import DopplerTable
from odcore.formats.gps import FixTable
from odcore.formats.identity import catalog_number_of
from odcore.formats.ranges import RangeTable
from odcore.formats.stations import station_key
from odcore.formats.text import Document, quoted
from odcore.importing.fleet import Roster
from odcore.importing.partitions import make_partitions
from odcore.importing.report import Report
from odcore.importing.sender import Sender
from odcore.models import CatalogNumberChange, DopplerMeasurement, GpsFix, Range, Satellite, Station
from odcore.orbits.solutions import withdraw_fits

# A time further ahead than this is a mistake in the date, not in a station's clock.
_FURTHEST_AHEAD = timedelta(days=1)
# The same value, written with fewer digits or from an overlapping orbit file, is no conflict.
_SAME_M = 0.5
# This margin includes the old copies of measurements whose times were corrected.
_NEAR = "interval '1 minute'"
_BAND_HZ = 1e7

Measurements = RangeTable | DopplerTable | FixTable


def prepare_for(document: Document, table: Measurements, now: datetime) -> None:
    latest = int(np.argmax(table.tt_s))
    if table.tt_s[latest] > tt_from_datetime(now + _FURTHEST_AHEAD):
        raise document.error(table.lines[latest], f"{iso_z(table.tt_s[latest])} is in the future")
    others = DopplerMeasurement if isinstance(table, DopplerTable) else GpsFix
    make_partitions(Range if isinstance(table, RangeTable) else others, table.tt_s)


def store_ranges(document: Document, table: RangeTable, sender: Sender, report: Report) -> None:
    keys = {
        "station_id": _station_keys(document, table, sender),
        "satellite_id": _satellite_keys(document, table, table.satellites),
    }
    conflict = "this satellite, station and time already have another range"
    _copy(
        document,
        table,
        Range._meta.db_table,
        keys,
        {"range_m": table.range_m.tolist()},
        conflict,
        sender.replace,
        report,
    )


def store_doppler(document: Document, table: DopplerTable, sender: Sender, report: Report) -> None:
    is_frequency = table.links == Link.FREQUENCY
    keys = {
        "band": np.where(is_frequency, np.rint(table.values / _BAND_HZ), 0).astype(int).tolist(),
        "link": table.links.tolist(),
        "station_id": _station_keys(document, table, sender),
        "satellite_id": _named_satellite_keys(document, table, sender, "Doppler"),
    }
    # Points that are picked from a waterfall may share a time.
    identities = np.column_stack([np.round(table.tt_s, 6), *keys.values()])
    rows = np.sort(np.unique(identities, axis=0, return_index=True)[1]).tolist()
    if repeats := len(table.lines) - len(rows):
        report.notes.append(f"Rows left out because an earlier row has their time: {repeats:,}.")
    _copy(
        document,
        dataclasses.replace(table, lines=[table.lines[row] for row in rows], tt_s=table.tt_s[rows]),
        DopplerMeasurement._meta.db_table,
        {name: [column[row] for row in rows] for name, column in keys.items()},
        {"value": table.values[rows].tolist(), "interval_s": table.interval_s[rows].tolist()},
        "this satellite, station and time already have another Doppler measurement",
        sender.replace,
        report,
    )


def store_fixes(document: Document, table: FixTable, sender: Sender, report: Report) -> None:
    keys = {"satellite_id": _named_satellite_keys(document, table, sender, "fixes")}
    values = dict(zip(("x_m", "y_m", "z_m"), table.positions_itrf_m.T.tolist(), strict=True))
    values["sigma_m"] = table.stated_sigma_m.tolist()
    velocities_m_s = table.velocities_or_nan_m_s.T.tolist()
    values |= zip(("vx_m_s", "vy_m_s", "vz_m_s"), velocities_m_s, strict=True)
    conflict = "this satellite and time already have another fix"
    _copy(document, table, GpsFix._meta.db_table, keys, values, conflict, sender.replace, report)


def _copy(
    document: Document,
    table: Measurements,
    target: str,
    keys: dict[str, list[int]],
    values: dict[str, list[float]],
    conflict: str,
    replace: bool,
    report: Report,
) -> None:
    # The database cannot store 23:59:60, and using the next second would be 7 km wrong.
    in_leap = in_leap_second(table.tt_s)
    if in_leap.any():
        report.notes.append(f"Measurements made during a leap second, left out: {in_leap.sum()}.")
    columns: list[Sequence[object]] = [
        table.lines,
        iso_utc(table.tt_s),
        *keys.values(),
        *values.values(),
    ]
    layout = "\t".join(["{}", "{}Z", *["{!r}"] * (len(columns) - 2)]) + "\n"
    rows = [
        layout.format(*row)
        for *row, skipped in zip(*columns, in_leap.tolist(), strict=True)
        if not skipped
    ]

    types = [*(f"{name} bigint" for name in keys), *(f"{name} float8" for name in values)]
    key, names = ", ".join([*reversed(keys), "time"]), ", ".join(["time", *keys, *values])
    differs = " OR ".join(f"abs(kept.{name} - arriving.{name}) > {_SAME_M}" for name in values)
    with connection.cursor() as cursor:
        cursor.execute(
            f"CREATE TEMPORARY TABLE arriving (line int, time timestamptz, {', '.join(types)})"
        )
        with cursor.copy("COPY arriving FROM STDIN (NULL 'nan')") as copy:
            copy.write("".join(rows))
        cursor.execute("ANALYZE arriving")
        if replace:
            _remove_replaced(cursor, target, list(keys), list(values), report)
        # Rows are inserted in key order, so that two imports of the same rows cannot deadlock.
        cursor.execute(
            f"INSERT INTO {target} ({names}) SELECT {names} FROM arriving "
            f"ORDER BY {key}, line ON CONFLICT DO NOTHING"
        )
        report.added, report.unchanged = cursor.rowcount, len(rows) - cursor.rowcount
        if report.unchanged:
            cursor.execute(
                f"SELECT min(line) FROM arriving JOIN {target} kept USING ({key}) WHERE {differs}"
            )
            if line := cursor.fetchone()[0]:
                raise document.error(line, f"{conflict}; `dovecote import --replace` corrects it")
        cursor.execute("DROP TABLE arriving")


def _remove_replaced(
    cursor: CursorWrapper, target: str, keys: list[str], values: list[str], report: Report
) -> None:
    """Delete the span's stored rows that do not arrive again, and withdraw the fits to them."""
    same = " AND ".join(f"kept.{name} = span.{name}" for name in keys)
    again = " AND ".join(
        [f"kept.{name} = arriving.{name}" for name in ["time", *keys]]
        + [f"kept.{name} IS NOT DISTINCT FROM arriving.{name}" for name in values]
    )
    cursor.execute(
        f"WITH gone AS (DELETE FROM {target} kept USING (SELECT {', '.join(keys)}, "
        f"min(time) AS first, max(time) AS last FROM arriving GROUP BY {', '.join(keys)}) span "
        f"WHERE {same} AND kept.time BETWEEN span.first - {_NEAR} AND span.last + {_NEAR} "
        f"AND NOT EXISTS (SELECT FROM arriving WHERE {again}) RETURNING kept.*) "
        "SELECT satellite_id, min(time), max(time), count(*) FROM gone GROUP BY 1"
    )
    for key, first, last, count in cursor.fetchall():
        satellite = Satellite.objects.get(pk=key)
        fits = withdraw_fits(satellite, first, last, "The fit's measurements were replaced.")
        report.notes.append(
            f"{satellite}: measurements removed: {count:,}; fits withdrawn: {fits}."
        )


def _station_keys(
    document: Document, table: RangeTable | DopplerTable, sender: Sender
) -> list[int]:
    stations = list(Station.objects.all())
    by_name = {one.name.upper(): one for one in stations}
    by_key = {station_key(one.name): one for one in stations}

    def key(line: int, name: str) -> int:
        station = by_name.get(name.upper()) or by_key.get(station_key(name))
        if station is None:
            raise document.error(line, f"no station is named {quoted(name)}; import it first")
        if sender.station not in (None, station):
            raise document.error(line, f"this token is for {sender.station}, not {station}")
        if isinstance(table, RangeTable) and not station.sigma_m:
            problem = f"{station} has no sigma_m; import the station with the noise of its ranges"
            raise document.error(line, problem)
        return station.pk

    return _keys(table.lines, table.stations, key)


def _named_satellite_keys(
    document: Document, table: DopplerTable | FixTable, sender: Sender, what: str
) -> list[int]:
    """The sender may say which satellite a file is of, unless the file names another of ours."""
    satellite = sender.satellite
    if satellite and len(set(table.satellites)) > 1:
        raise document.error(
            None, f"has {what} of several satellites, so cannot be assigned to one"
        )
    if not satellite and "" in table.satellites:
        line = table.lines[table.satellites.index("")]
        raise document.error(line, "names no satellite; add a satellite column, or say which it is")
    if satellite and (own_name := table.satellites[0]):
        roster = Roster(document)
        named = roster.matching(own_name)
        if named and roster.find(None, satellite) not in named:
            raise document.error(
                table.lines[0], f"has {what} of {named[0]}, and not of {satellite}"
            )
    names = [satellite] * len(table.lines) if satellite else table.satellites
    return _satellite_keys(document, table, names)


def _satellite_keys(document: Document, table: Measurements, names: list[str]) -> list[int]:
    roster = Roster(document)

    def key(line: int, name: str) -> int:
        satellite = roster.find(line, name)
        if name.upper() != satellite.hardware_id.upper() and (number := catalog_number_of(name)):
            changes = CatalogNumberChange.objects.filter(old=number).exclude(satellite=satellite)
            if change := changes.order_by("created_at").last():
                before = table.tt_s < tt_from_datetime(change.created_at)
                for row in np.flatnonzero(before & (np.array(names) == name))[:1]:
                    raise document.error(
                        table.lines[row],
                        f"{number} was the number of {change.satellite} until "
                        f"{change.created_at:%Y-%m-%d %H:%M} UTC, and is now that of {satellite}; "
                        "for earlier measurements, name the satellite by its hardware id",
                    )
        return satellite.pk

    return _keys(table.lines, names, key)


def _keys(lines: list[int], texts: list[str], look_up: Callable[[int, str], int]) -> list[int]:
    keys: dict[str, int] = {}
    for line, text in zip(lines, texts, strict=True):
        if text not in keys:
            keys[text] = look_up(line, text)
    return [keys[text] for text in texts]
