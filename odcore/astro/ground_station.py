"""A ranging station: its place on the Earth, its antenna and the errors of its ranges."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.frames import itrf_from_geodetic


@dataclass(frozen=True)
class Look:
    """Direction and range, without refraction or light time. Azimuth is clockwise from north."""

    azimuth_deg: Floats
    elevation_deg: Floats
    range_m: Floats

    @property
    def directions(self) -> Floats:
        """Returns (n, 3) unit vectors: east, north, up."""
        azimuth, elevation = np.radians(self.azimuth_deg), np.radians(self.elevation_deg)
        level = np.cos(elevation)
        return np.stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)], -1)


@dataclass(frozen=True)
class GroundStation:
    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float
    # This sigma is the noise of one range.
    sigma_m: float
    elevation_mask_deg: float = 5.0
    slew_deg_s: float = 5.0
    # The station's ranges are too long by the bias. Its sigma is None if it is not calibrated.
    bias_m: float = 0.0
    bias_sigma_m: float | None = None

    @property
    def position_itrf_m(self) -> Floats:
        return itrf_from_geodetic(self.latitude_deg, self.longitude_deg, self.height_m)

    def look(self, positions_itrf_m: Floats) -> Look:
        latitude, longitude = np.radians([self.latitude_deg, self.longitude_deg])
        east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
        up = np.append(np.cos(latitude) * np.array([east[1], -east[0]]), np.sin(latitude))
        x, y, z = (
            np.array([east, np.cross(up, east), up]) @ (positions_itrf_m - self.position_itrf_m).T
        )
        level_m = np.hypot(x, y)
        return Look(
            np.degrees(np.arctan2(x, y)) % 360,
            np.degrees(np.arctan2(z, level_m)),
            np.hypot(level_m, z),
        )
