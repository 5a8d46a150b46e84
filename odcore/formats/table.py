"""Delimited tables as spreadsheets and people write them."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from odcore.astro.constants import Flags, Floats
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.time_columns import SCALE_HEADINGS, scale_in_titles, times_on_scales

# A length must name its unit: metres and kilometres are both usual.
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3}
DEGREES = {"": 1.0, "deg": 1.0, "degrees": 1.0, "rad": 180 / np.pi}
PLAIN_NUMBER = {"": 1.0}

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30
# This limit is in characters. Space-Track's CDMs have about 250 columns.
_LONGEST_HEADER = 20_000
# Unsupported time scales are listed too, so that an error can name them.
_SCALES_IN_HEADINGS = ("utc", "gmt", "gps", "gpst", "tai", "tt", "tdb", "ut1")
_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")
# A spreadsheet's error, such as #N/A or #REF!, begins a row and not a comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Column:
    name: str
    # The stems are the column's other headings. With `units`, each is followed by a unit.
    stems: Sequence[str] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    # A time column's heading may begin or end with a time scale, as in `Time (GPS)`.
    is_time: bool = False
    # An alias is a whole heading that names no unit. Its values are in this column's own unit.
    aliases: Sequence[str] = ()

    @cached_property
    def scaled_headings(self) -> dict[str, str]:
        """Maps each accepted heading that names a time scale to that scale."""
        stems = [plain_heading(stem) for stem in (self.name, *self.stems)] if self.is_time else []
        return {
            heading: scale
            for stem in stems
            for scale in _SCALES_IN_HEADINGS
            for heading in (stem + scale, scale + stem, stem + scale + "time")
        } | {stem: stem for stem in stems if stem in _SCALES_IN_HEADINGS}

    @cached_property
    def headings(self) -> dict[str, float]:
        """Maps each accepted heading to the factor that takes its values to this column's unit."""
        spelled = {
            plain_heading(stem + unit): factor
            for stem in self.stems
            for unit, factor in (self.units or PLAIN_NUMBER).items()
        }
        others = [self.name, *self.aliases, *self.scaled_headings]
        return spelled | dict.fromkeys(map(plain_heading, others), 1.0)


TIME_SCALE = Column("time_system", SCALE_HEADINGS, required=False)


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: list[str]
    found: dict[str, list[int]]


