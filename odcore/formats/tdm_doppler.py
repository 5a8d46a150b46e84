"""Doppler from a CCSDS tracking data message: received frequencies and range rates.

A two-way range rate is taken as the rate of the satellite's distance, which is half the round trip.
"""

from collections.abc import Iterator

import numpy as np

from odcore.astro.constants import LIGHT_SPEED_M_S, Floats
from odcore.astro.radio_link import Link
from odcore.formats.doppler import A_FREQUENCY, FREQUENCY_LIMITS_HZ, DopplerTable
from odcore.formats.kvn import Keywords
from odcore.formats.tdm_segments import Observation, Segment, participant
from odcore.formats.text import Document, quoted
from odcore.formats.times import TIME_SCALES, time_in

_RATES = ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED")
_FREQUENCIES = ("RECEIVE_FREQ", *(f"RECEIVE_FREQ_{n}" for n in range(1, 6)))
DOPPLER_KEYS = (*_RATES, *_FREQUENCIES)
TRANSMIT_KEYS = tuple(f"TRANSMIT_FREQ_{rate}{n}" for rate in ("", "RATE_") for n in range(1, 6))
_DEFAULTS = {
    "MODE": "SEQUENTIAL",
    "TIMETAG_REF": "RECEIVE",
    "FREQ_OFFSET": "0",
    "INTEGRATION_INTERVAL": "0",
}
# The middle of an interval is this many intervals after its time tag.
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}
_LONGEST_INTERVAL_S = 120.0
# No Earth satellite is faster than the escape speed and the station's own speed together.
_FASTEST_M_S = 11.7e3

_Row = tuple[int, float, str, str, int, float, float]


def has_doppler(segments: list[Segment]) -> bool:
    return any(key in one.observations for one in segments for key in DOPPLER_KEYS)


def doppler_in(document: Document, segments: list[Segment]) -> DopplerTable:
    rows = sorted(row for one in segments for row in _rows(document, one))
    if not rows:
        expected = f"RECEIVE_FREQ, {' or '.join(_RATES)}"
        raise document.error(None, f"expected {expected} observations, found none")
    lines, tt_s, stations, satellites, links, values, interval_s = zip(*rows, strict=True)
    return DopplerTable(
        list(lines),
        np.array(tt_s),
        list(stations),
        list(satellites),
        np.array(links),
        np.array(values),
        np.array(interval_s),
    )


def _rows(document: Document, segment: Segment) -> Iterator[_Row]:
    """A segment that gives one signal both as a rate and as a frequency is read only once."""
    key = next((key for key in DOPPLER_KEYS if key in segment.observations), None)
    if key is None:
        return
    observations = segment.observations[key]
    meta = segment.keywords(document, observations[0].line, _DEFAULTS)
    meta.choice("MODE", ["SEQUENTIAL"])
    meta.choice("TIMETAG_REF", ["RECEIVE"])
    line, text = meta.one("PATH")
    path = text.replace(" ", "").split(",")
    is_two_way = len(path) == 3 and path[0] == path[2]
    if not (is_two_way or len(path) == 2) or path[0] == path[1]:
        problem = "only one-way and two-way Doppler, with a PATH like 2,1 or 1,2,1, is supported"
        raise document.error(line, f"{problem}; found {quoted(text)}")

    values = np.array([document.number(one.line, key, one.value) for one in observations])
    if key in _RATES:
        link = Link.TWO_WAY_RATE if is_two_way else Link.ONE_WAY_RATE
        values = 1e3 * (values + _correction(meta, "CORRECTION_DOPPLER"))
    else:
        observations, values = _frequencies_hz(meta, observations, values)
        link = Link.TWO_WAY_RATE if is_two_way else Link.FREQUENCY
        if is_two_way:
            values = LIGHT_SPEED_M_S * (1 - values / _returned_hz(meta, segment, path[0])) / 2
    if link != Link.FREQUENCY:
        expected = "the range rate of an Earth satellite, and not that of the round trip"
        _require(document, observations, abs(values) < _FASTEST_M_S, expected)

    interval_s, later_s = _interval_s(meta) if key != _RATES[0] else (0.0, 0.0)
    scale = meta.choice("TIME_SYSTEM", TIME_SCALES)
    station, satellite = participant(meta, path[-1]), participant(meta, path[-2])
    for one, value in zip(observations, values.tolist(), strict=True):
        tt_s = time_in(document, one.line, one.time, scale) + later_s
        yield one.line, tt_s, station, satellite, link.value, value, interval_s


