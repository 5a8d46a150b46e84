"""Two-line element sets, with or without name lines."""

import calendar
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from sgp4.alpha5 import from_alpha5, to_alpha5
from sgp4.io import compute_checksum

from odcore.astro.mean_elements import MeanElements
from odcore.formats.element_set import ElementSet, ElementSets, check_elements
from odcore.formats.identity import HARDWARE_ID, is_cospar_id, name_in
from odcore.formats.text import Document, InputError, quoted

MAX_ALPHA5_NUMBER = 339_999
# The last digit of an epoch is 1e-8 days.
_EPOCH_TICK = timedelta(microseconds=864)

# Lines are matched by pattern and not by column, so that a line with collapsed spaces still reads.
_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_POWER = r"[+-]?\d{5}[+\- ]\d"
_ANGLE = r"\d{1,3}\.\d{4}"
_FIRST = re.compile(
    rf"1\s+{_NUMBER}[A-Z]?\s+(?P<designator>\S.{{0,7}}?)??\s*"
    r"(?P<year>\d\d)(?P<day>[ \d]{2}\d\.\d{8})\s+[+\-0]?\.\d{8}\s+"
    rf"(?:{_POWER}\s+)?(?P<bstar>{_POWER})\s+(?:(?P<type>\d)\s+)?\d{{1,5}}",
    re.ASCII,
)
_SECOND = re.compile(
    rf"2\s+{_NUMBER}\s+(?P<inclination>{_ANGLE})\s+(?P<node>{_ANGLE})\s+(?P<eccentricity>\d{{7}})"
    rf"\s+(?P<perigee>{_ANGLE})\s+(?P<anomaly>{_ANGLE})\s+(?P<motion>\d\d?\.\d{{8}})\s*\d{{1,6}}",
    re.ASCII,
)
# In a checksum a digit counts as its value, a minus sign as 1, and any other character as 0.
_CHECKSUM_TERMS = {str(digit): digit for digit in range(10)} | {"-": 1}
_CHECKSUM_VALUES = bytes(_CHECKSUM_TERMS.get(chr(n), 0) for n in range(256))
_LOOKS_LIKE_DATA = re.compile(r"[12]\s+[A-Z]?\d{1,5}[A-Z]?\s.*\d\.\d{4}")
# The last word of `0 FLOCK 4H 7` or `0 ISS (ZARYA)` is part of the name.
_LOOKS_LIKE_HARDWARE_ID = re.compile(r"[0-9A-F]{4}|[A-Z]\d+|(?=.*\d).{4,}", re.IGNORECASE)


def is_tle(document: Document) -> bool:
    return any(_LOOKS_LIKE_DATA.match(line.strip()) for line in document.lines[:30])


def read_tles(document: Document, is_catalog: bool = False) -> ElementSets:
    titles: list[str] = []
    found = ElementSets.gather(_entries(document, titles), is_catalog)
    return replace(found, sets=_with_hardware_ids(found.sets, titles))


def _entries(document: Document, titles: list[str]) -> Iterator[ElementSet | InputError]:
    """Yields each element set or its error, and adds each good set's name line to `titles`."""
    lines = [*document.filled_lines()]
    title, title_line, at, has_begun = "", 0, 0, False
    while at < len(lines):
        number, line = lines[at]
        at += 1
        if not _LOOKS_LIKE_DATA.match(line):
            # Only the top of a file may have lines that belong to no element set.
            if title and has_begun:
                yield document.error(number, f"expected line 1 of a TLE, found {quoted(line)}")
            title, title_line = line, number
            continue
        second, has_begun = lines[at] if at < len(lines) else (number + 1, ""), True
        # If a line is missing, the next one belongs to another object.
        if line[0] == "1" and second[1][:2] == "2 ":
            at += 1
        try:
            name = name_in(document, title_line, title[2:] if title[:2] in ("0 ", "0\t") else title)
            yield _read_pair(document, (number, line), second, name)
            titles.append(title)
        except InputError as error:
            yield error
        title = ""
    if title or not has_begun:
        yield document.error(title_line + 1, "expected line 1 of a TLE, found nothing")


def write_tle(entry: ElementSet) -> str:
    """Returns three lines. The first is `0 <name> <hardware id>`."""
    elements = as_written(entry.elements)
    epoch = elements.epoch
    day = (epoch - datetime(epoch.year, 1, 1, tzinfo=UTC)) / timedelta(days=1) + 1
    number = to_alpha5(entry.catalog_number)
    designator = entry.cospar_id[2:].replace("-", "")
    first = (
        f"1 {number}U {designator:<8} {epoch.year % 100:02d}{day:012.8f}  .00000000  00000+0 "
        f"{_write_power(elements.bstar_per_earth_radius)} 0  999"
    )
    second = (
        f"2 {number} {elements.inclination_deg:8.4f} {elements.node_deg:8.4f} "
        f"{round(elements.eccentricity * 1e7):07d} {elements.perigee_argument_deg:8.4f} "
        f"{elements.mean_anomaly_deg:8.4f} {elements.mean_motion_rev_day:11.8f}    0"
    )
    title = " ".join(filter(None, ["0", entry.name, entry.hardware_id]))
    return f"{title}\n{first}{compute_checksum(first)}\n{second}{compute_checksum(second)}\n"


