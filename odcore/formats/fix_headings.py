"""Which column of a receiver's log holds what, as its headings tell."""

import re
from dataclasses import dataclass, field

from odcore.formats.table import Header, header_rows, plain_heading
from odcore.formats.text import Document
from odcore.formats.time_columns import SCALE_HEADINGS

POSITION, VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
GEODETIC = ("latitude", "longitude", "height")
CALENDAR = ("year", "month", "day", "hour", "minute", "second")
WHOLE_TIMES = ("time", "unix_time", "mjd", "jd", "gps_seconds")

LENGTHS_M = {"m": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3}
_LENGTH = r"(?:in)?(?P<unit>km|cm|mm|m)(?:et(?:er|re)s?)?"
_SPEED = r"(?:in)?(?P<unit>km|cm|mm|m)(?:et(?:er|re)s?)?(?:p|per)?s(?:ec(?:ond)?|1)?"
_ANGLE = r"(?:in)?(?P<unit>deg|rad)(?:rees?|ians?)?"
_OWNER = "gps|gnss|nav|navsol|rx|receiver|sat|sc|best|bestxyz"
_FRAME = r"ecef|ecf|itrf(?:\d\d|\d{4})?|itrs|wgs84|earthfixed"
_PLACE = "pos|position|coord|coordinate|r|p"
_MOTION = "vel|velocity|v|dot|speed"
# Unsupported time scales are listed too, so that an error can name them.
_SCALE = "utcg|utc|gmt|gpst|gps|tai|tt|tdb|ut1"
_TIME = "timestamp|datetime|time|epoch|t|iso|iso8601|reception|fix|gnss|nav|rx|receiver"
_COUNT = r"(?P<unit>s|sec|secs|seconds|ms|msec|millis|milliseconds|us|ns)?"


def _among(words: str, core: str, unit: str = "") -> str:
    """Returns a pattern for the core, with any of the words before and after it, then a unit."""
    return f"(?:{words}){{0,4}}(?:{core})(?:{words}){{0,3}}" + (f"(?:{unit})?" if unit else "")


_SPATIAL = f"{_OWNER}|{_FRAME}|{_PLACE}"
_MOVING = f"{_OWNER}|{_FRAME}|{_MOTION}"
_GEODETIC = f"{_OWNER}|wgs84|geodetic|geo|pos|position|lla|llh"
_HEIGHTS = "altitude|alt|height|hgt|h"
# A heading belongs to the first role that it matches.
_PATTERNS = {
    "time_system": "|".join(map(plain_heading, ("time_system", *SCALE_HEADINGS))),
    "satellite": "satellite|satelliteid|hardwareid|noradid",
    "frame": "frame|refframe|referenceframe",
    "gps_week": _among(_OWNER, "week|wn|wnc|weeks") + "(?:number|num|no)?",
    "gps_seconds": _among(
        f"{_OWNER}|gpst",
        "i?tow|sow|(?:seconds?|secs?|time)(?:of|into|in)week|week(?:seconds?|secs?)",
        _COUNT,
    )
    + "|gps(?:seconds?|secs?)",
    "unix_time": _among(f"{_TIME}|{_SCALE}", "unix|posix", _COUNT),
    "mjd": _among(f"{_TIME}|{_SCALE}", "mjd"),
    "jd": _among(f"{_TIME}|{_SCALE}", "jd|juliandate"),
    "time": _among(f"{_TIME}|{_SCALE}", f"timestamp|datetime|time|epoch|t|{_SCALE}", _COUNT),
    "date": _among(_SCALE, "date"),
    **{
        name: _among(_SCALE, words)
        for name, words in zip(
            CALENDAR,
            ("year", "month", "day", "hours?", "minutes?|min", "seconds?|secs?"),
            strict=True,
        )
    },
    **{axis: _among(_SPATIAL, axis, _LENGTH) for axis in POSITION},
    **{f"v{axis}": f"(?=.*(?:{_MOTION}))" + _among(_MOVING, axis, _SPEED) for axis in POSITION},
    "latitude": _among(_GEODETIC, "latitude|lat", _ANGLE),
    "longitude": _among(_GEODETIC, "longitude|long|lon|lng", _ANGLE),
    "height": _among(f"{_GEODETIC}|above|ellipsoid|ellipsoidal", f"{_HEIGHTS}|hae", _LENGTH),
    "sea_level_height": _among(f"{_GEODETIC}|{_HEIGHTS}|above", "a?msl|sealevel", _LENGTH),
    "geoid": f"(?:undulation|geoid(?:al)?(?:height|sep|separation)?)(?:{_LENGTH})?",
    "sigma": f"sigma(?:{_LENGTH})?",
    # The fix type is the number of dimensions solved for, so a full fix is 3 or more.
    "fix_type": _among("gps|gnss", "fixtype|fixmode|nav(?:igation)?state"),
    "fix": _among("gps|gnss", "valid|isvalid|(?:has)?fix(?:valid|quality|status|ok)?"),
    "solution_status": "(?:p|pos|position)?(?:sol|solution)stat(?:us)?",
    "satellites_used": _among("gps|gnss", "(?:num|n)(?:sv|sat|satellite)s?(?:used)?|satsused"),
}
_COMPILED = {role: re.compile(pattern) for role, pattern in _PATTERNS.items()}
_LONGEST_HEADING, _FEWEST_COLUMNS = 40, 3


