"""What CelesTrak's space-weather and Earth-orientation files have in common."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from odcore.astro.constants import Flags, Ints
from odcore.astro.daily import Quality, day_of
from odcore.formats.table import Table
from odcore.formats.text import Document
from odcore.formats.times import parse_time, times_in

_UPDATED = re.compile(r"^UPDATED\s+(\d{4}) (\w{3}) +(\d\d?) ([\d:]+)", re.MULTILINE)


def issue_time(document: Document) -> float | None:
    """Returns the file's time of issue, or None. Only the text files give one."""
    with suppress(ValueError):
        if match := _UPDATED.search(document.text[:2000]):
            return parse_time(match.expand(r"\3 \2 \1 \4"))
    return None


def sections_of(document: Document) -> Iterator[tuple[int, str, str]]:
    """Yields the line number, section name and text of each row between a BEGIN and its END."""
    section, count = None, 0
    for number, line in document.filled_lines():
        keyword, _, name = line.upper().partition(" ")
        if keyword in ("BEGIN", "END"):
            section = name.strip() if keyword == "BEGIN" else None
        elif section and ("OBSERVED" in section or "PREDICTED" in section or "FIT" in section):
            count += 1
            yield number, section, line
    if section:
        raise document.error(len(document.lines), f"expected END {section}: the file is truncated")
    if not count:
        raise document.error(None, "expected rows between BEGIN OBSERVED and END OBSERVED")


def days_in(table: Table, name: str) -> Ints:
    """Returns UTC days since 2000-01-01. Each day may appear only once."""
    dates = [text if ":" in text else f"{text} 00:00:00" for text in table.texts(name)]
    days = day_of(times_in(table.document, table.lines, dates))
    repeated = np.ones(len(days), dtype=bool)
    repeated[np.unique(days, return_index=True)[1]] = False
    table.require(~repeated, name, "a date that has not appeared before")
    return days


def qualities_in(
    table: Table,
    name: str,
    qualities: Mapping[str, Quality],
    require: Callable[[Flags, str, str], None] | None = None,
) -> Ints:
    """An unknown code raises InputError. With `require`, it is reported there and gives -1."""
    quality = np.array([qualities.get(text.upper(), -1) for text in table.cells[name]])
    codes = " or ".join(code for code in qualities if len(code) <= 3)
    if require is None:
        require = table.require
    require(quality >= 0, name, codes)
    return quality