@dataclass(frozen=True)
class Table:
    document: Document
    lines: list[int]
    cells: dict[str, list[str]]
    # Each numeric column has a factor that converts its unit.
    factors: dict[str, float]
    # A time column has a time scale here if its heading, or the table's title, names one.
    scales: dict[str, str] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def texts(self, name: str, required: bool = True) -> list[str]:
        texts = self.cells.get(name, [""] * len(self.lines))
        if required and "" in texts:
            raise self.error(texts.index(""), f"expected a value for {name}, found nothing")
        return texts

    def times(self, name: str) -> Floats:
        by_row = self.texts(TIME_SCALE.name, required=False)
        return times_on_scales(
            self.document, self.lines, self.cells[name], self.scales.get(name, ""), by_row
        )

    def where(self, kept: Flags) -> "Table":
        rows = np.flatnonzero(kept).tolist()
        cells = {name: [texts[row] for row in rows] for name, texts in self.cells.items()}
        return replace(self, lines=[self.lines[row] for row in rows], cells=cells)

    def numbers(self, name: str, required: bool = True) -> Floats:
        """Returns the values in the column's own unit. A blank is NaN if no value is required."""
        texts = self.texts(name, required)
        try:
            if self._decimal_mark != "." or _NOT_PLAIN.search("".join(texts)):
                raise ValueError
            values = np.array([text or "nan" for text in texts], dtype=float)
        except ValueError:
            values = np.array([self._number(row, name, text) for row, text in enumerate(texts)])
        self.require(~np.isinf(values), name, "a finite number")
        return values * self.factors.get(name, 1.0)

    def numbers_or_nan(self, name: str) -> Floats:
        """Returns the values, with NaN for every cell that is not a finite number."""
        with suppress(InputError):
            return self.numbers(name, required=False)
        values = np.full(len(self.lines), np.nan)
        for row, text in enumerate(self.cells[name]):
            with suppress(InputError):
                values[row] = self._number(row, name, text)
        return values * self.factors.get(name, 1.0)

    def with_decimal_points(self, name: str) -> list[str]:
        """Returns the cells as text, with each number written as a CCSDS message would write it."""
        pairs = zip(self.cells[name], self.numbers_or_nan(name).tolist(), strict=True)
        return [text if np.isnan(value) else repr(value) for text, value in pairs]

    def require(self, valid: Flags, name: str, expected: str) -> None:
        if not valid.all():
            row = int(np.argmin(valid))
            found = quoted(self.cells[name][row])
            raise self.error(row, f"expected {expected} for {name}, found {found}")

    def require_distinct(self, keys: Sequence[object], what: str) -> None:
        """None stands for a blank, which may repeat."""
        first_rows: dict[object, int] = {}
        for row, key in enumerate(keys):
            if key is not None and first_rows.setdefault(key, row) != row:
                earlier = self.lines[first_rows[key]]
                raise self.error(row, f"{what} {key} is already on line {earlier}")

    def error(self, row: int, problem: str) -> InputError:
        return self.document.error(self.lines[row], problem)

    def _number(self, row: int, name: str, text: str) -> float:
        if not text:
            return np.nan
        mark, plain = self._decimal_mark, text
        if _GROUPED[mark].fullmatch(text):
            plain = re.sub(rf"[^\d+\-{mark}]", "", text)
        elif mark == "," and "." in text:
            raise self.error(row, f"{quoted(text)} has a decimal point where others have a comma")
        try:
            return self.document.number(None, name, plain.replace(mark, "."))
        except InputError:
            raise self.error(row, f"expected a number for {name}, found {quoted(text)}") from None

    @cached_property
    def _decimal_mark(self) -> str:
        """The first number that can be read only one way decides the mark for the whole table."""
        columns = [self.cells[name] for name in self.factors]
        if not any("," in "".join(texts) for texts in columns):
            return "."
        for text in (text for texts in columns for text in texts):
            marks = re.findall("[.,]", text)
            if len(set(marks)) == 2:
                return marks[-1]
            if marks:
                other = "," if marks[0] == "." else "."
                if len(marks) > 1:
                    return other
                if " " in text or not _GROUPED[other].fullmatch(text):
                    return marks[0]
        row, text = next(pair for texts in columns for pair in enumerate(texts) if "," in pair[1])
        raise self.error(
            row,
            f"the comma in {quoted(text)} could mark decimals or thousands; use a decimal point",
        )


def header_rows(document: Document, with_spaces: bool = False) -> Iterator[Header]:
    """Yields each line near the top, split at each delimiter, with no column found yet."""
    for number, line in enumerate(document.lines[:_TITLE_ROWS], 1):
        for delimiter in _DELIMITERS:
            reader = csv.reader(
                [line[:_LONGEST_HEADER]], delimiter=delimiter, skipinitialspace=True
            )
            yield Header(number, delimiter, next(reader, []), {})
        if with_spaces:
            yield Header(number, " ", line[:_LONGEST_HEADER].lstrip("#% ").split(), {})


def find_header(document: Document, columns: Sequence[Column]) -> Header | None:
    """Returns the row near the top that names the most of these columns.

    The result is None unless that row names two of them, or as many as are required.
    """
    best = None
    for row in header_rows(document):
        headings = [plain_heading(cell) for cell in row.cells]
        found = {
            column.name: places
            for column in columns
            if (places := [i for i, text in enumerate(headings) if text in column.headings])
        }
        if len(found) > (len(best.found) if best else 0):
            best = replace(row, found=found)
    enough = min(2, sum(column.required for column in columns))
    return best if best and len(best.found) >= enough else None


