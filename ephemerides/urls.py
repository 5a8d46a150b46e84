import re

from django.conf import settings
from django.urls import include, path, re_path
from rest_framework.routers import SimpleRouter

from ephemerides import api, downloads, gp, views
from ephemerides.files import KINDS
from odcore.formats.identity import HARDWARE_ID

router = SimpleRouter()
router.register("satellites", api.SatelliteViewSet, basename="api-satellite")

_ID = rf"(?P<hardware_id>{HARDWARE_ID})"
_PREFIX, _DAY = re.escape(settings.DOVECOTE_FILE_PREFIX), "(?:_(?P<day>[0-9]{8}))?"

urlpatterns = [
    path("", views.catalog, name="catalog"),
    re_path(rf"^satellites/{_ID}/$", views.satellite, name="satellite"),
    path("api/v1/", include(router.urls)),
    re_path(r"^(?:NORAD/elements/)?gp\.php$", gp.query),
    # The names on Planet's server.
    re_path(rf"^{_PREFIX}{_DAY}\.states$", downloads.fleet_file, {"kind": "state"}),
    re_path(rf"^{_PREFIX}_mc{_DAY}\.tle$", downloads.fleet_file, {"kind": "tle"}),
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
