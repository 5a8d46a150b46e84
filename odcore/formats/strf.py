"""The files of strf, the radio tracking toolkit: its tracks (.dat) and its list of sites."""

import re

import numpy as np

from odcore.astro.constants import DAY_S
from odcore.astro.timescales import UTC_ORIGIN_MJD, tt_from_utc
from odcore.formats.doppler import A_FREQUENCY, FREQUENCY_LIMITS_HZ, DopplerTable, frequency_table
from odcore.formats.stations import StationTable, station_table
from odcore.formats.table import Table
from odcore.formats.text import Document, quoted

_TRACK = re.compile(r"[4-8](\d{4}\.\d+|\.\d+[eE]\+?0?4) [\d.eE+]+ \S+ \d{1,6}( |$)", re.ASCII)
_DECIMAL = r"[+-]?\d+\.\d*"
_SITE = re.compile(
    rf"\d{{1,6}}\s+\S{{1,4}}\s+{_DECIMAL}\s+{_DECIMAL}\s+[+-]?[\d.]+(\s|$)", re.ASCII
)
# These dates are in 1968 and 2099.
_MJD_LIMITS = (40_000, 88_000)
_LONGEST_LINE = 200


def is_strf_track(document: Document) -> bool:
    return bool(_TRACK.match(_first_line(document)))


def is_strf_sites(document: Document) -> bool:
    return bool(_SITE.match(_first_line(document)))


def read_strf_track(document: Document) -> DopplerTable:
    """Each line has the MJD in UTC, the frequency in Hz, the signal's strength and the site."""
    table = _table(document, ["time", "frequency", "strength", "site"])
    mjd, values_hz = table.numbers("time"), table.numbers("frequency")
    table.require((mjd > _MJD_LIMITS[0]) & (mjd < _MJD_LIMITS[1]), "time", "an MJD")
    is_frequency = (values_hz >= FREQUENCY_LIMITS_HZ[0]) & (values_hz <= FREQUENCY_LIMITS_HZ[1])
    table.require(is_frequency, "frequency", A_FREQUENCY)
    tt_s = tt_from_utc(np.round((mjd - UTC_ORIGIN_MJD) * DAY_S, 4))
    return frequency_table(table.lines, tt_s, table.cells["site"], [""] * len(mjd), values_hz)


def read_strf_sites(document: Document) -> StationTable:
    """A station's name is its site number. The observer's initials and name are passed over."""
    return station_table(
        _table(document, ["name", "initials", "latitude_deg", "longitude_deg", "height_m"])
    )


def _first_line(document: Document) -> str:
    """A list of sites may have its header without the comment sign."""
    lines = (line for _, line in document.filled_lines() if not _is_header(line))
    return " ".join(_cells(next(lines, "")[:_LONGEST_LINE]))


def _cells(line: str) -> list[str]:
    """A file that has been through a spreadsheet may have other separators, or decimal commas."""
    pointed = line if "." in line else line.replace(",", ".")
    return re.findall(r'[^\s,;"]+', pointed)


def _is_header(line: str) -> bool:
    return line.lower().split()[:2] == ["no", "id"]


def _table(document: Document, names: list[str]) -> Table:
    numbered = [(number, line) for number, line in document.filled_lines() if not _is_header(line)]
    rows = [_cells(line) for _, line in numbered]
    for (number, line), row in zip(numbered, rows, strict=True):
        if len(row) < len(names):
            raise document.error(number, f"expected {', '.join(names)}; found {quoted(line)}")
    cells = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    return Table(document, [number for number, _ in numbered], cells, {})
