"""Ranging stations: `name,latitude_deg,longitude_deg,height_m,sigma_m`."""

from dataclasses import dataclass

from odcore.astro.ground_station import GroundStation
from odcore.formats.identity import name_in
from odcore.formats.table import DEGREES, METRES, Column, read_table
from odcore.formats.text import Document

COLUMNS = (
    Column("name", ["station", "station_name"]),
    Column("latitude_deg", ["latitude", "lat"], DEGREES),
    Column("longitude_deg", ["longitude", "lon"], DEGREES),
    Column("height_m", ["height", "altitude"], METRES),
    Column("sigma_m", ["sigma"], METRES),
)


@dataclass(frozen=True)
class StationTable:
    stations: list[GroundStation]


def read_stations(document: Document) -> StationTable:
    table = read_table(document, COLUMNS)
    names = [
        name_in(document, *pair) for pair in zip(table.lines, table.texts("name"), strict=True)
    ]
    table.require_distinct([name.upper() for name in names], "station")
    latitude, longitude, height, sigma = (table.numbers(column.name) for column in COLUMNS[1:])
    table.require(abs(latitude) <= 90, "latitude_deg", "-90 to 90")
    table.require((longitude >= -180) & (longitude <= 360), "longitude_deg", "-180 to 360")
    table.require((height > -500) & (height < 9000), "height_m", "-500 to 9000")
    table.require((sigma >= 1e-3) & (sigma <= 1e5), "sigma_m", "0.001 to 100000")
    rows = zip(names, latitude, longitude, height, sigma, strict=True)
    return StationTable([GroundStation(name, *map(float, values)) for name, *values in rows])
