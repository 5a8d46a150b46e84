"""Earth orientation: CelesTrak's CSV and text files, and the IERS's finals."""

from pathlib import Path

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.daily import Quality
from odcore.astro.earth_orientation import (
    OFFSET_X,
    OFFSET_Y,
    POLE_X,
    POLE_Y,
    TAI_MINUS_UTC,
    UT1_MINUS_UTC,
    EarthOrientation,
)
from odcore.astro.timescales import UTC_ORIGIN_MJD, tai_minus_utc_s
from odcore.formats.celestrak import days_in, sections_of
from odcore.formats.daily_rows import DailyRows
from odcore.formats.iers_finals import finals_table, is_finals
from odcore.formats.table import PLAIN_NUMBER, Column, Table, read_table
from odcore.formats.text import Document, naming_other_formats

# Each column is listed with the largest magnitude that it can have.
_VALUES = {"X": 2.0, "Y": 2.0, "UT1-UTC": 1.0, "DX": 0.1, "DY": 0.1, "DAT": 100.0}
# A value may differ this much from the median of the week around it, in arcseconds or seconds. Real
# days stay well within these limits.
_LARGEST_JUMPS = {"X": 0.1, "Y": 0.1, "UT1-UTC": 0.03}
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
    return ("BEGIN OBSERVED" in head and "UT1-UTC" in head) or is_finals(document)


def read_earth_orientation(document: Document) -> EarthOrientation:
    """A day with a bad value is left out, and noted."""
    if is_finals(document):
        table = finals_table(document)
    elif is_orientation_text(document):
        table = _text_table(document)
    else:
        with naming_other_formats(document):
            table = read_table(document, COLUMNS, has_spare=True)
    is_blank = {name: np.array(table.cells[name]) == "" for name in _VALUES}
    filled = np.flatnonzero(~(is_blank["X"] & is_blank["Y"] & is_blank["UT1-UTC"]))
    if not len(filled):
        raise table.error(0, "expected Earth orientation values, found none")
    # Some files end with dates for which there is no prediction yet.
    days = days_in(table, "DATE")
    kept = days <= days[filled].max()
    table = table.where(kept)
    rows = DailyRows(table, "DATA_TYPE", _QUALITIES)
    values = np.column_stack([table.numbers_or_nan(name) for name in _VALUES])
    values[is_blank["DX"][kept], OFFSET_X] = values[is_blank["DY"][kept], OFFSET_Y] = 0
    for column, (name, limit) in enumerate(_VALUES.items()):
        rows.require(abs(values[:, column]) <= limit, name, f"-{limit:g} to {limit:g}")
    # UT1 - UTC jumps at a leap second, and UT1 - TAI does not.
    smooth = (
        values[:, POLE_X],
        values[:, POLE_Y],
        values[:, UT1_MINUS_UTC] - values[:, TAI_MINUS_UTC],
    )
    for (name, limit), series in zip(_LARGEST_JUMPS.items(), smooth, strict=True):
        stands_out = abs(series - rows.local_median(series)) > limit
        rows.require(~stands_out, name, "a value near those of the days around it")
    return rows.good_days(EarthOrientation, values)


def read_iers_finals(path: Path) -> EarthOrientation:
    """Reads the installed finals2000A.all. Every command does this, so nothing is checked."""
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
