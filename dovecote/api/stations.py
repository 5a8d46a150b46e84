"""Ground stations, from tables or from `Station` objects."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dovecote.api.arguments import FilePath, document_of, number_in, one_or_many
from dovecote.api.errors import InputError
from odcore.astro.ground_station import GroundStation
from odcore.formats.detect import read_stations_in_any_form
from odcore.formats.identity import MAX_NAME_LENGTH
from odcore.formats.stations import station_key


@dataclass(frozen=True)
class Station:
    """A ground station, which you can give in place of a table of stations.

    Attributes:
        name: The station's name.
        latitude_deg: The WGS 84 latitude.
        longitude_deg: The longitude, with east positive.
        height_m: The height above the WGS 84 ellipsoid.
        elevation_mask_deg: A pass starts and ends at this elevation.
        sigma_m: The noise of one range. Only a fit to the station's ranges needs it.

    Raises:
        InputError: The name is not valid, or a number is outside its range.
    """

    name: str
    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0
    elevation_mask_deg: float = 5.0
    sigma_m: float | None = None

    def __post_init__(self) -> None:
        name = self.name.strip() if isinstance(self.name, str) else ""
        if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
            raise InputError(f"`name` must be text of 1 to {MAX_NAME_LENGTH} printable characters.")
        number_in("latitude_deg", self.latitude_deg, -90, 90)
        number_in("longitude_deg", self.longitude_deg, -180, 360)
        number_in("height_m", self.height_m, -500, 9000)
        number_in("elevation_mask_deg", self.elevation_mask_deg, -5, 89)
        if self.sigma_m is not None:
            number_in("sigma_m", self.sigma_m, 0.001, 100_000)


Stations = FilePath | Station | Sequence[FilePath | Station]


def ground_stations(given: Stations) -> list[GroundStation]:
    """Return the stations in the argument `stations`. One with no range noise has NaN."""
    stations = []
    for one in one_or_many(given):
        if not isinstance(one, Station):
            document = document_of("stations", one, "a path, a Station or a list of these")
            stations += read_stations_in_any_form(document).stations
        else:
            place = (float(one.latitude_deg), float(one.longitude_deg), float(one.height_m))
            name, sigma_m = " ".join(one.name.split()), float(one.sigma_m or np.nan)
            stations.append(GroundStation(name, *place, sigma_m, float(one.elevation_mask_deg)))
    if not stations:
        raise InputError("Give at least one station for `stations`.")
    [(name, count)] = Counter(station_key(one.name) for one in stations).most_common(1)
    if count > 1:
        raise InputError(f"{count} stations have the name {name}. Give each station its own name.")
    return stations
