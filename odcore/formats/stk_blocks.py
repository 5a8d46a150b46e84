"""The keywords, the data blocks and the times of an STK ephemeris."""

import re
from dataclasses import dataclass, field
from functools import cached_property

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.timescales import J2000_JD, UTC_ORIGIN_MJD, tt_from_utc
from odcore.formats.kvn import Keywords
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

Lines = list[tuple[int, str]]

BOUNDARIES = "SEGMENTBOUNDARYTIMES"
_DATA = re.compile(r"(EPHEMERIS|COVARIANCE)\w*TIMEPOS\w*|STATEERRORTRANSITION")
_ELAPSED_UNITS_S = {"EPSEC": 1.0, "EPMIN": 60.0, "EPHR": HOUR_S, "EPDAY": DAY_S}
# Each of these formats counts days of UTC, and has this value at the start of 2000.
_DAY_COUNTS = {"JDATE": J2000_JD - 0.5, "MODJDATE": float(UTC_ORIGIN_MJD)}
# A time in one of these formats is four words, as in `1 Jun 2002 12:00:00.000`.
_GREGORIAN = {"UTCG": "UTC", "TAIG": "TAI", "TDTG": "TT", "GPSG": "GPS", "TDBG": "TDB"}
_FORMATS = (*_ELAPSED_UNITS_S, *_DAY_COUNTS, *_GREGORIAN, "ISO-YMD", "ISO-YD")
_LONGEST_ELAPSED_S = 2e9


@dataclass
class StkFile:
    keys: Keywords
    # Each block's name maps to the line that opens the block, and to its rows.
    blocks: dict[str, tuple[int, Lines]] = field(default_factory=dict)

    @cached_property
    def time_words(self) -> int:
        return 4 if self._time_format in _GREGORIAN else 1

    def time(self, line: int, text: str) -> float:
        document, form = self.keys.document, self._time_format
        if form in _ELAPSED_UNITS_S:
            elapsed_s = document.number(line, "the time", text) * _ELAPSED_UNITS_S[form]
        elif form in _DAY_COUNTS:
            elapsed_s = (document.number(line, "the time", text) - _DAY_COUNTS[form]) * DAY_S
        else:
            return time_in(document, line, text, _GREGORIAN.get(form, "UTC"))
        if abs(elapsed_s) > _LONGEST_ELAPSED_S:
            raise document.error(line, f"expected a time in {form}, found {quoted(text)}")
        return (
            float(tt_from_utc(elapsed_s)) if form in _DAY_COUNTS else self._epoch_tt_s + elapsed_s
        )

    def date(self, key: str) -> float:
        line, text = self.keys.one(key)
        return time_in(self.keys.document, line, text.upper().removesuffix("UTCG"))

    @cached_property
    def _time_format(self) -> str:
        if "TIMESCALE" in self.keys:
            # Seconds of TDB would differ from those of TAI by up to 3 ms, which is 25 m.
            self.keys.choice("TIMESCALE", ["TAI"])
        return self.keys.choice("TIMEFORMAT", _FORMATS) if "TIMEFORMAT" in self.keys else "EPSEC"

    @cached_property
    def _epoch_tt_s(self) -> float:
        return self.date("SCENARIOEPOCH")


def read_stk_file(document: Document) -> StkFile:
    found = StkFile(Keywords(document, {}))
    rows: Lines | None = None
    has_begun = has_ended = False
    for number, line in document.filled_lines():
        first, *rest = line.split(maxsplit=1)
        word, value = first.upper(), "".join(rest)
        name = value.upper() if word in ("BEGIN", "END") else word
        if has_ended:
            raise document.error(
                number, f"expected nothing after END Ephemeris, found {quoted(line)}"
            )
        if name == "EPHEMERIS":
            has_begun, has_ended = True, word == "END"
        elif not has_begun:
            continue
        elif word == "END":
            rows = None
        elif word == "BEGIN" or _DATA.fullmatch(word):
            if name in found.blocks:
                raise document.error(number, f"{name} is already on line {found.blocks[name][0]}")
            rows = []
            found.blocks[name] = number, rows
        elif word[0].isalpha():
            found.keys.entries.setdefault(word, []).append((number, value))
        elif rows is None:
            raise document.error(
                number, f"expected a keyword such as EphemerisTimePosVel, found {quoted(line)}"
            )
        else:
            rows.append((number, line))
    if not has_ended:
        raise document.error(len(document.lines), "expected END Ephemeris: the file is truncated")
    return found
