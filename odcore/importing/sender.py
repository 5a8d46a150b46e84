from dataclasses import dataclass
from typing import Literal

from odcore.formats.column_mapping import ColumnMapping
from odcore.models import Station


@dataclass(frozen=True)
class Sender:
    """Who is importing, what they may do, and what their files leave unsaid."""

    name: str
    simulated: bool = False
    # If a station is set, only its measurements are accepted.
    station: Station | None = None
    # This option says where TLEs with no hardware ids go. With "auto" they join the fleet if all
    # are for one object.
    tles: Literal["auto", "fleet", "catalog"] = "auto"
    # This text names the satellite of GPS fixes or Doppler, or the catalog number of an outside
    # ephemeris.
    satellite: str = ""
    # If this flag is set, a TDM's ranges are half the round trip.
    half_round_trip: bool = False
    # If this flag is set, measurements replace all those stored for the same satellite, station and
    # span of time.
    replace: bool = False
    # This column mapping is for receiver logs. Without it, a kept mapping is used if one fits.
    columns: ColumnMapping | None = None
