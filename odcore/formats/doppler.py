"""Doppler as a table: `time,station,satellite,frequency_hz`."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.radio_link import Link
from odcore.formats.ranges import SATELLITE, TIME
from odcore.formats.table import Column, read_table
from odcore.formats.text import Document

_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_FREQUENCIES = [
    f"{word}_{noun}"
    for word in ("", "received", "receive", "rx", "observed", "measured")
    for noun in ("frequency", "freq")
]
COLUMNS = (
    TIME,
    Column("station", ["station_name", "station_id", "site", "site_id", "ground_station"]),
    Column(SATELLITE.name, SATELLITE.stems, required=False),
    Column("frequency_hz", _FREQUENCIES, _HERTZ),
)
# Lower frequencies do not pass the ionosphere.
FREQUENCY_LIMITS_HZ = (1e7, 3e11)
A_FREQUENCY = "the whole received frequency (10 MHz to 300 GHz, in Hz unless a unit is named)"


@dataclass(frozen=True)
class DopplerTable:
    lines: list[int]
    # Each time is that of reception, at the middle of the measurement's interval.
    tt_s: Floats
    stations: list[str]
    # A satellite is blank where the file does not name one.
    satellites: list[str]
    # Each value is a `Link`.
    links: Ints
    # A value is in hertz for a frequency, and in m/s for a range rate.
    values: Floats
    # A value is the mean over this interval, which is 0 for an instant.
    interval_s: Floats


def frequency_table(
    lines: list[int], tt_s: Floats, stations: list[str], satellites: list[str], values_hz: Floats
) -> DopplerTable:
    links = np.full(len(lines), Link.FREQUENCY.value)
    return DopplerTable(lines, tt_s, stations, satellites, links, values_hz, np.zeros(len(lines)))


def read_doppler(document: Document) -> DopplerTable:
    table = read_table(document, COLUMNS)
    values_hz, (lowest_hz, highest_hz) = table.numbers("frequency_hz"), FREQUENCY_LIMITS_HZ
    table.require((values_hz >= lowest_hz) & (values_hz <= highest_hz), "frequency_hz", A_FREQUENCY)
    satellites = table.texts("satellite", required=False)
    return frequency_table(
        table.lines, table.times("time"), table.texts("station"), satellites, values_hz
    )
