"""Tell a file's kind from its content, and read it."""

from collections.abc import Callable, Sequence

from odcore.astro.bulletin import Bulletin
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.space_weather import SpaceWeather
from odcore.formats import (
    attitude,
    cdm,
    doppler,
    earth_orientation,
    gps,
    omm,
    ranges,
    satcat,
    satellites,
    space_weather,
    stations,
)
from odcore.formats.bulletins import is_bulletin, read_bulletin
from odcore.formats.column_mapping import ColumnMapping
from odcore.formats.cpf import is_cpf, read_cpf
from odcore.formats.element_set import ElementSets
from odcore.formats.fix_headings import is_log
from odcore.formats.kvn import message_type
from odcore.formats.meme_reader import is_meme, read_meme
from odcore.formats.ocm_reader import read_ocm
from odcore.formats.oem_reader import OrbitEphemeris, read_oem
from odcore.formats.opm import OrbitParameters, read_opm
from odcore.formats.receiver_logs import is_receiver_output, read_log
from odcore.formats.records import is_json
from odcore.formats.sp3 import is_sp3, read_sp3
from odcore.formats.states import StateVectors, is_states, read_states
from odcore.formats.stk import is_stk, read_stk
from odcore.formats.strf import is_strf_sites, is_strf_track, read_strf_sites, read_strf_track
from odcore.formats.table import Column, find_header
from odcore.formats.tdm import RangesWithDoppler, read_tdm, read_tdm_doppler, read_whole_tdm
from odcore.formats.text import Document, naming_other_formats, quoted
from odcore.formats.tle import is_tle, read_tles
from odcore.formats.xml_text import is_xml, xml_message_type

Contents = (
    SpaceWeather
    | Bulletin
    | EarthOrientation
    | stations.StationTable
    | satellites.SatelliteTable
    | ElementSets
    | StateVectors
    | OrbitParameters
    | ranges.RangeTable
    | doppler.DopplerTable
    | gps.FixTable
    | attitude.DesignTable
    | attitude.WindowTable
    | OrbitEphemeris
    | satcat.Satcat
    | satcat.OperatorTable
    | cdm.ConjunctionMessages
)
Reader = Callable[[Document], Contents]

# A file may refer to what the kinds before it define.
KINDS: dict[type, str] = {
    SpaceWeather: "space_weather",
    Bulletin: "space_weather",
    EarthOrientation: "earth_orientation",
    stations.StationTable: "stations",
    attitude.DesignTable: "designs",
    satellites.SatelliteTable: "satellites",
    ElementSets: "element_sets",
    StateVectors: "states",
    OrbitParameters: "opm",
    satcat.Satcat: "satcat",
    satcat.OperatorTable: "operators",
    OrbitEphemeris: "oem",
    attitude.WindowTable: "attitude",
    ranges.RangeTable: "ranges",
    RangesWithDoppler: "ranges",
    doppler.DopplerTable: "doppler",
    gps.FixTable: "gps",
    cdm.ConjunctionMessages: "cdm",
}

_TABLES: list[tuple[Sequence[Column], Reader]] = [
    (satellites.COLUMNS, satellites.read_satellites),
    (omm.COLUMNS, omm.read_omm_csv),
    (satcat.COLUMNS, satcat.read_satcat),
    (satcat.OPERATOR_COLUMNS, satcat.read_operators),
    (ranges.COLUMNS, ranges.read_ranges),
    (doppler.COLUMNS, doppler.read_doppler),
    (gps.COLUMNS, read_log),
    (attitude.WINDOW_COLUMNS, attitude.read_windows),
    (attitude.DESIGN_COLUMNS, attitude.read_designs),
    (stations.COLUMNS, stations.read_stations),
    (space_weather.COLUMNS, space_weather.read_space_weather),
    (earth_orientation.COLUMNS, earth_orientation.read_earth_orientation),
]
_MESSAGES: dict[str, Reader] = {
    "OPM": read_opm,
    "OEM": read_oem,
    "OMM": omm.read_omm,
    "TDM": read_whole_tdm,
    "OCM": read_ocm,
    "CDM": cdm.read_cdm,
}
_TEXTS: list[tuple[Callable[[Document], bool], Reader]] = [
    (cdm.is_cdm_json, cdm.read_cdm_json),
    (satcat.is_satcat_json, satcat.read_satcat_json),
    (is_json, omm.read_omm_json),
    (is_sp3, read_sp3),
    (is_strf_track, read_strf_track),
    (is_strf_sites, read_strf_sites),
    (is_stk, read_stk),
    (is_cpf, read_cpf),
    (space_weather.is_weather_text, space_weather.read_space_weather),
    (earth_orientation.is_orientation_text, earth_orientation.read_earth_orientation),
    (is_meme, read_meme),
    (is_states, read_states),
    (is_tle, read_tles),
    (cdm.is_cdm_csv, cdm.read_cdm_csv),
    (satellites.is_list_of_numbers, satellites.read_list_of_numbers),
]