def as_written(elements: MeanElements) -> MeanElements:
    """Rounds to a TLE's digits before formatting, so that no carry can overflow a field."""
    return MeanElements(
        rounded_epoch(elements.epoch),
        round(elements.mean_motion_rev_day, 8),
        min(round(elements.eccentricity, 7), 0.9999999),
        round(elements.inclination_deg, 4),
        round(elements.node_deg % 360, 4) % 360,
        round(elements.perigee_argument_deg % 360, 4) % 360,
        round(elements.mean_anomaly_deg % 360, 4) % 360,
        _read_power(_write_power(elements.bstar_per_earth_radius)),
    )


def rounded_epoch(epoch: datetime) -> datetime:
    """Returns the nearest epoch that a TLE can state. Fit at it, or the rounding costs metres."""
    midnight = epoch.replace(hour=0, minute=0, second=0, microsecond=0)
    return midnight + round((epoch - midnight) / _EPOCH_TICK) * _EPOCH_TICK


def _read_pair(
    document: Document, first: tuple[int, str], second: tuple[int, str], name: str
) -> ElementSet:
    one, two = _fields(document, 1, *first), _fields(document, 2, *second)
    number = from_alpha5(one["number"])
    if from_alpha5(two["number"]) != number:
        raise document.error(second[0], f"expected object {one['number']}, found {two['number']}")
    if one["type"] == "4":
        raise document.error(first[0], "these are SGP4-XP elements, which SGP4 would misread")
    year = _full_year(one["year"])
    whole_day, ticks = map(int, one["day"].split("."))
    days_in_year = 366 if calendar.isleap(year) else 365
    if not 0 <= whole_day <= days_in_year + 1:
        raise document.error(first[0], f"expected a day of the year, found {whole_day}")
    elements = MeanElements(
        datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=whole_day - 1) + ticks * _EPOCH_TICK,
        float(two["motion"]),
        float("0." + two["eccentricity"]),
        float(two["inclination"]),
        float(two["node"]),
        float(two["perigee"]),
        float(two["anomaly"]),
        _read_power(one["bstar"]),
    )
    check_elements(document, second[0], elements)
    launch = (one["designator"] or "").replace(" ", "")
    cospar_id = f"{_full_year(launch[:2])}-{launch[2:]}" if launch[:2].isdecimal() else ""
    cospar_id = cospar_id if is_cospar_id(cospar_id) else ""
    return ElementSet(number, elements, name, cospar_id=cospar_id, line=first[0])


def _fields(document: Document, which: int, number: int, line: str) -> dict[str, str]:
    match = (_FIRST if which == 1 else _SECOND).fullmatch(line.upper())
    if match is None:
        raise document.error(number, f"expected line {which} of a TLE, found {quoted(line)}")
    checksum = sum(line[:-1].encode().translate(_CHECKSUM_VALUES)) % 10
    if checksum != int(line[-1]):
        raise document.error(number, f"expected the checksum {checksum}, found {line[-1]}")
    return match.groupdict()


def _with_hardware_ids(sets: list[ElementSet], titles: list[str]) -> list[ElementSet]:
    """Split off the ids if every name line is `0 <name> <hardware id>`."""
    split = [entry.name.rpartition(" ") for entry in sets]
    is_fleet = all(
        title.split()[:1] == ["0"]
        and name
        and re.fullmatch(HARDWARE_ID, last)
        and _LOOKS_LIKE_HARDWARE_ID.fullmatch(last)
        for title, (name, _, last) in zip(titles, split, strict=True)
    )
    if not is_fleet:
        return sets
    return [
        replace(entry, name=name, hardware_id=last)
        for entry, (name, _, last) in zip(sets, split, strict=True)
    ]


def _full_year(digits: str) -> int:
    return int(digits) + (1900 if int(digits) >= 57 else 2000)


def _read_power(text: str) -> float:
    """`-11606-4` is -0.11606e-4."""
    sign = "-" if text.startswith("-") else ""
    return float(f"{sign}0.{text[-7:-2]}e{text[-2:].strip()}")


def _write_power(value: float) -> str:
    digits, exponent = f"{abs(value):.4e}".replace(".", "").split("e")
    if value == 0 or int(exponent) < -10:
        return " 00000+0"
    return f"{'-' if value < 0 else ' '}{digits}{int(exponent) + 1:+d}"


def redated(elements: MeanElements, time: datetime) -> MeanElements:
    """Returns the same SGP4 orbit with its epoch at this time. The elements must have no drag."""
    sgp4, epoch = elements.satrec(), rounded_epoch(time)
    minutes = (epoch - elements.epoch) / timedelta(minutes=1)
    return replace(
        elements,
        epoch=epoch,
        node_deg=np.degrees(sgp4.nodeo + sgp4.nodedot * minutes) % 360,
        perigee_argument_deg=np.degrees(sgp4.argpo + sgp4.argpdot * minutes) % 360,
        mean_anomaly_deg=np.degrees(sgp4.mo + sgp4.mdot * minutes) % 360,
    )
