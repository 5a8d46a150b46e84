"""Two-way ranges: `time,station,satellite,range_m`."""

from dataclasses import dataclass

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.records import read_records
from odcore.formats.table import METRES, TIME_SCALE, Column, Table, read_table
from odcore.formats.text import Document, quoted

TIME = Column("time", ["utc", "gpst", "tai", "timestamp", "epoch", "reception_time"], is_time=True)
SATELLITE = Column("satellite", ["satellite_id", "hardware_id", "norad_id"])
COLUMNS = (
    TIME,
    Column("station", ["station_name", "station_id"]),
    SATELLITE,
    Column("range_m", ["range"], METRES),
)
FARTHEST_M = 1e9


@dataclass(frozen=True)
class RangeTable:
    lines: list[int]
    tt_s: Floats  # of reception
    stations: list[str]
    satellites: list[str]  # hardware ids or catalog numbers
    range_m: Floats  # half the round trip


def read_ranges(document: Document) -> RangeTable:
    return _ranges_from(read_table(document, COLUMNS))


def read_ranges_json(document: Document) -> RangeTable:
    """The records' keys are the table's column names. An error's line is the record's position."""
    records = read_records(document, "ranges")
    names = [column.name for column in (*COLUMNS, TIME_SCALE)]
    cells = {name: [record.get(name.upper(), "") for record in records] for name in names}
    if unused := sorted({key.lower() for record in records for key in record} - set(names)):
        document.note(f"Keys that are not used: {', '.join(map(quoted, unused))}.")
    return _ranges_from(Table(document, list(range(1, len(records) + 1)), cells, {"range_m": 1.0}))


def _ranges_from(table: Table) -> RangeTable:
    range_m = table.numbers("range_m")
    table.require(
        (range_m > 0) & (range_m < FARTHEST_M), "range_m", "a distance above 0 and below 1e9 m"
    )
    return RangeTable(
        table.lines, table.times("time"), table.texts("station"), table.texts("satellite"), range_m
    )


def write_ranges(tt_s: Floats, stations: list[str], satellites: list[str], range_m: Floats) -> str:
    rows = zip(iso_utc(tt_s), stations, satellites, range_m, strict=True)
    lines = [
        f"{time}Z,{station},{satellite},{value:.3f}" for time, station, satellite, value in rows
    ]
    return "\n".join([",".join(column.name for column in COLUMNS), *lines, ""])
