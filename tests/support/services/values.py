"""Times and numbers as the services write them."""

import re
from datetime import UTC, datetime, timedelta

_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})T(.+)")
_DATE = re.compile(r"\d{4}-\d\d")
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_GPS_AHEAD_OF_UTC = timedelta(seconds=18)  # This has held since 2017.


def moment(text):
    """A UTC time, with a calendar date or a day of the year."""
    if match := _DAY_OF_YEAR.fullmatch(text):
        year, day, clock = match.groups()
        return moment(f"{year}-01-01T{clock}") + timedelta(days=int(day) - 1)
    parsed = datetime.fromisoformat(text)
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=UTC)


def zulu(when):
    return f"{when:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"


def gps_nanoseconds(when):
    return (when - _GPS_EPOCH + _GPS_AHEAD_OF_UTC) // timedelta(microseconds=1) * 1000


def comparable(text):
    """A value as a database would compare it: as a time, as a number, or without case."""
    try:
        return moment(text) if _DATE.match(text) else float(text)
    except ValueError:
        return text.casefold()