_OF_ELEMENTS = (read_tles, omm.read_omm, omm.read_omm_csv, omm.read_omm_json)


def read_any(
    document: Document,
    half_round_trip: bool = False,
    is_catalog: bool = False,
    columns: ColumnMapping | None = None,
) -> Contents:
    """`half_round_trip` is for a TDM whose ranges have been halved already.

    With `is_catalog`, bad element sets are skipped and listed. With `columns`, a file is read as a
    receiver's log unless it is wholly of another kind.
    """
    # An error in a bulletin must not be replaced by the refusal of its provider's other products.
    if is_bulletin(document):
        return read_bulletin(document)
    with naming_other_formats(document):
        read: Callable[..., Contents] = _reader_of(document, bool(columns))
        if read is read_log:
            return read(document, columns)
        if read is read_whole_tdm:
            return read(document, half_round_trip)
        return read(document, is_catalog) if read in _OF_ELEMENTS else read(document)


def _reader_of(document: Document, is_mapped: bool = False) -> Reader:
    # A receiver's output may begin as XML or JSON does.
    if is_receiver_output(document):
        return read_log
    notation = "XML" if is_xml(document) else "KVN"
    if message := xml_message_type(document) if notation == "XML" else message_type(document):
        if message in _MESSAGES:
            return _MESSAGES[message]
        raise document.error(
            None, f"is a CCSDS {message} in {notation}, which Dovecote does not read"
        )
    for recognises, read in _TEXTS:
        if recognises(document):
            return read
    found = [(find_header(document, columns), columns, read) for columns, read in _TABLES]
    scored = [(header.found.keys(), columns, read) for header, columns, read in found if header]
    names, columns, read = max(scored, key=lambda one: len(one[0]), default=((), (), read_log))
    is_whole = names and all(column.name in names for column in columns if column.required)
    # A log may have a name beside its latitude, longitude and height, as a station has.
    may_be_log = read is stations.read_stations and "sigma_m" not in names
    if is_whole and not (may_be_log and is_log(document)):
        return read
    if is_mapped or is_log(document, or_part=not names):
        return read_log
    if names:
        return read
    number, line = next(document.filled_lines(), (1, ""))
    raise document.error(
        number,
        "expected a table of a known kind with its header row, TLEs, OMM, state vectors, SP3, "
        "NMEA, a CCSDS message, an STK or CPF ephemeris, space weather or Earth orientation; "
        f"found {quoted(line)}. {gps.MAP_THEM}",
    )


def kind_of(contents: Contents) -> str:
    return KINDS[type(contents)]


def is_tdm(document: Document) -> bool:
    """Returns whether a file that is expected to hold ranges is a TDM."""
    return is_xml(document) or message_type(document) == "TDM"


def read_ranges_in_any_form(document: Document, half_round_trip: bool = False) -> ranges.RangeTable:
    with naming_other_formats(document):
        if is_json(document):
            return ranges.read_ranges_json(document)
        if is_tdm(document):
            return read_tdm(document, half_round_trip)
        return ranges.read_ranges(document)


def read_doppler_in_any_form(document: Document) -> doppler.DopplerTable:
    with naming_other_formats(document):
        if is_tdm(document):
            return read_tdm_doppler(document)
        if is_strf_track(document):
            return read_strf_track(document)
        return doppler.read_doppler(document)


def read_stations_in_any_form(document: Document) -> stations.StationTable:
    return (read_strf_sites if is_strf_sites(document) else stations.read_stations)(document)


def read_fixes_in_any_form(
    document: Document, columns: ColumnMapping | None = None
) -> gps.FixTable:
    with naming_other_formats(document):
        return read_log(document, columns)
