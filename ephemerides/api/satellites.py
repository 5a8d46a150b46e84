"""The satellites, each with its published orbit."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from django.db.models import Prefetch, QuerySet
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import (
    OpenApiParameter,
    OpenApiResponse,
    extend_schema,
    extend_schema_field,
    extend_schema_view,
)
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.exceptions import NotFound, ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from ephemerides.api import sampling
from ephemerides.api.common import AtQuery, PageQuery, PublicView, publication_at
from ephemerides.models import Entry, Ephemeris, Publication
from ephemerides.publication.files import file_addresses
from ephemerides.publication.trust import LatestNews, Trust, trust_in
from ephemerides.serving.numbers import (
    WARNING_HEADER,
    NumberError,
    doubt_about,
    number_in,
    satellite_numbered,
)
from ephemerides.serving.search import identified_by, matching
from odcore.models import DataMode, Satellite
from odcore.web.api_parts import ComputingThrottle, Query, errors

_FILTERS = {
    "hardware_id": "hardware_id__iexact",
    "norad_id": "norad_id",
    "cospar_id": "cospar_id__istartswith",
    "name": "name__icontains",
    "flock": "flock__name__iexact",
}
_IDENTIFIER = OpenApiParameter(
    "hardware_id",
    str,
    "path",
    description=(
        "A hardware id, a catalog number, a COSPAR id or a name, tried in that order. "
        "Write norad:41609 to mean only a catalog number."
    ),
)
_BY_NUMBER = "norad:"
_IN_DOUBT = {
    HTTPStatus.CONFLICT.value: OpenApiResponse(
        OpenApiTypes.OBJECT,
        "The number after `norad:` may be cross-tagged. `candidates` has the hardware ids.",
    )
}


class OrbitSerializer(serializers.Serializer[Entry]):
    publication = serializers.CharField(source="publication.slug")
    as_of = serializers.DateTimeField(source="publication.as_of")
    start = serializers.DateTimeField(source="ephemeris.start")
    stop = serializers.DateTimeField(source="ephemeris.stop")
    reentry = serializers.DateTimeField(source="ephemeris.reentry", allow_null=True)
    solution_source = serializers.CharField(source="ephemeris.solution.source")
    solution_epoch = serializers.DateTimeField(source="ephemeris.solution.epoch")
    solution_age_s = serializers.SerializerMethodField()
    sigma_one_day_m = serializers.FloatField(source="ephemeris.sigma_one_day_m")
    tle_rms_m = serializers.FloatField(source="ephemeris.tle_rms_m")
    space_weather = serializers.CharField(source="ephemeris.space_weather")
    fit_problem = serializers.CharField()
    held = serializers.CharField(help_text="Why a newer solution waits for staff")
    attitude_windows = serializers.ListField(
        source="ephemeris.attitude_windows", child=serializers.CharField()
    )
    cautions = serializers.SerializerMethodField(
        help_text="Status labels; empty if there is no concern"
    )
    warnings = serializers.SerializerMethodField()
    files = serializers.SerializerMethodField(
        help_text="Addresses that always give the latest files"
    )
    permanent_files = serializers.SerializerMethodField(
        help_text="Addresses that always give this publication's files"
    )

    def get_solution_age_s(self, entry: Entry) -> int:
        assert entry.ephemeris is not None
        return round((timezone.now() - entry.ephemeris.solution.epoch).total_seconds())

    def get_cautions(self, entry: Entry) -> list[str]:
        return self._trust(entry).labels

    def get_warnings(self, entry: Entry) -> list[str]:
        return self._trust(entry).warnings

    def _trust(self, entry: Entry) -> Trust:
        if "news" not in self.context:
            self.context["news"] = LatestNews.about(
                self.context.get("current") or Publication.current()
            )
        return trust_in(entry, timezone.now(), self.context["news"])

    def get_files(self, entry: Entry) -> dict[str, str]:
        return file_addresses(entry, self.context["request"].build_absolute_uri("/"))

    def get_permanent_files(self, entry: Entry) -> dict[str, str]:
        # A list's entries are all of one publication.
        if "folder" not in self.context:
            self.context["folder"] = self.context["request"].build_absolute_uri(
                entry.publication.address
            )
        return file_addresses(entry, self.context["folder"])


class SatelliteSerializer(serializers.ModelSerializer[Satellite]):
    name = serializers.CharField(source="display_name")
    flock: serializers.Field = serializers.StringRelatedField(allow_null=True)
    simulated = serializers.SerializerMethodField()
    orbit = serializers.SerializerMethodField()
    withheld = serializers.SerializerMethodField(help_text="Why there is no orbit")

    class Meta:
        model = Satellite
        fields = ["hardware_id", "norad_id", "name", "cospar_id", "flock"]
        fields += ["simulated", "orbit", "withheld"]

    def get_simulated(self, satellite: Satellite) -> bool:
        return self.context["simulated"]

    @extend_schema_field(OrbitSerializer(allow_null=True))
    def get_orbit(self, satellite: Satellite) -> Any:
        entry = _entry_of(satellite)
        if entry is None or entry.ephemeris is None:
            return None
        # The whole list shares one serializer, because making its fields is slower than using them.
        if "orbits" not in self.context:
            self.context["orbits"] = OrbitSerializer(context=self.context)
        return self.context["orbits"].to_representation(entry)

    def get_withheld(self, satellite: Satellite) -> str:
        entry = _entry_of(satellite)
        return entry.withheld if entry else "The satellite has not been in a publication yet."


def _text(help_text: str) -> serializers.CharField:
    return serializers.CharField(required=False, allow_blank=True, help_text=help_text)


class _NumberField(serializers.IntegerField):
    def to_internal_value(self, data: Any) -> int:
        return super().to_internal_value(number_in(str(data)) or data)


class FleetQuery(PageQuery):
    q = _text("Any part of a name, an id or a flock, or a whole catalog number")
    hardware_id = _text("A hardware id, in upper or lower case")
    norad_id = _NumberField(required=False, min_value=1, max_value=999_999_999)
    cospar_id = _text("A COSPAR id or its beginning, such as a launch")
    name = _text("Any part of a satellite's name")
    flock = _text("The whole name of a flock")
    published = serializers.BooleanField(
        required=False, help_text="Whether the satellite has an orbit"
    )


@extend_schema_view(
    list=extend_schema(
        summary="List the fleet",
        description="The active satellites, each with its latest orbit and that orbit's files.",
        parameters=[FleetQuery],
        responses={200: SatelliteSerializer(many=True), **errors(400, 404, 429)},
    ),
    retrieve=extend_schema(
        summary="One satellite",
        parameters=[_IDENTIFIER, AtQuery],
        responses={200: SatelliteSerializer, **errors(400, 404, 429), **_IN_DOUBT},
    ),
)
class SatelliteViewSet(PublicView, viewsets.ReadOnlyModelViewSet[Satellite]):
    queryset = Satellite.objects.none()
    serializer_class = SatelliteSerializer
    lookup_field = "hardware_id"
    lookup_value_regex = "[^/]+"
    # A list keeps the current publication here, which spares its serializer a query.
    _current: Publication | None = None

    def get_queryset(self) -> QuerySet[Satellite]:
        query, publication = FleetQuery.of(self.request, strict=False), Publication.current()
        self._current = publication
        filters = {path: query[name] for name, path in _FILTERS.items() if query.get(name)}
        satellites = Satellite.objects.filter(active=True, **filters)
        if query.get("q"):
            satellites = satellites.filter(matching(query["q"]))
        if "published" in query:
            entries = Entry.objects.filter(publication=publication).exclude(ephemeris=None)
            choose = satellites.filter if query["published"] else satellites.exclude
            satellites = choose(pk__in=entries.values("satellite"))
        return _with_entries(satellites, publication)

    def get_object(self) -> Satellite:
        at = AtQuery.of(self.request, strict=False).get("at")
        satellites = Satellite.objects.all() if at else Satellite.objects.filter(active=True)
        publication, text = publication_at(at), self.kwargs["hardware_id"]
        satellites = _with_entries(satellites, publication)
        if text.lower().startswith(_BY_NUMBER):
            meant = satellite_numbered(text[len(_BY_NUMBER) :], publication)
            if (active := satellites.filter(pk=meant.pk).first()) is None:
                raise NotFound(f"That catalog number is {meant}, which is no longer active.")
            return active
        found = identified_by(satellites, text)
        if len(found) > 1:
            problem = f"This could mean {' or '.join(map(str, found))}. Give one hardware id."
            raise ValidationError({"hardware_id": [problem]})
        if not found:
            raise NotFound("No satellite has that hardware id, catalog number, COSPAR id or name.")
        if doubt := doubt_about(text.strip(), found[0], publication):
            self.headers[WARNING_HEADER] = doubt
        return found[0]

    def handle_exception(self, exc: Exception) -> Response:
        if isinstance(exc, NumberError):
            candidates = [one.hardware_id for one in exc.candidates]
            return Response({"detail": str(exc), "candidates": candidates}, exc.status)
        return super().handle_exception(exc)

    def get_serializer_context(self) -> dict[str, Any]:
        return {
            **super().get_serializer_context(),
            "simulated": DataMode.is_simulated(),
            "current": self._current,
        }

    @extend_schema(
        summary="States over an interval",
        description="Both ends are included. A time outside the ephemeris is an error.",
        parameters=[_IDENTIFIER, sampling.StatesQuery],
        responses={200: sampling.StatesSerializer, **errors(400, 404, 410, 429), **_IN_DOUBT},
    )
    @action(detail=True, throttle_classes=[ComputingThrottle])
    def states(self, request: Request, hardware_id: str) -> Response:
        return self._sample(sampling.StatesQuery, sampling.states_of)

    @extend_schema(
        summary="Passes over a place",
        parameters=[_IDENTIFIER, sampling.PassesQuery],
        responses={200: sampling.OverflightsSerializer, **errors(400, 404, 410, 429), **_IN_DOUBT},
    )
    @action(detail=True, throttle_classes=[ComputingThrottle])
    def passes(self, request: Request, hardware_id: str) -> Response:
        return self._sample(sampling.PassesQuery, sampling.passes_of)

    def _sample(
        self, query: type[Query], sample: Callable[[Entry, Ephemeris, dict[str, Any]], object]
    ) -> Response:
        values, satellite = query.of(self.request), self.get_object()
        entry = _entry_of(satellite)
        if entry is None or entry.ephemeris is None:
            reason = entry.withheld if entry else "The satellite is not in that publication."
            raise NotFound(f"{satellite} is not published. {reason}")
        return Response(sample(entry, entry.ephemeris, values))


def _with_entries(
    satellites: QuerySet[Satellite], publication: Publication | None
) -> QuerySet[Satellite]:
    entries = Entry.objects.filter(publication=publication)
    entries = entries.select_related("publication", "ephemeris__solution")
    bulky = (f"ephemeris__solution__{name}" for name in ("values", "covariance", "details"))
    entries = entries.defer("omm", "oem_comments", *bulky)
    prefetch = Prefetch("entries", entries, to_attr="current_entries")
    return satellites.select_related("flock").prefetch_related(prefetch)


def _entry_of(satellite: Satellite) -> Entry | None:
    return next(iter(vars(satellite)["current_entries"]), None)
