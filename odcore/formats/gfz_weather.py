"""GFZ's daily table of Kp, ap and F10.7: the nowcast, and the archive in the same layout."""

import re
from datetime import date
from itertools import islice

import numpy as np

from odcore.astro.bulletin import (
    Basis,
    Bulletin,
    Product,
    readings,
    slots_of_days,
    start_of_slot,
)
from odcore.astro.kp import ap_from_kp
from odcore.formats.bulletin_values import day_number, plausible_flux
from odcore.formats.text import Document, quoted

_HEADINGS = re.compile(r"^\W*Y+\s+MM\s+DD\s+days\s+days_m\s+Bsr\s.*F10\.7obs", re.I | re.M)
_ROW_START = re.compile(r"\d{4}\s+\d\d?\s+\d\d?\s+(\d+)\s+\1\.5\s+\d{4}\s")
_COLUMNS = 28
_DAYS, _KP, _AP, _AP_DAILY, _F107 = 3, slice(7, 15), slice(15, 23), 23, 25
_ORIGIN = date(1932, 1, 1)
_MISSING = -1


def is_gfz_table(document: Document) -> bool:
    head = Document(document.name, document.text[:10_000])
    return bool(_HEADINGS.search(head.text)) or any(
        _ROW_START.match(line) for _, line in islice(head.filled_lines(), 1)
    )


def read_gfz_table(document: Document) -> Bulletin:
    """The last Kp of an unfinished day is an estimate, since its three hours may not be over."""
    by_day: dict[int, list[float]] = {}
    for number, line in document.filled_lines():
        day, row = _row(document, number, line)
        if by_day.setdefault(day, row) is not row:
            raise document.error(number, "expected a date that has not appeared before")
    days = np.array(sorted(by_day), dtype=np.int64)
    table = np.array([by_day[day] for day in days]).reshape(-1, _COLUMNS)
    values = table[:, _AP].ravel()
    slots = slots_of_days(days)[values != _MISSING]
    if not len(slots):
        raise document.error(None, "holds no Kp")
    issued_tt_s = float(start_of_slot(slots[-1]))
    ap = readings(slots, values[values != _MISSING], Basis.OBSERVED, issued_tt_s)
    has_ap = (table[:, _AP] != _MISSING).any(axis=1)
    if table[has_ap][-1, _AP_DAILY] == _MISSING:
        ap["basis"][-1] = Basis.ESTIMATED
    has_flux = table[:, _F107] != _MISSING
    flux = readings(days[has_flux], table[has_flux, _F107], Basis.OBSERVED, issued_tt_s)
    return Bulletin(
        Product.GFZ_NOWCAST, ap, plausible_flux(document, flux), issued_tt_s, is_dated=False
    )


def _row(document: Document, number: int, line: str) -> tuple[int, list[float]]:
    """The file gives each date and each index twice, which shows a shifted or damaged row."""
    cells = line.split()
    if len(cells) != _COLUMNS:
        raise document.error(
            number, f"expected {_COLUMNS} values with spaces between them, found {len(cells)}"
        )
    row = [document.number(number, f"value {place}", text) for place, text in enumerate(cells, 1)]
    try:
        day = date(*map(int, cells[:_DAYS]))
    except (ValueError, OverflowError):
        day = None
    if day is None or (day - _ORIGIN).days != row[_DAYS]:
        written = quoted(" ".join(cells[: _DAYS + 1]))
        raise document.error(number, f"expected a date and its days since 1932, found {written}")
    for kp, ap in zip(row[_KP], row[_AP], strict=True):
        if not (kp == ap == _MISSING or (0 <= kp <= 9 and ap_from_kp(kp) == ap)):
            raise document.error(
                number, f"expected a Kp from 0 to 9 and its ap, found Kp {kp:g} and ap {ap:g}"
            )
    return day_number(day), row
