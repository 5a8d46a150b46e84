"""The fleet list: `hardware_id,name,norad_id,cospar_id,flock,design,priority,active`."""

from dataclasses import dataclass

from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.formats.identity import catalog_number_of, hardware_id_in, is_cospar_id, name_in
from odcore.formats.table import Column, Table, read_table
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
_TRUTH = {"": True, "yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


@dataclass(frozen=True)
class SatelliteRow:
    line: int
    hardware_id: str
    # Only filled cells are included, so that the other values stay as stored. A dash clears a
    # value.
    values: dict[str, str | float | None]


@dataclass(frozen=True)
class SatelliteTable:
    rows: list[SatelliteRow]


def read_satellites(document: Document) -> SatelliteTable:
    table = read_table(document, COLUMNS)
    rows = [
        SatelliteRow(
            line,
            hardware_id_in(document, line, table.cells["hardware_id"][row]),
            {
                name: _value(table, row, name)
                for name, cells in table.cells.items()
                if name != "hardware_id" and cells[row]
            },
        )
        for row, line in enumerate(table.lines)
    ]
    table.require_distinct([row.hardware_id.upper() for row in rows], "hardware id")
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