def _frequencies_hz(
    meta: Keywords, observations: list[Observation], values: Floats
) -> tuple[list[Observation], Floats]:
    # A signal passes through zero at most once, but some receivers write zero while there is none.
    is_silent = (values == 0) & (np.sum(values == 0) > 1)
    silent_lines = [observations[row].line for row in np.flatnonzero(is_silent)]
    meta.document.note_lines("Frequencies left out because they are zero", silent_lines)
    kept = [observations[row] for row in np.flatnonzero(~is_silent)]
    values_hz = values[~is_silent] + meta.number("FREQ_OFFSET", {"hz": 1.0})
    values_hz += _correction(meta, "CORRECTION_RECEIVE")
    is_valid = (values_hz >= FREQUENCY_LIMITS_HZ[0]) & (values_hz <= FREQUENCY_LIMITS_HZ[1])
    _require(meta.document, kept, is_valid, f"{A_FREQUENCY}, with FREQ_OFFSET")
    return kept, values_hz


def _returned_hz(meta: Keywords, segment: Segment, station: str) -> float:
    """Returns the frequency that the station would receive from a satellite at rest."""
    sent, ramps = (
        {
            meta.document.number(one.line, key, one.value)
            for one in segment.observations.get(key, [])
        }
        for key in (f"TRANSMIT_FREQ_{station}", f"TRANSMIT_FREQ_RATE_{station}")
    )
    line = meta.one("PATH")[0]
    if len(sent) != 1 or any(ramps):
        problem = f"a two-way RECEIVE_FREQ needs one constant TRANSMIT_FREQ_{station}"
        raise meta.document.error(line, problem)
    sent_hz = sent.pop() + _correction(meta, "CORRECTION_TRANSMIT")
    above, below = (
        meta.number(f"TURNAROUND_{one}", {"": 1}) for one in ("NUMERATOR", "DENOMINATOR")
    )
    if min(sent_hz, above, below) <= 0:
        raise meta.document.error(line, "expected a transmit frequency and a turnaround above 0")
    return sent_hz * above / below


def _interval_s(meta: Keywords) -> tuple[float, float]:
    """Returns the length of the integration, and the time from its tag to its middle."""
    interval_s = meta.number("INTEGRATION_INTERVAL", {"s": 1.0})
    if not 0 <= interval_s <= _LONGEST_INTERVAL_S:
        raise meta.document.error(
            meta.one("INTEGRATION_INTERVAL")[0],
            f"expected 0 to {_LONGEST_INTERVAL_S:.0f} s for INTEGRATION_INTERVAL",
        )
    if not interval_s:
        return 0.0, 0.0
    return interval_s, interval_s * _TO_MIDDLE[meta.choice("INTEGRATION_REF", list(_TO_MIDDLE))]


def _correction(meta: Keywords, key: str) -> float:
    if key in meta and meta.choice("CORRECTIONS_APPLIED", ["YES", "NO"]) == "NO":
        return meta.number(key, {"": 1.0})
    return 0.0


def _require(
    document: Document, observations: list[Observation], is_valid: np.ndarray, expected: str
) -> None:
    if not is_valid.all():
        line, _, value = observations[int(np.argmin(is_valid))]
        raise document.error(line, f"expected {expected}, found {quoted(value)}")
