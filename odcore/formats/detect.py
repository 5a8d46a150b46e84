"""Tell a file's kind from its content, and read it."""

from collections.abc import Callable, Sequence

from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.space_weather import SpaceWeather
from odcore.formats import earth_orientation, ranges, satellites, space_weather, stations
from odcore.formats.element_set import ElementSets
from odcore.formats.kvn import message_type
from odcore.formats.omm import read_omm_json
from odcore.formats.opm import OrbitParameters, read_opm
from odcore.formats.records import is_json
from odcore.formats.states import StateVectors, is_states, read_states
from odcore.formats.table import Column, find_header
from odcore.formats.text import Document, quoted
from odcore.formats.tle import is_tle, read_tles

Contents = (
    SpaceWeather
    | EarthOrientation
    | stations.StationTable
    | satellites.SatelliteTable
    | ElementSets
    | StateVectors
    | OrbitParameters
    | ranges.RangeTable
)
Reader = Callable[[Document], Contents]

# A file may refer to what the kinds before it define.
KINDS: dict[type, str] = {
    SpaceWeather: "space_weather",
    EarthOrientation: "earth_orientation",
    stations.StationTable: "stations",
    satellites.SatelliteTable: "satellites",
    ElementSets: "element_sets",
    StateVectors: "states",
    OrbitParameters: "opm",
    ranges.RangeTable: "ranges",
}

_TABLES: list[tuple[Sequence[Column], Reader]] = [
    (satellites.COLUMNS, satellites.read_satellites),
    (ranges.COLUMNS, ranges.read_ranges),
    (stations.COLUMNS, stations.read_stations),
    (space_weather.COLUMNS, space_weather.read_space_weather),
    (earth_orientation.COLUMNS, earth_orientation.read_earth_orientation),
]
_TEXTS: list[tuple[Callable[[Document], bool], Reader]] = [
    (is_json, read_omm_json),
    (space_weather.is_weather_text, space_weather.read_space_weather),
    (earth_orientation.is_orientation_text, earth_orientation.read_earth_orientation),
    (is_states, read_states),
    (is_tle, read_tles),
]


def read_any(document: Document) -> Contents:
    if message := message_type(document):
        if message != "OPM":
            raise document.error(None, f"is a CCSDS {message} in KVN, which Dovecote does not read")
        return read_opm(document)
    for recognises, read in _TEXTS:
        if recognises(document):
            return read(document)
    headers = [(find_header(document, columns), read) for columns, read in _TABLES]
    scored = [(len(header.found), read) for header, read in headers if header]
    if scored:
        return max(scored, key=lambda pair: pair[0])[1](document)
    number, line = next(document.filled_lines(), (1, ""))
    raise document.error(
        number,
        "expected a table of ranges, stations or satellites with its header row, TLEs, OMM JSON, "
        f"state vectors, an OPM, space weather or Earth orientation; found {quoted(line)}",
    )


def kind_of(contents: Contents) -> str:
    return KINDS[type(contents)]
