"""Two-way ranges: half the light path from a station to the satellite and back."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from odcore.astro.constants import EARTH_SPIN_RAD_S, LIGHT_SPEED_M_S, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate, unrotate
from odcore.astro.ground_station import GroundStation
from odcore.estimation.tracking import Measure, Modelled, Noise, Unit

# An uncalibrated station's delays are seldom known to much better than the noise of one range.
# What changes from pass to pass, the atmosphere and the radios' temperature, is much smaller.
_BIAS_SHARE = 0.5
_PASS_BIAS_SHARE = 0.1


@dataclass(frozen=True)
class Ranging:
    station: GroundStation
    noise: ClassVar[Noise] = Noise.POOLED
    unit: ClassVar[Unit] = Unit("m", 1.0)

    @property
    def name(self) -> str:
        return self.station.name

    @property
    def sigma_m(self) -> float:
        return self.station.sigma_m

    @property
    def usual_sigma_m(self) -> float:
        return self.station.sigma_m

    @property
    def bias_m(self) -> float:
        return self.station.bias_m

    @property
    def bias_sigma_m(self) -> float:
        return self.station.bias_sigma_m or _BIAS_SHARE * self.sigma_m

    @property
    def pass_bias_sigma_m(self) -> float:
        return _PASS_BIAS_SHARE * self.sigma_m

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure:
        """`tt_s` are the times of reception."""
        rotations = itrf_from_eme2000(orientation, tt_s)
        receiver_m = unrotate(rotations, self.station.position_itrf_m)
        station_m_s = np.cross(EARTH_SPIN_RAD_S * rotations[:, 2], receiver_m)

        def measure(states: Floats) -> Modelled:
            # Over a few milliseconds both ends move in straight lines, to under a millimetre.
            down_m = states[:, :3] - receiver_m
            for _ in range(2):
                delay_s = _lengths(down_m) / LIGHT_SPEED_M_S
                down_m = states[:, :3] - delay_s * states[:, 3:] - receiver_m
            up_m = down_m + 2 * delay_s * station_m_s
            range_m = (_lengths(down_m) + _lengths(up_m))[:, 0] / 2
            sight = down_m / _lengths(down_m)
            rate_m_s = np.einsum("ni,ni->n", sight, states[:, 3:] - station_m_s)
            return Modelled(
                range_m + self.bias_m, sight, -np.column_stack([rotate(rotations, sight), rate_m_s])
            )

        return measure


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))[:, None]
