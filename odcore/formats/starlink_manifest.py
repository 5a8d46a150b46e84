"""The list of Starlink's public ephemerides, which has one file name on each line."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from odcore.formats.text import Document, quoted

# The fields are the frame, the catalog number, the name, and the day of the year with the time.
_FILE_NAME = re.compile(
    r"[A-Z0-9]{3,5}_0*([1-9]\d{0,8})_([\w()-]{1,64}?)_(\d{3})([01]\d|2[0-3])([0-5]\d)_"
    r"(oper|spec)[\w-]{0,100}\.[a-z]{3}",
    re.ASCII | re.IGNORECASE,
)


@dataclass(frozen=True)
class ListedFile:
    file_name: str
    number: int
    name: str
    # The file's name gives its start to the minute.
    start: datetime


def read_manifest(document: Document, now: datetime) -> dict[int, ListedFile]:
    """Returns the newest operational file of each catalog number.

    A name has no year, so it is given the year that puts it nearest to `now`.
    """
    files, unread = [], []
    for line, text in document.filled_lines():
        match = _FILE_NAME.fullmatch(text)
        if match is None or not 1 <= int(match[3]) <= 366:
            unread.append(line)
        elif match[6].lower() == "oper":
            day, hour, minute = map(int, match.group(3, 4, 5))
            into_year = timedelta(days=day - 1, hours=hour, minutes=minute)
            starts = (datetime(now.year + n, 1, 1, tzinfo=UTC) + into_year for n in (-1, 0, 1))
            start = min(starts, key=lambda one: abs(one - now))
            files.append(ListedFile(text, int(match[1]), match[2], start))
    if len(unread) > len(files) or not files:
        line, text = next(
            ((n, text) for n, text in document.filled_lines() if n in unread[:1]), (1, "")
        )
        raise document.error(line, f"expected the names of ephemeris files, found {quoted(text)}")
    document.note_lines("Lines left out because they name no ephemeris file", unread)
    return {one.number: one for one in sorted(files, key=lambda one: one.start)}
