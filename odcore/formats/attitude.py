"""The attitude timeline, `satellite,start,end,mode,area_m2`, and satellite designs."""

import re
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from odcore.astro.attitude import SHORTEST_WINDOW_S, Mode, Shape, Window
from odcore.formats.identity import name_in
from odcore.formats.ranges import SATELLITE
from odcore.formats.table import PLAIN_NUMBER, Column, read_table
from odcore.formats.text import Document

_SQUARE_METRES = {"m2": 1.0, "cm2": 1e-4}
WINDOW_COLUMNS = (
    SATELLITE,
    Column("start", ["start_time"], is_time=True),
    Column("end", ["end_time", "stop"], is_time=True),
    Column("mode", ["attitude"]),
    Column("area_m2", ["area"], _SQUARE_METRES, required=False),
)
DESIGN_COLUMNS = (
    Column("design"),
    Column("mass_kg", ["mass"], {"kg": 1.0}),
    Column("drag_coefficient", ["cd"], PLAIN_NUMBER),
    *(
        Column(f"{face}_area_m2", [f"{face}_area"], _SQUARE_METRES)
        for face in ("low_drag", "high_drag", "minimum")
    ),
    Column("free_share", units=PLAIN_NUMBER),
)
_MODES = {
    "highdrag": Mode.HIGH_DRAG,
    "minimumarea": Mode.MINIMUM_AREA,
    "minarea": Mode.MINIMUM_AREA,
}


@dataclass(frozen=True)
class WindowTable:
    # Each row holds the line number, the satellite and the window.
    rows: list[tuple[int, str, Window]]


@dataclass(frozen=True)
class DesignTable:
    shapes: dict[str, Shape]


def read_windows(document: Document) -> WindowTable:
    table = read_table(document, WINDOW_COLUMNS)
    starts, ends = table.times("start"), table.times("end")
    table.require(ends - starts >= SHORTEST_WINDOW_S, "end", "a time after the start")
    modes = [re.sub("[^a-z]", "", text.lower()) for text in table.texts("mode")]
    table.require(np.isin(modes, list(_MODES)), "mode", " or ".join(Mode))
    areas_m2 = table.numbers("area_m2", required=False)
    table.require(
        np.isnan(areas_m2) | (areas_m2 > 0) & (areas_m2 < 1e4), "area_m2", "a positive area"
    )
    windows = [
        Window(float(start), float(end), _MODES[mode], None if np.isnan(area) else float(area))
        for start, end, mode, area in zip(starts, ends, modes, areas_m2, strict=True)
    ]
    rows = list(zip(table.lines, table.texts("satellite"), windows, strict=True))
    for first, second in pairwise(
        sorted(rows, key=lambda row: (row[1].upper(), row[2].start_tt_s))
    ):
        if first[1].upper() == second[1].upper() and second[2].start_tt_s < first[2].end_tt_s:
            raise document.error(second[0], f"this window overlaps the one on line {first[0]}")
    return WindowTable(rows)


def read_designs(document: Document) -> DesignTable:
    table = read_table(document, DESIGN_COLUMNS)
    names = [
        name_in(document, *pair) for pair in zip(table.lines, table.texts("design"), strict=True)
    ]
    table.require_distinct([name.upper() for name in names], "design")
    values = {field.name: table.numbers(field.name) for field in fields(Shape)}
    for name, column in values.items():
        table.require(column > 0, name, "a positive number")
    table.require(values["free_share"] <= 1, "free_share", "a share of at most 1")
    table.require(values["drag_coefficient"] <= 10, "drag_coefficient", "at most 10")
    table.require(
        values["high_drag_area_m2"] >= values["low_drag_area_m2"],
        "high_drag_area_m2",
        "an area of at least low_drag_area_m2",
    )
    table.require(
        values["minimum_area_m2"] <= values["low_drag_area_m2"],
        "minimum_area_m2",
        "an area of at most low_drag_area_m2",
    )
    rows = np.column_stack(list(values.values())).tolist()
    return DesignTable({name: Shape(*row) for name, row in zip(names, rows, strict=True)})
