import re

from django.urls import include, path, re_path
from rest_framework.routers import SimpleRouter

from ephemerides import api, downloads, views
from ephemerides.files import KINDS
from odcore.formats.identity import HARDWARE_ID

router = SimpleRouter()
router.register("satellites", api.SatelliteViewSet, basename="api-satellite")

_ID = rf"(?P<hardware_id>{HARDWARE_ID})"

urlpatterns = [
    path("", views.catalog, name="catalog"),
    re_path(rf"^satellites/{_ID}/$", views.satellite, name="satellite"),
    path("api/v1/", include(router.urls)),
    path("catalog.zip", downloads.fleet_archive, name="fleet-zip"),
    *(
        path(kind.fleet_name, downloads.fleet_file, {"kind": name}, name=f"fleet-{name}")
        for name, kind in KINDS.items()
        if kind.fleet_name
    ),
    *(
        re_path(
            rf"^{_ID}_{re.escape(kind.ending)}$",
            downloads.satellite_file,
            {"kind": name},
            name=f"satellite-{name}",
        )
        for name, kind in KINDS.items()
    ),
]
