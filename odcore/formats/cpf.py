"""The laser-ranging service's consolidated prediction format (CPF), versions 1 and 2."""

import re
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.timescales import UTC_ORIGIN_MJD, tai_minus_utc_s, tt_from_utc
from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import checked, creation_time, note_early_end, ordered_states
from odcore.formats.identity import catalog_number_of
from odcore.formats.positions import derived_velocities, with_velocities
from odcore.formats.text import Document, quoted

_START = re.compile(r"^[ \t]*H1\s+CPF\s", re.IGNORECASE | re.MULTILINE)
_FRAMES = {"0": "ITRF", "1": "TOD", "2": "EME2000"}
# These are places among the fields of record H2.
_STOP, _STEP, _FRAME = slice(10, 16), 16, 19
# The other records hold corrections for ranging, and nothing about the orbit.
_OTHER_RECORDS = ("H3", "H4", "H5", "H9", "00", "30", "40", "50", "60", "70")
_MJD_LIMITS = (36_000, 88_000)
_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
# The flag stays set for some days after a leap second.
_FLAGGED_S = 30 * DAY_S
_SAME_VELOCITY_M_S = 1.0


@dataclass
class _Prediction:
    # Each header is a line number and the fields of that line.
    first_header: tuple[int, list[str]]
    second_header: tuple[int, list[str]] | None = None
    lines: list[int] = field(default_factory=list)
    # Each row has the MJD, the second of the day, the leap second flag and the position.
    rows: list[list[float]] = field(default_factory=list)
    velocities_m_s: list[list[float]] = field(default_factory=list)


def is_cpf(document: Document) -> bool:
    return bool(_START.search(document.text[:2000]))


def read_cpf(document: Document) -> OrbitEphemeris:
    """Several predictions may be joined in one file."""
    predictions = _predictions(document)
    segments = [_segment(document, one) for one in predictions]
    dates_tt_s = [
        creation_time(document, _time_text([*one.first_header[1][4:8], "0", "0"]))
        for one in predictions
    ]
    created_tt_s = min((one for one in dates_tt_s if one is not None), default=None)
    return checked(document, OrbitEphemeris(segments, (), segments[0].designator, created_tt_s))


def _predictions(document: Document) -> list[_Prediction]:
    found, is_open = list[_Prediction](), False
    for number, line in document.filled_lines():
        fields = line.split()
        record = fields[0].upper()
        if record == "H1" and not is_open:
            if len(fields) < 9 or fields[2].lstrip("0") not in ("1", "2"):
                raise document.error(
                    number, f"expected record H1 of CPF version 1 or 2, found {quoted(line)}"
                )
            found.append(_Prediction((number, fields)))
            is_open = True
        elif record in _OTHER_RECORDS or not found:
            continue
        elif not is_open:
            raise document.error(number, f"expected nothing after record 99, found {quoted(line)}")
        elif record == "H2":
            found[-1].second_header = number, fields
        elif record == "10":
            found[-1].lines.append(number)
            found[-1].rows.append(_values(document, number, fields, 6))
        elif record == "20":
            found[-1].velocities_m_s.append(_values(document, number, fields, 3))
        elif record == "99":
            is_open = False
        else:
            raise document.error(number, f"expected a CPF record, found {quoted(line)}")
    if is_open or not found:
        raise document.error(len(document.lines), "expected record 99: the file is truncated")
    return found


def _values(document: Document, line: int, fields: list[str], count: int) -> list[float]:
    if len(fields) != count + 2:
        raise document.error(
            line, f"expected {count + 2} values in record {fields[0]}, found {len(fields)}"
        )
    if fields[1] != "0":
        raise document.error(
            line,
            f"expected direction 0, found {quoted(fields[1])}; Dovecote does not read the legs of "
            "a light path that a CPF gives for the Moon or a transponder",
        )
    return [document.number(line, f"record {fields[0]}", text) for text in fields[2:]]


