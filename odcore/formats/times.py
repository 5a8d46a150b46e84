"""The usual ways to write a time. A text that could mean two dates is refused."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.timescales import (
    TT_MINUS_TAI_S,
    UTC_ORIGIN,
    UTC_ORIGIN_64,
    in_leap_second,
    tt_from_dynamical,
    tt_from_utc,
)
from odcore.formats.text import Document, quoted

_TT_AHEAD_S = {"TT": 0.0, "TAI": TT_MINUS_TAI_S, "GPS": TT_MINUS_TAI_S + 19}
TIME_SCALES = ("UTC", *_TT_AHEAD_S)
_DYNAMICAL = ("TDB", "TCB", "TCG")
# Programs that compute orbits use these scales too. Receivers and stations do not.
ORBIT_TIME_SCALES = (*TIME_SCALES, *_DYNAMICAL)
_SCALE_NAMES = {name: name for name in TIME_SCALES} | {
    **dict.fromkeys(["Z", "GMT", "UTCG"], "UTC"),
    "GPST": "GPS",
    "TDT": "TT",
}
WEEK_S = 7 * DAY_S
_YEARS = range(1957, 2100)
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905

_DATES = [
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})-(?P<yearday>\d{3})",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<day>1[3-9]|[23]\d)/(?P<month>\d\d?)/(?P<year>\d{4})",
    r"(?P<month>\d\d?)/(?P<day>1[3-9]|[23]\d)/(?P<year>\d{4})",
    r"(?P<day>\d\d?)[- ](?P<month>[a-z]{3,9})[- ](?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
]
_CLOCK = (
    r"(?:(?:T|,? +|_)(?P<hour>\d\d?(?=:)|\d\d):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)?"
    r" ?(?P<scale>Z|UTC|GMT|TAI|TT|GPS|TDB)?"
    r"(?:(?P<sign>[+-])(?P<zone_hour>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?)?"
)
_PATTERNS = [re.compile(form + _CLOCK, re.IGNORECASE | re.ASCII) for form in _DATES]
_PLAIN = re.compile(
    r"(195[7-9]|19[6-9]\d|20\d\d)-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?Z?", re.ASCII
)


def parse_time(text: str, scale: str = "UTC", need_clock: bool = False) -> float:
    """Returns TT seconds since J2000. `scale` applies unless the text names its own time scale."""
    text = text.strip()
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if match is None:
        hint = " (the order of day and month is ambiguous)" if re.match(r"\d\d?/", text) else ""
        raise ValueError(f"expected a time like 2024-03-01T06:00:00Z, found {quoted(text)}{hint}")
    parts = match.groupdict()
    if need_clock and parts["hour"] is None:
        raise ValueError(f"expected a date with a time of day, found {quoted(text)}")
    try:
        return _instant(parts, scale)
    except ValueError as error:
        raise ValueError(f"{quoted(text)} is not a valid time: {error}") from None


def time_in(document: Document, line: int | None, text: str, scale: str = "UTC") -> float:
    try:
        return parse_time(text, scale, need_clock=True)
    except ValueError as error:
        raise document.error(line, str(error)) from None


def message_time_in(document: Document, line: int | None, text: str, scale: str) -> float:
    """Reads a time of a CCSDS message. Some programs end every time with Z, whatever its scale."""
    if scale != "UTC" and text.endswith(("Z", "z")):
        document.note(f"The times end in Z, but are taken as {scale}, as TIME_SYSTEM says.")
        text = text[:-1]
    return time_in(document, line, text, scale)


def scale_named(text: str) -> str | None:
    """Returns one of TIME_SCALES from any of its usual names, or None for an unknown name."""
    return _SCALE_NAMES.get(re.sub(r"[^A-Z0-9]|TIME$", "", text.strip().upper()))


def names_another_scale(text: str, scale: str) -> bool:
    """Returns whether this time ends in a time scale other than `scale`."""
    match = re.search(r"(Z|UTC|GMT|TAI|TT|GPS|TDB)$", text.strip().upper())
    return match is not None and scale_named(match[1]) != scale


def tt_from_gps_week(weeks: Floats, seconds_s: Floats) -> Floats:
    """Weeks count from 6 January 1980, with no rollover."""
    return parse_time("1980-01-06", "GPS") + weeks * WEEK_S + seconds_s


def times_in(document: Document, lines: Sequence[int], texts: Sequence[str]) -> Floats:
    if all(map(_PLAIN.fullmatch, texts)):
        # A leap second or an impossible date fails here, and the slower parser below handles it.
        with suppress(ValueError):
            moments = np.array([text.removesuffix("Z") for text in texts], dtype="datetime64[us]")
            return tt_from_utc((moments - UTC_ORIGIN_64).astype(np.int64) / 1e6)
    return np.array([time_in(document, *pair) for pair in zip(lines, texts, strict=True)])


def _instant(parts: dict[str, str], scale: str) -> float:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("the hour must be from 1 to 12")
        hour %= 12
        if parts["half"].upper() == "PM":
            hour += 12
    if hour > 23 or minute > 59 or second >= 61:
        raise ValueError("the time of day is out of range")
    zone_s = int(parts["zone_hour"] or 0) * 3600 + int(parts["zone_minute"] or 0) * 60
    minute_s = (_date(parts) - UTC_ORIGIN.date()).days * DAY_S + hour * 3600 + minute * 60
    minute_s += zone_s if parts["sign"] == "-" else -zone_s
    scale = (parts["scale"] or scale).upper()
    if scale in _TT_AHEAD_S:
        tt_s = minute_s - DAY_S / 2 + _TT_AHEAD_S[scale] + second
    elif scale in _DYNAMICAL:
        tt_s = tt_from_dynamical(scale, minute_s - DAY_S / 2 + second)
    else:
        tt_s = float(tt_from_utc(minute_s)) + second
    if second >= 60 and (scale in (*_TT_AHEAD_S, *_DYNAMICAL) or not in_leap_second(tt_s)):
        raise ValueError("there was no leap second at that time")
    return tt_s


def _date(parts: dict[str, str]) -> date:
    year = int(parts["year"])
    if year not in _YEARS:
        raise ValueError(f"the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    if "yearday" in parts:
        days_in_year = 366 if calendar.isleap(year) else 365
        if not 1 <= int(parts["yearday"]) <= days_in_year:
            raise ValueError(f"the day of the year must be from 1 to {days_in_year}")
        return date(year, 1, 1) + timedelta(days=int(parts["yearday"]) - 1)
    month = parts["month"].lower()
    if not month.isdigit() and month[:3] not in _MONTH_NAMES:
        raise ValueError("the month is not known")
    number = int(month) if month.isdigit() else _MONTH_NAMES.index(month[:3]) + 1
    return date(year, number, int(parts["day"]))
