from django.urls import include, path, re_path
from rest_framework.routers import SimpleRouter

from ephemerides import api, downloads, views
from odcore.formats.identity import HARDWARE_ID

router = SimpleRouter()
router.register("satellites", api.SatelliteViewSet, basename="api-satellite")

_ID = rf"(?P<hardware_id>{HARDWARE_ID})"
_FLEET_FILES = {"tle": "catalog.tle", "state": "catalog.states", "omm": "catalog.omm.json"}
_SATELLITE_FILES = {"oem": "txt", "tle": "txt", "state": "txt", "omm": "json"}

urlpatterns = [
    path("", views.catalog, name="catalog"),
    re_path(rf"^satellites/{_ID}/$", views.satellite, name="satellite"),
    path("api/v1/", include(router.urls)),
    *(
        path(name, downloads.fleet_file, {"kind": kind}, name=f"fleet-{kind}")
        for kind, name in _FLEET_FILES.items()
    ),
    *(
        re_path(
            rf"^{_ID}_{kind}\.{ending}$",
            downloads.satellite_file,
            {"kind": kind},
            name=f"satellite-{kind}",
        )
        for kind, ending in _SATELLITE_FILES.items()
    ),
]
