"""Doppler: the rate at which the light path between a station and the satellite changes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from odcore.astro.constants import LIGHT_SPEED_M_S, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.elements import later_on_a_circle
from odcore.astro.ground_station import GroundStation
from odcore.astro.radio_link import Link
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Measure, Modelled, Noise, Tracking, Unit

# A low satellite takes about this long to fly its own distance from a station.
CROSSING_S = 100.0
# This length stands for a change of the frequency by all of itself.
WHOLE_FREQUENCY_M = LIGHT_SPEED_M_S * CROSSING_S
# These sigmas are typical of tracks picked from a waterfall, and of a coherent transponder.
_USUAL_SIGMA_HZ = 100.0
_USUAL_SIGMA_M_S = {Link.ONE_WAY_RATE: 30.0, Link.TWO_WAY_RATE: 1.0}
# Doppler spreads one carrier over 5e-5 of its frequency. A wider gap separates two transmitters.
_CARRIER_GAP = 1e-4
_SHORTEST_INTERVAL_S = 0.1


@dataclass(frozen=True)
class Doppler:
    """One station's measurements of one signal.

    A frequency is kept by its logarithm, to which the transmitter's own offset simply adds.
    """

    station: GroundStation
    link: Link
    # Frequencies are measured against this one, which need only be near them.
    carrier_hz: float = 0.0
    interval_s: float = 0.0
    bias_m: ClassVar[float] = 0.0
    bias_sigma_m: ClassVar[float] = 0.0
    noise: ClassVar[Noise] = Noise.ASSUMED

    @property
    def name(self) -> str:
        return self.station.name

    @property
    def is_one_way(self) -> bool:
        return self.link != Link.TWO_WAY_RATE

    @property
    def unit(self) -> Unit:
        """The size of a hertz is negative, because the frequency falls as the distance grows."""
        if self.link == Link.FREQUENCY:
            return Unit("Hz", -WHOLE_FREQUENCY_M / self.carrier_hz)
        return Unit("m/s", CROSSING_S)

    @property
    def sigma_m(self) -> float:
        return abs(self.unit.size_m) * _USUAL_SIGMA_M_S.get(self.link, _USUAL_SIGMA_HZ)

    @property
    def usual_sigma_m(self) -> float:
        return self.sigma_m

    @property
    def pass_bias_sigma_m(self) -> float:
        """A small satellite's frequency moves between passes, so each pass's is left free."""
        return _CARRIER_GAP * WHOLE_FREQUENCY_M if self.is_one_way else 0.0

    def value_m(self, measured: Floats) -> Floats:
        """Returns the frequencies or the range rates as a fit takes them."""
        if self.link == Link.FREQUENCY:
            return -WHOLE_FREQUENCY_M * np.log(measured / self.carrier_hz)
        return CROSSING_S * measured

    def frequency_hz(self, value_m: Floats | float) -> Floats:
        return self.carrier_hz * np.exp(-value_m / WHOLE_FREQUENCY_M)

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure:
        """The rate is the change of the range over the interval whose middle is `tt_s`.

        The rates of a one-way path and of half the round trip differ by under 2 cm/s.
        """
        half_s = max(self.interval_s, _SHORTEST_INTERVAL_S) / 2
        ends_tt_s = (tt_s - half_s, tt_s + half_s)
        ranges = [Ranging(self.station).measure_at(one, axis, orientation) for one in ends_tt_s]
        scale = CROSSING_S / (ends_tt_s[1] - ends_tt_s[0])

        def measure(states: Floats) -> Modelled:
            first, last = (
                range_at(later_on_a_circle(states, end_tt_s - tt_s))
                for range_at, end_tt_s in zip(ranges, ends_tt_s, strict=True)
            )
            values_m = scale * (last.values_m - first.values_m)
            if self.link == Link.FREQUENCY:
                values_m = -WHOLE_FREQUENCY_M * np.log1p(-values_m / WHOLE_FREQUENCY_M)
            by_position = scale[:, None] * (last.by_position - first.by_position)
            by_velocity = CROSSING_S * (last.by_position + first.by_position) / 2
            by_fault = scale[:, None] * (last.by_fault - first.by_fault)
            return Modelled(values_m, np.hstack([by_position, by_velocity]), by_fault)

        return measure


def doppler_tracking(
    stations: Sequence[GroundStation],
    station: Ints,
    tt_s: Floats,
    links: Ints,
    values: Floats,
    interval_s: Floats,
) -> Tracking:
    """`station` indexes `stations`. A value is in hertz or in m/s, as its `Link` says."""
    if not len(tt_s):
        return Tracking.empty()
    carriers_hz = np.zeros(len(tt_s))
    is_frequency = links == Link.FREQUENCY
    carriers_hz[is_frequency] = _carriers_hz(values[is_frequency])
    keys = np.column_stack([station, links, carriers_hz, interval_s])
    distinct, sensor = np.unique(keys, axis=0, return_inverse=True)
    sensors = [
        Doppler(stations[int(place)], Link(int(link)), *others)
        for place, link, *others in distinct.tolist()
    ]
    value_m = np.empty(len(tt_s))
    for index, one in enumerate(sensors):
        value_m[sensor == index] = one.value_m(values[sensor == index])
    return Tracking.of(sensors, sensor, tt_s, value_m).where(np.lexsort((value_m, sensor, tt_s)))


def one_way_sensors(tracking: Tracking) -> np.ndarray:
    """Returns whether each sensor's passes have a transmit frequency of their own."""
    return np.array([isinstance(one, Doppler) and one.is_one_way for one in tracking.sensors], bool)


def without_frequencies(tracking: Tracking, misses_m: Floats) -> Floats:
    """Returns the misses without each one-way pass's median, which its transmit frequency sets."""
    misses_m, is_one_way = misses_m.copy(), one_way_sensors(tracking)
    for one in tracking.passes if is_one_way.any() else ():
        if is_one_way[one.sensor]:
            misses_m[..., one.rows] -= np.median(misses_m[..., one.rows], axis=-1, keepdims=True)
    return misses_m


def _carriers_hz(frequencies_hz: Floats) -> Floats:
    """Returns the middle of the group of frequencies that each one belongs to."""
    order, carriers_hz = np.argsort(frequencies_hz), np.empty(len(frequencies_hz))
    gaps = np.flatnonzero(np.diff(np.log(frequencies_hz[order])) > _CARRIER_GAP)
    for rows in np.split(order, gaps + 1) if len(order) else ():
        carriers_hz[rows] = np.round(np.median(frequencies_hz[rows]), -3)
    return carriers_hz
