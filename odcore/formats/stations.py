"""Ground stations: `name,latitude_deg,longitude_deg,height_m`, and optional columns."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.ground_station import GroundStation
from odcore.formats.identity import name_in
from odcore.formats.table import DEGREES, METRES, Column, Table, read_table
from odcore.formats.text import Document

# Each column is listed with its lowest and highest value.
_NUMBERS = [
    (Column("latitude_deg", ["latitude", "lat"], DEGREES), -90, 90),
    (Column("longitude_deg", ["longitude", "lon"], DEGREES), -180, 360),
    (Column("height_m", ["height", "altitude"], METRES), -500, 9000),
    (Column("sigma_m", ["sigma"], METRES, required=False), 0.001, 100_000),
    (
        Column(
            "elevation_mask_deg",
            ["elevation_mask", "mask", "min_elevation"],
            DEGREES,
            required=False,
        ),
        -5,
        89,
    ),
    (Column("slew_deg_s", ["slew", "slew_rate"], {"deg_s": 1.0}, required=False), 0.1, 360),
    (Column("bias_m", ["bias"], METRES, required=False), -1_000_000, 1_000_000),
    (Column("bias_sigma_m", ["bias_sigma"], METRES, required=False), 0.001, 1_000_000),
]
COLUMNS = (Column("name", ["station", "station_name"]), *(column for column, _, _ in _NUMBERS))


@dataclass(frozen=True)
class StationTable:
    stations: list[GroundStation]
    # Only each station's filled cells are included, so that the other values stay as stored.
    given: list[dict[str, float]]


def read_stations(document: Document) -> StationTable:
    return station_table(read_table(document, COLUMNS))


def station_key(name: str) -> str:
    """Returns what all spellings of a station's name share. strf pads its numbers with zeros."""
    name = " ".join(name.upper().split())
    return (name.lstrip("0") or "0") if name.isdecimal() else name


def station_table(table: Table) -> StationTable:
    """A station with no `sigma_m` does not range, and gets NaN."""
    document = table.document
    names = [
        name_in(document, *pair) for pair in zip(table.lines, table.texts("name"), strict=True)
    ]
    table.require_distinct([station_key(name) for name in names], "station")
    rows: list[dict[str, float]] = [{} for _ in names]
    for column, lowest, highest in _NUMBERS:
        values = table.numbers(column.name, column.required)
        table.require(
            ~((values < lowest) | (values > highest)), column.name, f"{lowest} to {highest}"
        )
        for row in np.flatnonzero(~np.isnan(values)):
            rows[row][column.name] = float(values[row])
    return StationTable(
        [
            GroundStation(name, **{"sigma_m": np.nan} | row)
            for name, row in zip(names, rows, strict=True)
        ],
        rows,
    )