def read_table(document: Document, columns: Sequence[Column], has_spare: bool = False) -> Table:
    """Columns that are not used are noted, unless the format always `has_spare` ones."""
    if any(column.is_time for column in columns):
        columns = [*columns, TIME_SCALE]
    header = find_header(document, columns)
    wanted = ",".join(column.name for column in columns if column.required)
    if header is None:
        raise document.error(1, f"expected a header row with the columns {wanted}")
    for column in columns:
        places = header.found.get(column.name, [])
        if column.required and not places:
            raise document.error(header.line, f"no column {column.name}; expected {wanted}")
        if column.is_time and len(places) > 1:
            places = header.found[column.name] = _in_utc(column, header.cells, places)
        if len(places) > 1:
            raise document.error(header.line, f"more than one column gives {column.name}")
        bare = {plain_heading(stem) for stem in column.stems} & set(
            map(plain_heading, header.cells)
        )
        if bare and not places and column.units:
            raise document.error(header.line, f"{bare.pop()} needs a unit, as in {column.name}")

    table = table_below(document, header)
    present = [(c, header.found[c.name][0]) for c in columns if c.name in header.found]
    if not has_spare:
        note_unused(document, header)
    scales = {
        c.name: c.scaled_headings.get(plain_heading(header.cells[at]), "")
        for c, at in present
        if c.is_time
    }
    if not all(scales.values()) and TIME_SCALE.name not in header.found:
        titled = scale_in_titles(document, header.line)
        scales = {name: scale or titled for name, scale in scales.items()}
    factors = {c.name: c.headings[plain_heading(header.cells[at])] for c, at in present if c.units}
    return replace(table, factors=factors, scales=scales)


def table_below(document: Document, header: Header) -> Table:
    """Returns the cells of the columns that were found, with no units and no time scales."""
    places = [found[0] for found in header.found.values()]
    lines, kept = list[int](), list[str]()
    # Each row is let go at once, because keeping the unused cells of a long file is slow.
    for number, row in _rows(document, header):
        lines.append(number)
        kept += [row[place].strip() for place in places]
    if not lines:
        raise document.error(header.line, "expected rows below the header, found none")
    cells = {name: kept[at :: len(places)] for at, name in enumerate(header.found)}
    return Table(document, lines, cells, {})


def note_unused(document: Document, header: Header) -> None:
    used = {places[0] for places in header.found.values()}
    unused = [
        cell.strip() for at, cell in enumerate(header.cells) if at not in used and cell.strip()
    ]
    if unused:
        document.note(f"Columns that are not used: {', '.join(map(quoted, unused))}.")


def _in_utc(column: Column, headings: list[str], places: list[int]) -> list[int]:
    """Chooses among columns for one time: those in UTC, else those with no scale, else all."""
    scales = [column.scaled_headings.get(plain_heading(headings[place]), "") for place in places]
    for wanted in ("utc", ""):
        if wanted in scales:
            return [place for place, scale in zip(places, scales, strict=True) if scale == wanted]
    return places


def _rows(document: Document, header: Header) -> Iterator[tuple[int, list[str]]]:
    width = max(i for i, cell in enumerate(header.cells) if cell.strip()) + 1
    lines = document.lines[header.line :]
    if header.delimiter == " ":
        lines = [" ".join(line.split()) for line in lines]
    body = (line + "\n" for line in lines)
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    number = header.line + 1
    try:
        for row in reader:
            start, number = number, header.line + reader.line_num + 1
            # Files that were joined together repeat their header.
            if not "".join(row).strip() or _COMMENT.match(row[0]) or row == header.cells:
                continue
            if len(row) != width and (len(row) < width or "".join(row[width:]).strip()):
                raise document.error(start, f"expected {width} values, found {len(row)}")
            if row[0].strip().lower() in ("total", "sum"):
                raise document.error(start, "this is a row of totals; delete it")
            if number - start > 1 and reader.line_num == len(document.lines) - header.line:
                raise document.error(start, "a quotation mark is never closed")
            yield start, row
    except csv.Error:
        raise document.error(number, "a value is too long, or its quotes are not closed") from None


def plain_heading(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.lower())


def as_text(cell: str) -> str:
    """Escapes a cell of a CSV file, so that a spreadsheet does not take a name for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
