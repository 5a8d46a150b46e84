"""The Kp and F10.7 forecasts of NOAA's Space Weather Prediction Center, as text and as JSON."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from odcore.astro.bulletin import (
    Basis,
    Bulletin,
    Product,
    Readings,
    no_readings,
    readings,
    slots_of_days,
    start_of_slot,
)
from odcore.astro.daily import date_of, day_of
from odcore.astro.kp import ap_from_kp
from odcore.astro.space_weather import SLOTS_A_DAY, slot_of
from odcore.formats.bulletin_values import day_number, index_in, plausible_flux
from odcore.formats.records import is_json, read_json
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_ISSUED = re.compile(r":Issued:\s*(\d{4})\s+(\w{3})\s+(\d\d?)\s+(\d\d):?(\d\d)\s+UTC?", re.I)
_KP_TITLE = re.compile(r"^\s*NOAA\s+Kp\s+index\s+(forecast|breakdown)", re.I | re.M)
_SECTION = re.compile(r"^\s*45-DAY\s+(AP|F10\.7)\s.*FORECAST\s*$", re.I | re.M)
_DAILY_AP = re.compile(r"(?:Observed|Estimated)\s+Ap\s+(\d\d?)\s+([a-z]{3})\s+(\d{1,3})", re.I)
_DATED_VALUE = re.compile(r"(\d\d)([a-z]{3})(\d\d)\s+(\S+)\s*", re.I)
_BASES = {"observed": Basis.PROVISIONAL, "estimated": Basis.ESTIMATED, "predicted": Basis.FORECAST}
_UNITS = {"ap": "nt", "f107": "sfu"}
# No product has a day further than this from its issue.
_FURTHEST_DAYS = 60

# Each value is a line number, which JSON lacks, and the text of a number.
_ByDay = dict[int, tuple[int | None, str]]


def is_3_day_text(document: Document) -> bool:
    return bool(_KP_TITLE.search(document.text[:5000]))


def is_45_day_text(document: Document) -> bool:
    return bool(_SECTION.search(document.text[:5000]))


def is_kp_json(document: Document) -> bool:
    return _is_json_with(document, "time_tag", "kp", "observed")


def is_45_day_json(document: Document) -> bool:
    return _is_json_with(document, "data", "metric", "(ap|f107)")


def read_3_day_text(document: Document) -> Bulletin:
    """Reads the geomagnetic forecast, or the table of Kp in the 3-day forecast."""
    issued_tt_s, lines = _issue_time(document), list(document.filled_lines())
    titles = [place for place, (_, line) in enumerate(lines) if _KP_TITLE.match(line)]
    table = lines[titles[0] + 1 :][: 1 + SLOTS_A_DAY] if titles else []
    if len(table) <= SLOTS_A_DAY:
        raise document.error(None, "expected eight rows of Kp: the file is truncated")
    (number, heading), *rows = table
    days = [
        _day_near(document, number, day, month, issued_tt_s)
        for month, day in re.findall(r"([A-Za-z]{3})\s+(\d\d?)\b", heading)
    ]
    if len(days) != 3 or set(np.diff(days)) != {1}:
        raise document.error(number, f"expected three days in a row, found {quoted(heading)}")
    kp = np.empty((len(days), SLOTS_A_DAY))
    for slot, (number, line) in enumerate(rows):
        label, *cells = re.sub(r"\(G\d\)", " ", line).split() or [""]
        hours = f"{3 * slot:02}-{(3 * slot + 3) % 24:02}UT"
        if label.upper() != hours or len(cells) != len(days):
            raise document.error(number, f"expected {hours} and three Kp, found {quoted(line)}")
        kp[:, slot] = [index_in(document, number, "Kp", cell) for cell in cells]
    ap = readings(slots_of_days(days), ap_from_kp(kp.ravel()), Basis.FORECAST, issued_tt_s)

    # The two days before the table have only a daily Ap, which says nothing of any one slot.
    earlier: _ByDay = {
        _day_near(document, number, match[1], match[2], issued_tt_s): (number, match[3])
        for number, line in lines
        if (match := _DAILY_AP.fullmatch(line))
    }
    daily = _daily_ap(document, earlier, issued_tt_s)
    ap = np.concatenate([daily[daily["at"] < ap["at"][0]], ap])
    return Bulletin(Product.NOAA_3_DAY, ap, no_readings(), issued_tt_s)


def read_kp_json(document: Document) -> Bulletin:
    """Reads rows under a header, as NOAA wrote them until 2026, or objects."""
    found: dict[int, tuple[float, Basis]] = {}
    for row in _objects(document, read_json(document), "time_tag", "observed"):
        when, tt_s = row["time_tag"], time_in(document, None, row["time_tag"])
        slot = int(slot_of(tt_s))
        if abs(tt_s - start_of_slot(slot)) > 1 or slot in found:
            raise document.error(
                None, f"expected the start of a new 3-hour interval, found {quoted(when)}"
            )
        if (basis := _BASES.get(row["observed"].lower())) is None:
            raise document.error(
                None,
                f"expected observed, estimated or predicted at {when}, "
                f"found {quoted(row['observed'])}",
            )
        if row.get("kp"):
            found[slot] = index_in(document, None, "Kp", row["kp"], when), basis
        else:
            document.note(f"{when} is left out: it has no Kp.")
    if not found:
        raise document.error(None, "holds no Kp")
    after_observed = [slot + 1 for slot, (_, basis) in found.items() if basis == Basis.PROVISIONAL]
    issued_tt_s = float(start_of_slot(max(after_observed, default=min(found))))
    kp, bases = zip(*found.values(), strict=True)
    ap = readings(list(found), ap_from_kp(kp), bases, issued_tt_s)
    return Bulletin(Product.NOAA_KP, ap, no_readings(), issued_tt_s, is_dated=False)


def read_45_day_text(document: Document) -> Bulletin:
    issued_tt_s, metric = _issue_time(document), None
    found: dict[str, _ByDay] = {name: {} for name in _UNITS}
    for number, line in document.filled_lines():
        if title := _SECTION.match(line):
            metric = title[1].lower().replace(".", "")
        elif line.upper().startswith(("FORECASTER", "99999", "NNNN")):
            metric = None
        elif metric:
            pairs = _DATED_VALUE.findall(line)
            if _DATED_VALUE.sub("", line) or any(len(pair[3]) < 3 for pair in pairs):
                raise document.error(
                    number, f"expected pairs like '01Nov23 008', found {quoted(line)}"
                )
            for day, month, year, text in pairs:
                at = _day_near(document, number, day, month, issued_tt_s, year)
                _add(document, found[metric], at, number, text)
    return _45_day_bulletin(document, found, issued_tt_s)


def read_45_day_json(document: Document) -> Bulletin:
    content = read_json(document)
    if isinstance(content, list) and len(content) == 1:
        content = content[0]
    if not isinstance(content, dict):
        raise document.error(None, 'expected an object with "issued" and "data"')
    content = {key.lower(): value for key, value in content.items()}
    units = content.get("units")
    for metric, unit in units.items() if isinstance(units, dict) else ():
        if str(unit).lower() != _UNITS.get(metric, str(unit).lower()):
            raise document.error(None, f"has {metric} in an unknown unit, {quoted(str(unit))}")
    found: dict[str, _ByDay] = {name: {} for name in _UNITS}
    for row in _objects(document, content.get("data"), "time", "metric"):
        if (metric := row["metric"].lower()) in found:
            day = int(day_of(time_in(document, None, row["time"])))
            _add(document, found[metric], day, None, row.get("value", ""))
    if not content.get("issued"):
        raise document.error(None, 'expected the time of issue in "issued"')
    return _45_day_bulletin(document, found, time_in(document, None, str(content["issued"])))


def _45_day_bulletin(document: Document, found: dict[str, _ByDay], issued_tt_s: float) -> Bulletin:
    ap, flux = found["ap"], found["f107"]
    if not ap or ap.keys() != flux.keys():
        raise document.error(
            None,
            f"expected Ap and F10.7 for the same days, found {len(ap)} days of Ap and "
            f"{len(flux)} of F10.7: the file is truncated or damaged",
        )
    furthest = max(ap, key=lambda day: abs(day - day_of(issued_tt_s)))
    if abs(furthest - day_of(issued_tt_s)) > _FURTHEST_DAYS:
        raise document.error(None, f"expected days near the issue, found {date_of(furthest)}")
    values_sfu = [
        document.number(number, f"F10.7 on {date_of(day)}", text)
        for day, (number, text) in flux.items()
    ]
    return Bulletin(
        Product.NOAA_45_DAY,
        _daily_ap(document, ap, issued_tt_s),
        plausible_flux(document, readings(list(flux), values_sfu, Basis.FORECAST, issued_tt_s)),
        issued_tt_s,
    )


def _daily_ap(document: Document, by_day: _ByDay, issued_tt_s: float) -> Readings:
    values = [
        index_in(document, number, "Ap", text, str(date_of(day)))
        for day, (number, text) in by_day.items()
    ]
    slots = slots_of_days(list(by_day))
    return readings(slots, np.repeat(values, SLOTS_A_DAY), Basis.DAILY_FORECAST, issued_tt_s)


def _add(document: Document, by_day: _ByDay, day: int, number: int | None, text: str) -> None:
    if day in by_day:
        raise document.error(number, f"expected each day once, found {date_of(day)} again")
    by_day[day] = number, text


def _issue_time(document: Document) -> float:
    stated = [
        (number, match)
        for number, line in document.filled_lines()
        if (match := _ISSUED.match(line))
    ]
    if len(stated) != 1:
        raise document.error(
            stated[1][0] if stated else None,
            f"expected one line like ':Issued: 2025 Mar 11 2205 UTC', found {len(stated)}",
        )
    number, match = stated[0]
    return time_in(document, number, match.expand(r"\3 \2 \1 \4:\5:00"))


def _day_near(
    document: Document, number: int, day: str, month: str, issued_tt_s: float, year: str = ""
) -> int:
    """The year is that of the issue or one beside it, since a forecast may cross New Year."""
    issue_day = int(day_of(issued_tt_s))
    for candidate in date_of(issue_day).year + np.arange(-1, 2):
        with suppress(ValueError):
            found = day_number(date(candidate, _MONTHS.index(month.lower()) + 1, int(day)))
            if abs(found - issue_day) <= _FURTHEST_DAYS and str(candidate).endswith(year):
                return found
    written = quoted(f"{day} {month} {year}")
    raise document.error(number, f"expected a date near the time of issue, found {written}")


def _is_json_with(document: Document, *words: str) -> bool:
    head = document.text[:20_000]
    return is_json(document) and all(re.search(f'"{word}"', head, re.I) for word in words)


def _objects(document: Document, rows: Any, *required: str) -> Iterator[dict[str, str]]:
    """Yields each row with lower-case keys, text values and no nulls."""
    if not isinstance(rows, list) or not rows:
        raise document.error(None, "expected a list of forecast values")
    header = rows[0] if isinstance(rows[0], list) else None
    for place, row in enumerate(rows[1:] if header else rows, 1):
        if header and isinstance(row, list) and len(row) == len(header):
            row = dict(zip(map(str, header), row, strict=True))
        items = row.items() if isinstance(row, dict) else ()
        record = {key.strip().lower(): str(one).strip() for key, one in items if one is not None}
        if not all(record.get(name) for name in required):
            raise document.error(
                None,
                f"expected {' and '.join(required)} in row {place}, "
                f"found {quoted(json.dumps(row))}",
            )
        yield record
