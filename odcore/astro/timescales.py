"""UTC and Terrestrial Time.

Numeric time is `tt_s`: seconds of TT since 2000-01-01T12:00:00 TT, as float64, which resolves
a millimetre of orbital motion. A UTC label is `utc_s`: seconds since 2000-01-01T00:00:00 UTC with
86,400 to every day, so that it has no name for an instant inside a leap second.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta
from functools import cache

import erfa
import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE
from numpy.typing import ArrayLike

from odcore.astro.constants import DAY_S, Flags, Floats

J2000_JD = 2_451_545.0
UTC_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
UTC_ORIGIN_64 = np.datetime64("2000-01-01T00:00:00", "us")
UTC_ORIGIN_MJD = 51_544
TT_MINUS_TAI_S = 32.184
_TAI_MINUS_GPS_S = 19.0
_NOON_S = DAY_S / 2
# Below a microsecond, differences between times are round-off.
_ROUND_OFF_S = 4e-7

# Each row has the MJD on which a value of TAI - UTC begins, and that value in seconds.
LeapSeconds = Sequence[Sequence[int]]
_chosen_table = ContextVar[tuple[Floats, Floats] | None]("chosen_table", default=None)


@cache
def _installed_table() -> tuple[Floats, Floats]:
    """Returns the UTC label at which each value of TAI - UTC begins, and that value."""
    mjd, tai_minus_utc = np.loadtxt(IERS_LEAP_SECOND_FILE, usecols=(0, 4), unpack=True)
    return (mjd - UTC_ORIGIN_MJD) * DAY_S, tai_minus_utc


def _leap_table() -> tuple[Floats, Floats]:
    return _chosen_table.get() or _installed_table()


def leap_seconds_from(moment: datetime) -> LeapSeconds:
    """Returns the row of the table that is in force at that moment, and all later rows."""
    starts, offsets = _leap_table()
    first = max(int(np.searchsorted(starts, (moment - UTC_ORIGIN).total_seconds(), "right")) - 1, 0)
    rows = np.column_stack([starts / DAY_S + UTC_ORIGIN_MJD, offsets])
    return rows[first:].astype(int).tolist()


@contextmanager
def using_leap_seconds(rows: LeapSeconds) -> Iterator[None]:
    """Within the block, this thread converts times by these rows and not by the installed table."""
    mjd, tai_minus_utc = np.array(rows, dtype=float).T
    token = _chosen_table.set(((mjd - UTC_ORIGIN_MJD) * DAY_S, tai_minus_utc))
    try:
        yield
    finally:
        _chosen_table.reset(token)


def tai_minus_utc_s(utc_s: ArrayLike) -> Floats:
    """Returns TAI - UTC. Before 1972, when UTC had no leap seconds, the result is 1972's value."""
    starts, offsets = _leap_table()
    return offsets[np.maximum(np.searchsorted(starts, utc_s, side="right") - 1, 0)]


def tt_from_utc(utc_s: ArrayLike) -> Floats:
    return np.asarray(utc_s) - _NOON_S + tai_minus_utc_s(utc_s) + TT_MINUS_TAI_S


def utc_from_tt(tt_s: ArrayLike) -> Floats:
    """An instant inside a leap second gets the label of the second before: see `in_leap_second`."""
    starts, offsets = _leap_table()
    tai_s = np.asarray(tt_s) - TT_MINUS_TAI_S + _NOON_S
    index = np.searchsorted(starts + offsets - 1, tai_s + _ROUND_OFF_S, side="right") - 1
    return tai_s - offsets[np.maximum(index, 0)]


def tt_from_dynamical(scale: str, time_s: float) -> float:
    """`time_s` counts seconds of TDB, TCB or TCG from that scale's own J2000, at the geocentre."""
    if scale == "TCG":
        return time_s + float(erfa.tcgtt(J2000_JD + time_s / DAY_S, 0.0)[1]) * DAY_S
    if scale == "TCB":
        time_s += float(erfa.tcbtdb(J2000_JD + time_s / DAY_S, 0.0)[1]) * DAY_S
    return time_s - float(erfa.dtdb(J2000_JD, time_s / DAY_S, 0.0, 0.0, 0.0, 0.0))


def gps_minus_utc_s(tt_s: ArrayLike) -> Floats:
    return tai_minus_utc_s(utc_from_tt(tt_s)) - _TAI_MINUS_GPS_S


def in_leap_second(tt_s: ArrayLike) -> Flags:
    return np.asarray(tt_s) - tt_from_utc(utc_from_tt(tt_s) + _ROUND_OFF_S) > 0.5


def tt_from_datetime(moment: datetime) -> float:
    """`moment` must be aware."""
    return float(tt_from_utc((moment - UTC_ORIGIN).total_seconds()))


def datetime_from_tt(tt_s: float) -> datetime:
    return UTC_ORIGIN + timedelta(microseconds=round(float(utc_from_tt(tt_s)) * 1e6))


def iso_utc(tt_s: ArrayLike) -> list[str]:
    """Returns ISO 8601 labels in UTC with no zone letter, in milliseconds if all are exact."""
    tt_s = np.atleast_1d(np.asarray(tt_s, dtype=float))
    microseconds = np.rint(utc_from_tt(tt_s) * 1e6).astype(np.int64)
    moments = UTC_ORIGIN_64 + microseconds.astype("timedelta64[us]")
    labels = np.datetime_as_string(moments, unit="us" if (microseconds % 1000).any() else "ms")
    texts: list[str] = labels.tolist()
    for index in np.flatnonzero(in_leap_second(tt_s)):
        texts[index] = f"{texts[index][:17]}60{texts[index][19:]}"
    return texts


def iso_z(tt_s: float) -> str:
    return iso_utc(tt_s)[0] + "Z"


def steps_over(start_tt_s: float, span_s: float, step_s: float) -> Floats:
    """Returns rising times with both ends. The span may be negative, and the last step short."""
    fewest_steps = 1 if abs(span_s) > 2 * _ROUND_OFF_S else 0
    whole_steps = max(int(np.ceil((abs(span_s) - 1e-3) / step_s)), fewest_steps)
    offsets_s = np.append(np.arange(whole_steps) * step_s, abs(span_s))
    return np.sort(start_tt_s + np.sign(span_s) * offsets_s)
