"""The times of a receiver's log: as text, as a count of seconds or days, or as a GPS week."""

import re
from dataclasses import replace

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.timescales import UTC_ORIGIN_64, UTC_ORIGIN_MJD, gps_minus_utc_s
from odcore.formats.fix_headings import CALENDAR, Layout
from odcore.formats.table import TIME_SCALE, Table
from odcore.formats.time_columns import scale_in_titles, times_on_scales
from odcore.formats.times import WEEK_S, scale_named, tt_from_gps_week

# Receivers that count weeks in ten bits start again from zero every 1024.
WEEKS = (1024, 6260)
_SAME_TIME_S = 0.5
_NUMBER = re.compile(r"\d+([.,]\d*)?(e\+?\d+)?", re.IGNORECASE)
# These are the labels of the two origins, in seconds from the start of 2000.
_UNIX_ORIGIN_S, _GPS_ORIGIN_S = -10_957 * DAY_S, -7_300 * DAY_S
_JD_MINUS_MJD = 2_400_000.5
# A label is from 1995 to 2099.
_LABELS_S = (-1_826 * DAY_S, 36_525 * DAY_S)
_PER_SECOND = (1.0, 1e3, 1e6, 1e9)


def times_of(table: Table, layout: Layout) -> Floats:
    """A time column overrides the week and seconds, unless they show that it is in GPS time."""
    seconds = _seconds_column(table)
    week_tt_s = None
    if "gps_week" in table and seconds:
        weeks, seconds_s = table.numbers("gps_week"), table.numbers(seconds)
        if layout.units.get(seconds, "").startswith("m") or np.median(seconds_s) > WEEK_S:
            seconds_s = seconds_s / 1e3
        week_tt_s = tt_from_gps_week(weeks, seconds_s)
    labels = _labels(table, layout, seconds)
    if labels is None:
        if week_tt_s is None:
            raise table.document.error(layout.header.line, "no column gps_week for gps_seconds")
        is_week = (weeks % 1 == 0) & (weeks >= WEEKS[0]) & (weeks < WEEKS[1])
        table.require(is_week, "gps_week", "the whole count of weeks since 1980, with no rollover")
        table.require((seconds_s >= 0) & (seconds_s <= WEEK_S), seconds, "0 to 604800 s")
        if not layout.is_scale_forced:
            return week_tt_s
        labels = _texts(_GPS_ORIGIN_S + weeks * WEEK_S + seconds_s)
    if "gps_seconds" in table and "gps_week" not in table and not _has_clock(table):
        layout = replace(layout, scale=layout.scale or "GPS")
    tt_s = _on_scale(table, layout, labels)
    if week_tt_s is None or layout.is_scale_forced:
        return tt_s
    if (abs(tt_s - week_tt_s - gps_minus_utc_s(tt_s)) < _SAME_TIME_S).all():
        table.document.note("The time column is in GPS time, as the week and seconds show.")
        return week_tt_s
    table.document.note_lines(
        "Rows whose GPS week and seconds are not used, because they disagree with the time",
        np.array(table.lines)[abs(tt_s - week_tt_s) >= _SAME_TIME_S].tolist(),
    )
    return tt_s


def _has_clock(table: Table) -> bool:
    return any(name in table for name in ("time", "unix_time", "mjd", "jd", "date", "year"))


def _seconds_column(table: Table) -> str:
    """Beside a week, a column of plain seconds, or a time that is a small number, counts in it."""
    if "gps_seconds" in table:
        return "gps_seconds"
    if "gps_week" in table and "second" in table and "minute" not in table:
        return "second"
    is_count = "gps_week" in table and _is_count(table, "time")
    return "time" if is_count and np.median(table.numbers("time")) <= 1e3 * WEEK_S else ""


def _is_count(table: Table, name: str) -> bool:
    return name in table and bool(_NUMBER.fullmatch(table.cells[name][0]))


def _labels(table: Table, layout: Layout, seconds: str) -> list[str] | None:
    """Returns the times as text, on the log's own scale. None means that only a week gives them."""
    if "time" in table and seconds != "time" and not _is_count(table, "time"):
        times = table.cells["time"]
        if "date" in table and re.match(r"\d\d?:", times[0]):
            return [f"{day} {time}" for day, time in zip(table.texts("date"), times, strict=True)]
        return times
    if "unix_time" in table:
        return _counted(table, "unix_time", _UNIX_ORIGIN_S)
    if "mjd" in table or "jd" in table:
        name = "mjd" if "mjd" in table else "jd"
        mjd = table.numbers(name) - (_JD_MINUS_MJD if name == "jd" else 0)
        return _checked(table, name, (mjd - UTC_ORIGIN_MJD) * DAY_S)
    if all(name in table for name in CALENDAR):
        parts = zip(*(table.numbers(name) for name in CALENDAR), strict=True)
        return ["{:.0f}-{:.0f}-{:.0f}T{:02.0f}:{:02.0f}:{:09.6f}".format(*one) for one in parts]
    if "gps_week" in table and seconds:
        return None
    if "time" in table:
        is_gps = scale_named(layout.scale) == "GPS" and not layout.is_scale_forced
        meaning = "GPS time since 6 January 1980" if is_gps else "Unix time"
        table.document.note(f"The times are numbers, and are taken as {meaning}.")
        return _counted(table, "time", _GPS_ORIGIN_S if is_gps else _UNIX_ORIGIN_S)
    if "date" in table:
        return table.cells["date"]
    if np.median(table.numbers("gps_seconds")) > 1e3 * WEEK_S:
        return _counted(table, "gps_seconds", _GPS_ORIGIN_S)
    return None


def _counted(table: Table, name: str, origin_s: float) -> list[str]:
    """The size of the counts shows whether they are seconds, or thousandths or less."""
    counts = table.numbers(name)
    per_second = next(
        (one for one in _PER_SECOND if origin_s + np.median(counts) / one < _LABELS_S[1]), 1.0
    )
    return _checked(table, name, origin_s + counts / per_second)


def _checked(table: Table, name: str, labels_s: Floats) -> list[str]:
    is_valid = (labels_s >= _LABELS_S[0]) & (labels_s < _LABELS_S[1])
    table.require(is_valid, name, "a time from 1995 to 2099")
    return _texts(labels_s)


def _texts(labels_s: Floats) -> list[str]:
    moments = UTC_ORIGIN_64 + np.rint(labels_s * 1e6).astype("timedelta64[us]")
    texts: list[str] = np.datetime_as_string(moments).tolist()
    return texts


def _on_scale(table: Table, layout: Layout, labels: list[str]) -> Floats:
    by_row, scale = table.texts(TIME_SCALE.name, required=False), layout.scale
    if layout.is_scale_forced:
        by_row = [""] * len(labels)
        labels = [re.sub(r" ?(Z|UTC|GMT|GPS|TAI|TT)$", "", label) for label in labels]
    elif not scale and TIME_SCALE.name not in table:
        scale = scale_in_titles(table.document, max(layout.header.line, 1))
    return times_on_scales(table.document, table.lines, labels, scale, by_row)