def _segment(document: Document, prediction: _Prediction) -> OemSegment:
    first_line, first = prediction.first_header
    line, header = prediction.second_header or (first_line, [])
    if len(header) <= _FRAME:
        raise document.error(line, f"expected record H2 with at least {_FRAME + 1} values")
    if header[_FRAME] not in _FRAMES:
        raise document.error(
            line, f"expected 0, 1 or 2 for the reference frame, found {quoted(header[_FRAME])}"
        )
    if not prediction.rows:
        raise document.error(line, "expected positions (record 10), found none")
    rows = np.array(prediction.rows)
    times_tt_s = _times(document, prediction.lines, rows).tolist()
    tt_s, positions_m = ordered_states(document, prediction.lines, times_tt_s, rows[:, 3:].tolist())
    # Some providers state the end of the last step, and not the time of the last position.
    step_s = document.number(line, "the step", header[_STEP])
    note_early_end(document, tt_s[-1], _time_text(header[_STOP]), allowance_s=step_s + 2)
    # Version 2 has one more number before the name.
    names = first[8 + int(first[2]) :]
    return OemSegment(
        names[0].upper() if names else UNKNOWN,
        _cospar_id(header[1]),
        _FRAMES[header[_FRAME]],
        tt_s,
        _states(document, prediction, tt_s, positions_m),
        (tt_s[0], tt_s[-1]),
        [],
        str(catalog_number_of(header[3]) or ""),
    )


def _times(document: Document, lines: list[int], rows: Floats) -> Floats:
    mjd, seconds_s, flags = rows[:, :3].T
    is_valid = (mjd % 1 == 0) & (mjd > _MJD_LIMITS[0]) & (mjd < _MJD_LIMITS[1])
    is_valid &= (seconds_s >= 0) & (seconds_s < DAY_S + 1)
    if not is_valid.all():
        raise document.error(
            lines[int(is_valid.argmin())], "expected a modified Julian day and a second of that day"
        )
    midnight_utc_s = (mjd - UTC_ORIGIN_MJD) * DAY_S
    as_utc_tt_s = tt_from_utc(midnight_utc_s) + seconds_s
    leap_s = tai_minus_utc_s(midnight_utc_s) - tai_minus_utc_s(midnight_utc_s - _FLAGGED_S)
    # The standard flags the times after a leap second, and does not apply the second to them.
    unapplied_s = np.where(flags == 1, leap_s, 0.0)
    if leap_s[-1] > leap_s[0] and len(rows) > 3 and (np.diff(as_utc_tt_s - leap_s) > 0).all():
        # Providers differ, but across the leap second the positions show what this one did.
        unapplied_s = min(
            (leap_s, np.zeros(len(rows))),
            key=lambda one: derived_velocities(as_utc_tt_s - one, rows[:, 3:])[1],
        )
    if unapplied_s.any():
        document.note("The times after the leap second are taken as not yet including it.")
    return as_utc_tt_s - unapplied_s


def _states(
    document: Document, prediction: _Prediction, tt_s: Floats, positions_m: Floats
) -> Floats:
    """Velocity records are optional, and some files fill them with zeros."""
    given_m_s = np.array(prediction.velocities_m_s).reshape(-1, 3)
    if len(given_m_s) == len(tt_s) > 2 and (np.diff(tt_s) > 0).all():
        derived_m_s, error_m_s = derived_velocities(tt_s, positions_m)
        if np.linalg.norm(given_m_s - derived_m_s, axis=1).max() < error_m_s + _SAME_VELOCITY_M_S:
            return np.hstack([positions_m, given_m_s])
    if len(given_m_s):
        document.note("The velocity records are not used, because they do not fit the positions.")
    return with_velocities(document, prediction.lines[0], tt_s, positions_m)


def _time_text(fields: list[str]) -> str:
    return "{}-{}-{}T{:0>2}:{:0>2}:{:0>2}".format(*fields)


def _cospar_id(text: str) -> str:
    """The service writes 2016-002A as 1600201, and may drop the zeros in front."""
    match = re.fullmatch(r"(\d\d)(\d{3})(\d\d)", text.lstrip("0").zfill(7), re.ASCII)
    if match is None or not int(match[2]) or not int(match[3]):
        return UNKNOWN
    year = int(match[1]) + (1900 if int(match[1]) >= 57 else 2000)
    first, last = divmod(int(match[3]) - 1, len(_LETTERS))
    return f"{year}-{match[2]}{_LETTERS[first - 1] if first else ''}{_LETTERS[last]}"
