from dataclasses import dataclass
from typing import Literal

from odcore.models import Station


@dataclass(frozen=True)
class Sender:
    """Who is importing, what they may do, and what their files leave unsaid."""

    name: str
    simulated: bool = False
    # Only this station's ranges are taken.
    station: Station | None = None
    # What TLEs with no hardware ids are. With "auto" they join the fleet if all are of one object.
    tles: Literal["auto", "fleet", "catalog"] = "auto"
    # Whose GPS fixes these are, or the catalog number of an outside ephemeris.
    satellite: str = ""
    # A TDM's ranges are half the round trip.
    half_round_trip: bool = False
    # Measurements replace all those stored for the same satellite, station and span of time.
    replace: bool = False
