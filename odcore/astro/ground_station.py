"""A ranging station's place on the Earth and the errors of its ranges."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.frames import itrf_from_geodetic


@dataclass(frozen=True)
class GroundStation:
    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float
    # The noise of one range.
    sigma_m: float

    @property
    def position_itrf_m(self) -> Floats:
        return itrf_from_geodetic(self.latitude_deg, self.longitude_deg, self.height_m)

    def elevation_deg(self, positions_itrf_m: Floats) -> Floats:
        """Geometric, above the ellipsoid's horizon."""
        latitude, longitude = np.radians([self.latitude_deg, self.longitude_deg])
        up = [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
        sight_m = positions_itrf_m - self.position_itrf_m
        return np.degrees(np.arcsin(sight_m @ up / np.linalg.norm(sight_m, axis=-1)))