@dataclass(frozen=True)
class Layout:
    """A log's header, whose `found` gives each role's column, and what is known of the values."""

    header: Header
    # A role has a unit here, and a time has a scale, if the heading or a mapping names one.
    units: dict[str, str] = field(default_factory=dict)
    scale: str = ""
    # A mapping's time scale holds whatever the log says.
    is_scale_forced: bool = False
    # If this text is set, a row holds a fix only where its `fix` column equals it.
    fix_value: str = ""

    def has(self, *roles: str) -> bool:
        return all(role in self.header.found for role in roles)

    @property
    def has_time(self) -> bool:
        is_in_parts = self.has(*CALENDAR) or self.has("gps_week", "second")
        return is_in_parts or any(map(self.has, (*WHOLE_TIMES, "date")))

    @property
    def has_position(self) -> bool:
        has_height = self.has("height") or self.has("sea_level_height")
        return self.has(*POSITION) or (self.has("latitude", "longitude") and has_height)


def recognised_layout(document: Document) -> Layout | None:
    """Returns the row near the top that names the most columns of a log, if any names one."""
    layouts = (layout_of(row) for row in header_rows(document) if len(row.cells) >= _FEWEST_COLUMNS)
    best = max(layouts, key=lambda layout: len(layout.header.found), default=None)
    return best if best and best.header.found else None


def is_log(document: Document, or_part: bool = False) -> bool:
    """A log names a time and a position. With `or_part`, one of the two is enough."""
    layout = recognised_layout(document)
    if layout is None:
        return False
    return (any if or_part else all)((layout.has_time, layout.has_position))


def layout_of(header: Header) -> Layout:
    """A role keeps several columns only where their headings are equally explicit."""
    headings = [plain_heading(cell).replace("kilomet", "kmet") for cell in header.cells]
    matches: dict[str, list[tuple[int, str]]] = {}
    for place, heading in enumerate(headings):
        for role, pattern in _COMPILED.items() if len(heading) <= _LONGEST_HEADING else ():
            if match := pattern.fullmatch(heading):
                matches.setdefault(role, []).append((place, match.groupdict().get("unit") or ""))
                break
    found, units = {}, {}
    for role, columns in matches.items():
        ranks = [_rank(role, headings[place], unit) for place, unit in columns]
        best = [one for one, rank in zip(columns, ranks, strict=True) if rank == max(ranks)]
        found[role], units[role] = [place for place, _ in best], best[0][1]
    timed = next((role for role in (*WHOLE_TIMES[:-1], "date", "hour") if role in found), None)
    scale = scale_in_heading(headings[found[timed][0]]) if timed else ""
    return Layout(Header(header.line, header.delimiter, header.cells, found), units, scale)


def scale_in_heading(heading: str) -> str:
    match = re.search(_SCALE, re.sub("timestamp|datetime|time", " ", plain_heading(heading)))
    return match[0] if match else ""


def _rank(role: str, heading: str, unit: str) -> tuple[bool, bool]:
    if role == "time":
        scale = scale_in_heading(heading)
        return scale.startswith("utc"), not scale
    return bool(re.search(f"{_FRAME}|ellipsoid|hae", heading)), bool(unit)
