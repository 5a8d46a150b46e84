"""A mapping says which column of a log holds what, where the headings do not tell.

It is a dictionary such as {"time": "Zeit", "x": "A", "y": "B", "z": "C", "time_scale": "GPS"}.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import replace

from odcore.formats.fix_headings import (
    CALENDAR,
    GEODETIC,
    LENGTHS_M,
    POSITION,
    VELOCITY,
    WHOLE_TIMES,
    Layout,
    layout_of,
    recognised_layout,
    scale_in_heading,
)
from odcore.formats.table import Header, header_rows, plain_heading
from odcore.formats.text import Document, InputError, quoted, read_document
from odcore.formats.times import TIME_SCALES, scale_named

ColumnMapping = Mapping[str, str]

_TIMES = (*WHOLE_TIMES, "date", "gps_week")
COLUMN_KEYS = (*_TIMES, *POSITION, *GEODETIC, *VELOCITY, "sigma", "fix", "satellite")
KEYS = (*COLUMN_KEYS, "time_scale", "length_unit", "fix_value")
# Mapping one column of a group anew drops the columns that were recognised for any of it.
_GROUPS = (
    (*_TIMES, *CALENDAR),
    (*POSITION, *GEODETIC, "sea_level_height", "geoid"),
    ("fix", "fix_type", "solution_status", "satellites_used"),
)
_SOURCE = "the column mapping"
_VALUE = re.compile(r"[+-]?\.?\d[\d.,:/+\-TZeE ]*")


def mapping_in(text: str) -> dict[str, str]:
    """Reads `key=heading,key=heading`."""
    pairs = [part.partition("=") for part in re.split(r",\s*(?=\w+\s*=)", text)]
    return checked_mapping({key: value for key, _, value in pairs})


def read_mapping(text: str) -> dict[str, str]:
    """Reads the mapping in the text, or else in the JSON file that the text names."""
    if "=" in text:
        return mapping_in(text)
    document = read_document(text)
    try:
        content = json.loads(document.text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict):
        raise document.error(None, 'expected a JSON object such as {"time": "T", "x": "A"}')
    return checked_mapping(content, document.name)


def checked_mapping(given: Mapping[str, object], source: str = _SOURCE) -> dict[str, str]:
    mapping = {str(key).strip().lower(): str(value).strip() for key, value in given.items()}
    for key, value in mapping.items():
        if key not in KEYS:
            problem = f"expected the keys {', '.join(KEYS)}, found {quoted(key)}"
        elif key == "time_scale" and scale_named(value) is None:
            problem = f"expected {' or '.join(TIME_SCALES)} for time_scale, found {quoted(value)}"
        elif key == "length_unit" and value not in LENGTHS_M:
            problem = f"expected {' or '.join(LENGTHS_M)} for length_unit, found {quoted(value)}"
        elif not value:
            problem = f"expected a value for {key}, found nothing"
        else:
            continue
        raise InputError(source, None, problem)
    return mapping


def mapping_text(mapping: ColumnMapping) -> str:
    """Returns the mapping as the commands' --columns takes it."""
    return ",".join(f"{key}={mapping[key]}" for key in KEYS if key in mapping)


def header_of(document: Document) -> Header:
    """Returns the header of any table. Without one, the columns are named by number, from 1."""
    rows = [one for one in header_rows(document, with_spaces=True) if len(one.cells) >= 4]
    data = [one for one in rows if 2 * _count_values(one) > len(one.cells)]
    if not data:
        if layout := recognised_layout(document):
            return replace(layout.header, found={})
        raise document.error(None, "expected a table with a time and a position in each row")
    first = data[0]
    # A title may have many words, but the header has about as many cells as a row.
    titles = [
        one
        for one in rows
        if one.line < first.line
        and one.delimiter == first.delimiter
        and abs(len(one.cells) - len(first.cells)) <= 1
    ]
    if titles:
        return max(titles, key=lambda one: len(layout_of(one).header.found))
    numbers = [str(place) for place, _ in enumerate(first.cells, 1)]
    return Header(first.line - 1, first.delimiter, numbers, {})


def recognised_mapping(header: Header) -> dict[str, str]:
    """Returns the part of a mapping that the headings themselves give."""
    found = layout_of(header).header.found
    is_cartesian = all(axis in found for axis in POSITION)
    keys = [key for key in COLUMN_KEYS if key in found and not (is_cartesian and key in GEODETIC)]
    return {key: header.cells[found[key][0]].strip() for key in keys}


def mapped_layout(document: Document, mapping: ColumnMapping) -> Layout:
    """What the mapping leaves unsaid is still taken from the headings."""
    known = layout_of(header_of(document))
    header, mapped = known.header, [key for key in COLUMN_KEYS if key in mapping]
    places = {key: [_place_of(document, header, key, mapping[key])] for key in mapped}
    # A heading that is recognised in its mapped role still gives its unit and its time scale.
    agreed = {key for key in mapped if header.found.get(key) == places[key]}
    dropped = {role for group in _GROUPS if set(group) & (set(mapped) - agreed) for role in group}
    found = {
        role: columns
        for role, columns in header.found.items()
        if role not in dropped and columns not in places.values()
    }
    units = {role: known.units[role] for role in (found.keys() - places.keys()) | agreed}
    # A mapped position of one form takes the place of a recognised one of the other form.
    if set(GEODETIC) & set(mapped) and not set(POSITION) & set(mapped):
        found = {role: columns for role, columns in found.items() if role not in POSITION}
    if unit := mapping.get("length_unit"):
        units |= dict.fromkeys((*POSITION, "height", "sea_level_height", "sigma"), unit)
    scale = known.scale
    if timed := next((key for key in _TIMES if key in places), None):
        heading = header.cells[places[timed][0]]
        words = re.findall("[a-z0-9]+", heading.lower())
        scale = scale_in_heading(heading) if timed in agreed else ""
        scale = scale or next((word for word in words if len(word) > 1 and scale_named(word)), "")
    return Layout(
        replace(header, found=found | places),
        units,
        mapping.get("time_scale", scale),
        "time_scale" in mapping,
        mapping.get("fix_value", ""),
    )


def _place_of(document: Document, header: Header, key: str, heading: str) -> int:
    cells = [cell.strip() for cell in header.cells]
    places = [place for place, cell in enumerate(cells) if cell == heading] or [
        place for place, cell in enumerate(cells) if plain_heading(cell) == plain_heading(heading)
    ]
    if not places and heading in map(str, range(1, len(cells) + 1)):
        return int(heading) - 1
    if len(places) != 1:
        problem = "several columns have" if places else "no column has"
        raise document.error(
            header.line or None,
            f"{problem} the heading {quoted(heading)}, which the mapping gives for {key}",
        )
    return places[0]


def _count_values(row: Header) -> int:
    return sum(bool(_VALUE.fullmatch(cell.strip())) for cell in row.cells)
