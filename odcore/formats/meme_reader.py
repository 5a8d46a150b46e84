"""The reader of the modified ITC ephemeris."""

import re

from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import creation_time, note_early_end, ordered_states
from odcore.formats.state_rows import covariance_from_km
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

_RECORD = re.compile(r"(\d{4}|\d\d)(\d{3})(\d\d)(\d\d)(\d\d(?:\.\d+)?)(\s+\S+){6}", re.ASCII)
_FILE_NAME = re.compile(r"MEME_(\d{1,9})_([^_/]+)_[^/]*$", re.IGNORECASE)
# "Special" in place of "operational" marks a trajectory that is sent only to be screened.
_SPECIAL = re.compile(r"MEME_\d+_[^/]+_\d{7}_special_[^/]*$", re.IGNORECASE)
_TIME = r"\s*:\s*(\d{4}-\d\d-\d\d[ T][\d:.]+)"


def is_meme(document: Document) -> bool:
    lines = [line.strip() for line in document.lines[:30]]
    return "UVW" in map(str.upper, lines) and any(map(_RECORD.fullmatch, lines))


def read_meme(document: Document) -> OrbitEphemeris:
    """Only the file's name says which object it is."""
    lines = list(document.filled_lines())
    header_end = [line.upper() for _, line in lines].index("UVW") + 1
    header, lines = "\n".join(line for _, line in lines[:header_end]), lines[header_end:]
    numbers, times, states, covariances, zeros = [], [], [], [], []
    for at in range(0, len(lines), 4):
        (number, first), *rest = lines[at : at + 4]
        if not (match := _RECORD.fullmatch(first)):
            raise document.error(number, f"expected a time and six numbers, found {quoted(first)}")
        terms = [document.number(n, "the covariance", t) for n, line in rest for t in line.split()]
        if len(terms) != 21:
            raise document.error(number, f"expected 21 covariance terms, found {len(terms)}")
        year, day, *clock = match.groups()[:5]
        times.append(time_in(document, number, f"{('20' + year)[-4:]}-{day}T{':'.join(clock)}"))
        numbers.append(number)
        states.append([1e3 * document.number(number, "the state", t) for t in first.split()[1:]])
        if any(terms):
            covariances.append((times[-1], "UVW", covariance_from_km(terms)))
        else:
            zeros.append(number)
    if not times:
        raise document.error(len(document.lines), "expected states after UVW")
    if covariances:
        document.note_lines("Covariances left out because they are all zeros", zeros)
    note_early_end(document, times[-1], _time_text(header, "ephemeris_stop"))
    named = _FILE_NAME.search(document.name)
    designator, name = named.groups() if named else ("", UNKNOWN)
    segment = OemSegment(
        name,
        UNKNOWN,
        "EME2000",
        *ordered_states(document, numbers, times, states),
        (times[0], times[-1]),
        covariances,
        designator,
        what_if='"special" in the file name' if _SPECIAL.search(document.name) else "",
    )
    created_tt_s = creation_time(document, _time_text(header, "created"))
    return OrbitEphemeris([segment], designator=designator, created_tt_s=created_tt_s)


def _time_text(header: str, label: str) -> str:
    match = re.search(label + _TIME, header, re.IGNORECASE)
    return match[1] if match else ""
