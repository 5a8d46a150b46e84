"""The fleet list: `hardware_id,name,norad_id,cospar_id,flock,design,priority,active`.

Catalog numbers alone are enough, as a plain list or as a table without `hardware_id`.
"""

import re
from dataclasses import dataclass, replace

from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.identity import catalog_number_of, hardware_id_in, is_cospar_id, name_in
from odcore.formats.table import Column, Table, find_header, plain_heading, read_table
from odcore.formats.text import Document, quoted

COLUMNS = (
    Column("hardware_id", ["hw_id"]),
    Column("name", ["object_name"], required=False),
    Column("norad_id", ["norad_cat_id", "catalog_number"], required=False),
    Column("cospar_id", ["international_designator"], required=False),
    Column("flock", required=False),
    Column("design", required=False),
    Column("priority", required=False),
    Column("active", required=False),
)
_BY_NUMBER = [replace(one, required=one.name == "norad_id") for one in COLUMNS[1:]]
_NUMBER = r"(?:\d{1,9}|[A-HJ-NP-Z]\d{4})"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[,;\s]+{_NUMBER})*[,;]?")
_TRUTH = {"": True, "yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclass(frozen=True)
class SatelliteRow:
    line: int
    # The id is blank if the file names the satellite by its catalog number alone.
    hardware_id: str
    # Only filled cells are included, so that the other values stay as stored. A dash clears a
    # value.
    values: dict[str, str | float | None]


@dataclass(frozen=True)
class SatelliteTable:
    rows: list[SatelliteRow]


def read_satellites(document: Document) -> SatelliteTable:
    table = read_table(document, COLUMNS)
    cells = zip(table.lines, table.cells["hardware_id"], strict=True)
    ids = [hardware_id_in(document, line, text) for line, text in cells]
    table.require_distinct([one.upper() for one in ids], "hardware id")
    return _rows_of(table, ids)


def is_list_of_numbers(document: Document) -> bool:
    """A table must have no other columns, so that a public catalog never becomes the fleet."""
    if _plain_numbers(document):
        return True
    header = find_header(document, _BY_NUMBER)
    if header is None or "norad_id" not in header.found:
        return False
    return len(header.found) == sum(bool(cell.strip()) for cell in header.cells)


def read_list_of_numbers(document: Document) -> SatelliteTable:
    if listed := _plain_numbers(document):
        lines, numbers = map(list, zip(*listed, strict=True))
        table = Table(document, lines, {"norad_id": numbers}, {})
    else:
        table = read_table(document, _BY_NUMBER)
    for row, text in enumerate(table.texts("norad_id")):
        if text == "-":
            raise table.error(row, "expected a catalog number, found a dash")
    return _rows_of(table, [""] * len(table.lines))


def _plain_numbers(document: Document) -> list[tuple[int, str]]:
    """Returns the numbers of a file that has one on each line, or all on one line, or else none."""
    lines: list[list[tuple[int, str]]] = []
    for line, text in document.filled_lines():
        text = text.partition("#")[0].strip()
        is_heading = not lines and plain_heading(text) in _BY_NUMBER[1].headings
        if text and not is_heading:
            if not _NUMBERS.fullmatch(text):
                return []
            lines.append([(line, one) for one in re.findall(_NUMBER, text)])
    is_list = len(lines) == 1 or all(len(numbers) == 1 for numbers in lines)
    return [one for numbers in lines for one in numbers] if is_list else []


def _rows_of(table: Table, hardware_ids: list[str]) -> SatelliteTable:
    rows = [
        SatelliteRow(
            line,
            hardware_ids[row],
            {
                name: _value(table, row, name)
                for name, cells in table.cells.items()
                if name != "hardware_id" and cells[row]
            },
        )
        for row, line in enumerate(table.lines)
    ]
    table.require_distinct([row.values.get("norad_id") for row in rows], "catalog number")
    return SatelliteTable(rows)


def _value(table: Table, row: int, name: str) -> str | float | None:
    text = "" if table.cells[name][row] == "-" else table.cells[name][row]
    if name == "norad_id":
        number = catalog_number_of(text)
        if text and number is None:
            raise table.error(row, f"expected a catalog number or nothing, found {quoted(text)}")
        if number is not None and number in PLACEHOLDER_NUMBERS:
            raise table.error(row, f"{number} is a placeholder, not a catalog number; leave it out")
        return number
    if name == "cospar_id":
        if text and not is_cospar_id(text.upper()):
            raise table.error(row, f"expected a COSPAR id like 2024-149P, found {quoted(text)}")
        return text.upper()
    if name == "priority":
        priority = table.document.number(table.lines[row], name, text.replace(",", ".") or "1")
        if not 0 <= priority <= 100:
            raise table.error(row, f"expected a priority from 0 to 100, found {quoted(text)}")
        return priority
    if name == "active":
        if text.lower() not in _TRUTH:
            raise table.error(row, f"expected yes or no for active, found {quoted(text)}")
        return _TRUTH[text.lower()]
    return name_in(table.document, table.lines[row], text)
