"""The hard-body radius of an encounter, and where each part of it comes from.

A message's AREA_PC is a radar cross-section, which can be far smaller than the object. It can
therefore raise an assumed radius, and never lowers one.
"""

import math
from dataclasses import dataclass

from odcore.formats.cdm import ConjunctionMessage, Party

SET_BY_STAFF = "set by staff"
FROM_MESSAGE = "stated in the CDM"
FROM_TYPE = "assumed from its type"
FROM_RADAR = "from its radar cross-section"
# These are the exclusion radii that the US Space Force's messages give each type.
_RADII_M = {"PAYLOAD": 5.0, "ROCKET BODY": 3.0, "DEBRIS": 1.0}
_UNKNOWN_RADIUS_M = 3.0


@dataclass(frozen=True)
class Size:
    radius_m: float
    source: str

    def __str__(self) -> str:
        return f"{self.radius_m:.2f} m, {self.source}"


@dataclass(frozen=True)
class HardBody:
    """The two objects' radii together. The first object is ours."""

    radius_m: float
    other_radius_m: float
    # This sentence says where the radius comes from.
    source: str

    @classmethod
    def of(cls, first: Size, second: Size) -> "HardBody":
        source = f"The primary has a radius of {first}. The secondary has {second}."
        return cls(first.radius_m + second.radius_m, second.radius_m, source)


def assumed_size(object_type: str, radar_area_m2: float | None = None) -> Size:
    by_type = Size(_RADII_M.get(object_type, _UNKNOWN_RADIUS_M), FROM_TYPE)
    return max(by_type, _radar_size(radar_area_m2), key=lambda size: size.radius_m)


def hard_body_of(
    message: ConjunctionMessage, first: Size | None = None, second: Size | None = None
) -> HardBody:
    """`first` and `second` are what is known of the two objects apart from this message.

    A radius that staff set comes first, then what the message states, then what is known, and last
    the usual size of the object's type.
    """
    one, other = map(_size_of, message.parties, (first, second))
    if (combined_m := message.combined_radius_m) and SET_BY_STAFF not in (one.source, other.source):
        source = f"The combined radius of {combined_m:.2f} m is {FROM_MESSAGE}."
        return HardBody(combined_m, combined_m - min(one.radius_m, combined_m / 2), source)
    return HardBody.of(one, other)


def _radar_size(area_m2: float | None) -> Size:
    return Size(math.sqrt((area_m2 or 0) / math.pi), FROM_RADAR)


def _size_of(party: Party, known: Size | None) -> Size:
    if known and known.source == SET_BY_STAFF:
        return known
    if party.radius_m:
        return Size(party.radius_m, FROM_MESSAGE)
    if known and known.source == FROM_RADAR:
        return max(known, _radar_size(party.area_m2), key=lambda size: size.radius_m)
    if known and known.source != FROM_TYPE:
        return known
    assumed = assumed_size(party.object_type, party.area_m2)
    # The catalog may know the type of an object for which the message gives none.
    is_typed = party.object_type in _RADII_M or assumed.source == FROM_RADAR
    return known if known and not is_typed else assumed
