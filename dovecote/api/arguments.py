"""Checks and conversions of the arguments that several public calls share."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dovecote.api.errors import InputError
from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.gravity import MAX_DEGREE
from odcore.astro.timescales import UTC_ORIGIN_64, steps_over, utc_from_tt
from odcore.formats.column_mapping import checked_mapping, read_mapping
from odcore.formats.text import Document, read_document
from odcore.formats.times import parse_time

FilePath = str | os.PathLike[str]
Time = datetime | np.datetime64 | str
Times = NDArray[np.datetime64]
# A column mapping is a dictionary, a JSON file, or text such as "time=T,x=A,y=B,z=C".
Columns = Mapping[str, str] | FilePath

MOST_HOURS = 24 * 366
_MOST_STATES = 2_000_000
# These results are easily mistaken for an orbit. The keys are names because their modules import
# this one.
_FIRST_STEPS = {
    "Fit": "Call predict() on the fit first, and use the Ephemeris that it returns.",
    "Truth": "Use one of the truth's `segments`, each of which is an Ephemeris.",
    "Converted": "Call its write() first, and use the path that it returns.",
}


def wrong_type(name: str, accepted: str, value: object) -> InputError:
    """Return an error that says what the argument accepts, and what to call first."""
    kind = type(value).__name__
    problem = f"`{name}` must be {accepted}, but its type is {kind}. {_FIRST_STEPS.get(kind, '')}"
    return InputError(problem.strip())


def path_of(name: str, path: object, accepted: str = "a path") -> str:
    """Return the path as text, with a leading ~ replaced by the home folder."""
    if not isinstance(path, str | os.PathLike):
        raise wrong_type(name, accepted, path)
    text = os.fsdecode(path)
    if "\0" in text:
        raise InputError(f"The path in `{name}` must not have a null character.")
    return os.path.expanduser(text)  # noqa: PTH111


def document_of(name: str, path: object, accepted: str = "a path") -> Document:
    return read_document(path_of(name, path, accepted))


def destination_of(name: str, path: object) -> Path:
    return Path(path_of(name, path))


def mapping_of(columns: Columns | None) -> dict[str, str] | None:
    if columns is None:
        return None
    if isinstance(columns, Mapping):
        return checked_mapping(columns)
    return read_mapping(path_of("columns", columns, "a dictionary, a path or text"))


def one_or_many(given: object) -> list[Any]:
    """Return the items of a collection, or a list that has the one item that was given."""
    given = _unwrapped(given)
    if isinstance(given, Iterable) and not isinstance(given, str | bytes):
        return list(given)
    return [given]


def _unwrapped(given: object) -> object:
    """Return the value in an array that has no dimensions. Anything else is returned as it is."""
    return given[()] if isinstance(given, np.ndarray) and given.ndim == 0 else given


def tt_of(name: str, time: object) -> float:
    """Return TT seconds since J2000. A string or a datetime64 is UTC unless it says otherwise."""
    time = _unwrapped(time)
    if isinstance(time, datetime):
        if time.utcoffset() is None:
            raise InputError(
                f"`{name}` is a naive datetime, which could be local time or UTC. "
                "Give it a time zone, for example with tzinfo=datetime.UTC."
            )
        text = time.isoformat()
    elif isinstance(time, np.datetime64):
        text = str(time.astype("datetime64[us]"))
    elif isinstance(time, str):
        text = time
    else:
        raise wrong_type(name, "an aware datetime, a datetime64 or an ISO 8601 string", time)
    try:
        return parse_time(text)
    except ValueError as error:
        raise InputError(f"`{name}` is not a valid time: {error}") from None


def times_utc(tt_s: Floats) -> Times:
    """Return datetime64 labels in UTC. A time in a leap second repeats the second before it."""
    microseconds = np.rint(utc_from_tt(tt_s) * 1e6).astype(np.int64)
    return UTC_ORIGIN_64 + microseconds.astype("timedelta64[us]")


def number_in(name: str, value: object, lowest: float, highest: float) -> float:
    value, rule = _unwrapped(value), f"`{name}` must be a number from {lowest:g} to {highest:g}"
    if isinstance(value, Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise InputError(f"{rule}, but it is far outside that range.") from None
        if lowest <= number <= highest:
            return number
    raise InputError(f"{rule}, not {value!r}.")


def numbers_of(name: str, values: Any) -> Floats:
    """Return one finite number, or a list of them, as an array of one dimension."""
    with suppress(TypeError, ValueError):
        numbers = np.atleast_1d(values)
        if numbers.ndim == 1 and numbers.dtype.kind in "iuf" and np.isfinite(numbers).all():
            return numbers.astype(float)
    raise InputError(f"`{name}` must be a finite number, or a list of finite numbers.")


def gravity_degree_in(degree: int, lowest: int) -> int:
    if not number_in("gravity_degree", degree, lowest, MAX_DEGREE).is_integer():
        raise InputError(f"`gravity_degree` must be a whole number, not {degree!r}.")
    return int(degree)


def time_steps(start_tt_s: float, hours: float, step_s: float, may_go_back: bool = False) -> Floats:
    """Return increasing times that include both ends of the span."""
    hours = number_in("hours", hours, -MOST_HOURS if may_go_back else 0, MOST_HOURS)
    step_s = number_in("step_s", step_s, 0.01, 1e6)
    if abs(hours) * HOUR_S / step_s > _MOST_STATES:
        raise InputError(f"`hours` and `step_s` ask for more than {_MOST_STATES:,} states.")
    return steps_over(start_tt_s, hours * HOUR_S, step_s)
