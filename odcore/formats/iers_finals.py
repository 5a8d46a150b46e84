"""The IERS's finals files, in fixed columns or as CSV, as the table that CelesTrak would give."""

import re
from collections.abc import Iterator

import numpy as np

from odcore.astro.constants import DAY_S
from odcore.astro.daily import date_of
from odcore.astro.timescales import UTC_ORIGIN_MJD, tai_minus_utc_s
from odcore.formats.table import Column, Header, Table, find_header
from odcore.formats.text import Document, quoted

_DATE = r"\d[\d ]{2,5}\s+(?P<mjd>[4-8]\d{4})\.00"
_START = re.compile(rf"^[ \t]*{_DATE}\s+[IP]\s", re.MULTILINE | re.IGNORECASE)
# Each value is followed by its error. The length of day and the pole offsets may be missing.
_ROW = re.compile(
    rf"{_DATE}(\s+[IP]\s*(?P<x>\S+)\s+\S+\s+(?P<y>\S+)\s+\S+\s+(?P<flag>[IP])\s*(?P<ut1>\S+)\s+\S+"
    r"([^IP]*[IP]\s*(?P<dx>\S+)\s+\S+\s+(?P<dy>\S+)\s+\S+)?.*)?",
    re.IGNORECASE,
)
_CSV_NAMES = ("Type", "x_pole", "y_pole", "UT1-UTC", "dX", "dY")
_CSV_COLUMNS = [Column(name) for name in ("MJD", *_CSV_NAMES)]
_TYPES = {"I": "O", "P": "P", "FINAL": "O", "PREDICTION": "P"}
_NAMES = ("DATA_TYPE", "X", "Y", "UT1-UTC", "DX", "DY")
# The offsets from the nutation of 2000 are far smaller than this, and those from 1980's far larger.
_LARGEST_USUAL_OFFSET_MAS = 3.0


def is_finals(document: Document) -> bool:
    return bool(_START.search(document.text[:5000]) or _csv_header(document))


def finals_table(document: Document) -> Table:
    """Takes Bulletin A's values, which every row has, and not Bulletin B's."""
    header = _csv_header(document)
    rows = list(_csv_rows(document, header) if header else _fixed_rows(document))
    if not rows:
        raise document.error(None, "expected Earth orientation values, found none")
    days = np.array([mjd for _, mjd, _ in rows]) - UTC_ORIGIN_MJD
    cells = {name: [texts[place] for *_, texts in rows] for place, name in enumerate(_NAMES)}
    cells["DATA_TYPE"] = [_TYPES.get(text.upper(), text) for text in cells["DATA_TYPE"]]
    cells["DATE"] = [str(date_of(day)) for day in days]
    factors = {"X": 1.0, "Y": 1.0, "UT1-UTC": 1.0, "DX": 1e-3, "DY": 1e-3}
    table = Table(document, [line for line, _, _ in rows], cells, factors)
    offsets_mas = 1e3 * abs(table.numbers_or_nan("DX"))
    if (offsets_mas > _LARGEST_USUAL_OFFSET_MAS).sum() > (offsets_mas >= 0).sum() / 2:
        cells["DX"] = cells["DY"] = [""] * len(rows)
        document.note(
            "The file's pole offsets are for the nutation of 1980, and are not used. That moves a "
            "low orbit by a few centimetres."
        )
    # The file has no TAI - UTC, so a leap second that is new to us shows only as a step in UT1.
    known_s = tai_minus_utc_s(days * DAY_S)
    steps_s = np.diff(table.numbers_or_nan("UT1-UTC") - known_s, prepend=np.nan)
    may_leap = np.array([text.endswith(("-01-01", "-07-01")) for text in cells["DATE"]])
    leaps = may_leap & (abs(steps_s - 1) < 0.1)
    cells["DAT"] = [f"{one:.0f}" for one in known_s + np.cumsum(leaps)]
    return table


def _fixed_rows(document: Document) -> Iterator[tuple[int, int, list[str]]]:
    has_begun = False
    for number, line in document.filled_lines():
        if match := _ROW.fullmatch(line):
            has_begun = True
            names = ("flag", "x", "y", "ut1", "dx", "dy")
            yield number, int(match["mjd"]), [match[name] or "" for name in names]
        elif has_begun or _START.match(line):
            raise document.error(
                number, f"expected a date, polar motion and UT1 - UTC, found {quoted(line)}"
            )


def _csv_header(document: Document) -> Header | None:
    header = find_header(document, _CSV_COLUMNS)
    return header if header and {"MJD", "x_pole"} <= header.found.keys() else None


def _csv_rows(document: Document, header: Header) -> Iterator[tuple[int, int, list[str]]]:
    """Several columns have the heading Type. The first is that of the polar motion."""
    for name in ("Type", "y_pole", "UT1-UTC"):
        if name not in header.found:
            raise document.error(header.line, f"no column {name}")
    places = {name: found[0] for name, found in header.found.items()}
    for number, line in enumerate(document.lines[header.line :], header.line + 1):
        cells = [cell.strip(' "') for cell in line.split(header.delimiter)]
        if not any(cells) or line.startswith("#"):
            continue
        is_whole = len(cells) >= len(header.cells)
        if not is_whole or not re.fullmatch(r"[3-8]\d{4}([.,]0*)?", cells[places["MJD"]]):
            raise document.error(
                number, f"expected {len(header.cells)} values with an MJD, found {quoted(line)}"
            )
        texts = [cells[places[name]] if name in places else "" for name in _CSV_NAMES]
        if texts[1] and not texts[0]:
            raise document.error(
                number,
                "expected final or prediction for Type; Dovecote does not read the IERS's C04 "
                "series, so give its finals2000A file",
            )
        yield number, int(cells[places["MJD"]][:5]), texts
