"""The public API."""

from ephemerides.api.common import WholeFleetPagination
from ephemerides.api.publications import PublicationViewSet
from ephemerides.api.satellites import OrbitSerializer, SatelliteSerializer, SatelliteViewSet

__all__ = [
    "OrbitSerializer",
    "PublicationViewSet",
    "SatelliteSerializer",
    "SatelliteViewSet",
    "WholeFleetPagination",
]
