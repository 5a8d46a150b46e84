"""Earth orientation: CelesTrak's CSV and text files, and the IERS's finals2000A."""

from pathlib import Path

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.daily import Quality
from odcore.astro.earth_orientation import OFFSET_X, OFFSET_Y, EarthOrientation
from odcore.astro.timescales import UTC_ORIGIN_MJD, tai_minus_utc_s
from odcore.formats.celestrak import days_in, qualities_in, sections_of
from odcore.formats.table import PLAIN_NUMBER, Column, Table, read_table
from odcore.formats.text import Document

# With the largest magnitude that each can have.
_VALUES = {"X": 2.0, "Y": 2.0, "UT1-UTC": 1.0, "DX": 0.1, "DY": 0.1, "DAT": 100.0}
COLUMNS = (
    Column("DATE"),
    Column("DATA_TYPE"),
    *(Column(name, units=PLAIN_NUMBER) for name in _VALUES),
)
_QUALITIES = {
    **dict.fromkeys(["O", "OBSERVED"], Quality.OBSERVED),
    **dict.fromkeys(["P", "PREDICTED"], Quality.FORECAST),
}
_TEXT_FIELDS = dict(zip(_VALUES, (4, 5, 6, 10, 11, 12), strict=True))


def is_orientation_text(document: Document) -> bool:
    head = document.text[:20_000].upper()
    return "BEGIN OBSERVED" in head and "UT1-UTC" in head


def read_earth_orientation(document: Document) -> EarthOrientation:
    is_text = is_orientation_text(document)
    table = _text_table(document) if is_text else read_table(document, COLUMNS, has_spare=True)
    values = np.column_stack([table.numbers(name, required=False) for name in _VALUES])
    # Some files end with dates for which there is no prediction yet.
    filled = ~np.isnan(values[:, :OFFSET_X]).all(axis=1)
    values[:, [OFFSET_X, OFFSET_Y]] = np.nan_to_num(values[:, [OFFSET_X, OFFSET_Y]])
    for column, (name, limit) in enumerate(_VALUES.items()):
        table.require(~filled | (abs(values[:, column]) <= limit), name, f"-{limit:g} to {limit:g}")
    if not filled.any():
        raise table.error(0, "expected Earth orientation values, found none")
    table = Table(
        document,
        np.array(table.lines)[filled].tolist(),
        {name: np.array(table.cells[name])[filled].tolist() for name in ("DATE", "DATA_TYPE")},
        {},
    )
    days, quality = days_in(table, "DATE"), qualities_in(table, "DATA_TYPE", _QUALITIES)
    order = np.argsort(days)
    return EarthOrientation(days[order], values[filled][order], quality[order])


def read_iers_finals(path: Path) -> EarthOrientation:
    """Bulletin A's columns of the installed finals2000A.all."""
    lines = [line for line in path.read_bytes().splitlines() if line[57:58] in (b"I", b"P")]

    def column(start: int, end: int) -> Floats:
        return np.array([float(line[start:end].strip() or 0) for line in lines])

    days = column(7, 15).astype(np.int64) - UTC_ORIGIN_MJD
    pole_and_ut1 = [column(18, 27), column(37, 46), column(58, 68)]
    offsets_arcsec = [column(97, 106) / 1e3, column(116, 125) / 1e3]
    values = np.column_stack([*pole_and_ut1, *offsets_arcsec, tai_minus_utc_s(days * DAY_S)])
    predicted = np.array([line[57:58] == b"P" for line in lines])
    return EarthOrientation(days, values, np.where(predicted, Quality.FORECAST, Quality.OBSERVED))


def _text_table(document: Document) -> Table:
    rows = [(number, section, line.split()) for number, section, line in sections_of(document)]
    for number, _, fields in rows:
        if len(fields) not in (4, 13):
            raise document.error(number, f"expected 13 values, found {len(fields)}")
    cells = {
        name: [fields[place] if len(fields) > 4 else "" for _, _, fields in rows]
        for name, place in _TEXT_FIELDS.items()
    }
    cells["DATE"] = ["-".join(fields[:3]) for _, _, fields in rows]
    cells["DATA_TYPE"] = [section for _, section, _ in rows]
    return Table(document, [number for number, _, _ in rows], cells, dict.fromkeys(_VALUES, 1.0))
