"""The modified ITC ephemeris, read."""

import re

import numpy as np

from odcore.formats.oem_reader import OemSegment, OrbitEphemeris
from odcore.formats.state_rows import covariance_from_km
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

_RECORD = re.compile(r"(\d{4}|\d\d)(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d+)?)(\s+\S+){6}", re.ASCII)
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_([^_/]+)_[^/]*$", re.IGNORECASE)


def is_meme(document: Document) -> bool:
    lines = [line.strip() for line in document.lines[:30]]
    return "UVW" in map(str.upper, lines) and any(map(_RECORD.fullmatch, lines))


def read_meme(document: Document) -> OrbitEphemeris:
    """Only the file's name says which object it is."""
    lines = list(document.filled_lines())
    lines = lines[[line.upper() for _, line in lines].index("UVW") + 1 :]
    times, states, covariances = [], [], []
    for at in range(0, len(lines), 4):
        (number, first), *rest = lines[at : at + 4]
        if not (match := _RECORD.fullmatch(first)):
            raise document.error(number, f"expected a time and six numbers, found {quoted(first)}")
        terms = [document.number(n, "the covariance", t) for n, line in rest for t in line.split()]
        if len(terms) != 21:
            raise document.error(number, f"expected 21 covariance terms, found {len(terms)}")
        year, day, *clock = match.groups()[:5]
        times.append(time_in(document, number, f"{('20' + year)[-4:]}-{day}T{':'.join(clock)}"))
        if len(times) > 1 and times[-1] <= times[-2]:
            raise document.error(number, "expected a time after the one before")
        states.append([1e3 * document.number(number, "the state", t) for t in first.split()[1:]])
        if any(terms):
            covariances.append((times[-1], "UVW", covariance_from_km(terms)))
    if not times:
        raise document.error(len(document.lines), "expected states after UVW")
    named = _FILE_NAME.search(document.name)
    span = times[0], times[-1]
    name = named[2] if named else "UNKNOWN"
    segment = OemSegment(
        name, "UNKNOWN", "EME2000", np.array(times), np.array(states), span, covariances
    )
    return OrbitEphemeris([segment], designator=named[1] if named else "")
