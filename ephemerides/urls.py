import re

from django.conf import settings
from django.urls import URLPattern, include, path, re_path
from django.views.decorators.http import conditional_page, require_safe
from rest_framework.routers import SimpleRouter

from ephemerides import api
from ephemerides.api.density import DensityView
from ephemerides.models.publications import PUBLICATION_SLUG
from ephemerides.publication.files import KINDS
from ephemerides.serving import downloads, gp, status_tables
from ephemerides.serving.atom import PublicationFeed
from ephemerides.serving.numbers import NUMBER
from ephemerides.views import fleet, guides, history, review, services, subscriptions
from odcore.formats.identity import HARDWARE_ID

router = SimpleRouter()
router.register("satellites", api.SatelliteViewSet, basename="api-satellite")
router.register("publications", api.PublicationViewSet, basename="api-publication")

_ID = rf"(?P<hardware_id>{HARDWARE_ID})"
# Catalog numbers have a folder of their own, because a hardware id can look like a number.
_NUMBER = rf"norad/(?P<number>{NUMBER})"
_PREFIX, _DAY = re.escape(settings.DOVECOTE_FILE_PREFIX), "(?:_(?P<day>[0-9]{8}))?"
_PUBLICATION = rf"^publications/(?P<slug>{PUBLICATION_SLUG})/"


def _files(names: str) -> list[URLPattern]:
    """The same routes serve the latest files at the root, and each publication's at its address."""
    return [
        path("manifest.json", downloads.manifest, name=f"{names}manifest"),
        path("SHA256SUMS", downloads.checksums, name=f"{names}checksums"),
        *(
            path(kind.fleet_name, downloads.fleet_file, {"kind": key}, name=f"{names}fleet-{key}")
            for key, kind in KINDS.items()
            if kind.fleet_name
        ),
        *(
            re_path(
                rf"^{_ID}_{re.escape(kind.ending)}$",
                downloads.satellite_file,
                {"kind": key},
                name=f"{names}satellite-{key}",
            )
            for key, kind in KINDS.items()
        ),
        *(
            re_path(
                rf"^{_NUMBER}_{re.escape(kind.ending)}$", downloads.numbered_file, {"kind": key}
            )
            for key, kind in KINDS.items()
        ),
    ]


urlpatterns = [
    path("", fleet.catalog, name="catalog"),
    *_files(""),
    path("catalog.zip", downloads.fleet_archive, name="fleet-zip"),
    re_path(rf"^satellites/{_ID}/$", fleet.satellite, name="satellite"),
    re_path(rf"^{_NUMBER}/$", fleet.numbered_satellite, name="numbered-satellite"),
    path("responsible-operations/", fleet.responsibility, name="responsibility"),
    path("formats/", guides.formats, name="formats"),
    path("publications/", history.publications, name="publications"),
    path("publications/feed.atom", require_safe(conditional_page(PublicationFeed())), name="feed"),
    re_path(_PUBLICATION + "$", history.publication, name="publication"),
    re_path(_PUBLICATION, include(_files("permanent-"))),
    path("api/v1/", guides.api_docs, name="api-docs"),
    path("api/v1/schema/", guides.schema, name="api-schema"),
    path("api/v1/density/", DensityView.as_view(), name="api-density"),
    path("api/v1/", include(router.urls)),
    re_path(r"^(?:NORAD/elements/)?gp\.php$", gp.query),
    # The next four routes copy the file names on Planet's server.
    re_path(rf"^{_PREFIX}{_DAY}\.states$", downloads.fleet_file, {"kind": "state"}),
    re_path(rf"^{_PREFIX}_mc{_DAY}\.tle$", downloads.fleet_file, {"kind": "tle"}),
    path("18SPCS_matches_v1.txt", status_tables.matches),
    path("operational_status.txt", status_tables.operational_status),
    path("staff/fleet/held/", review.held, name="held"),
    path("staff/solutions/<int:solution_id>/release/", review.release, name="release"),
    path("staff/solutions/<int:solution_id>/withdraw/", review.withdraw, name="withdraw"),
    path("staff/delivery/", subscriptions.subscriptions, name="subscriptions"),
    path("staff/delivery/<int:key>/", subscriptions.subscription, name="subscription"),
    path("staff/delivery/<int:key>/send/", subscriptions.send, name="send-publication"),
    path("staff/delivery/<int:key>/test/", subscriptions.check, name="test-connection"),
    path("staff/services/", services.service_status, name="services"),
]
