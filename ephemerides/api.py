"""The public API."""

from typing import Any

from django.db.models import Prefetch, QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone
from rest_framework import serializers, viewsets
from rest_framework.pagination import PageNumberPagination
from rest_framework.permissions import AllowAny

from ephemerides.files import file_addresses
from ephemerides.models import Entry, Publication
from ephemerides.search import matching
from odcore.formats.identity import HARDWARE_ID
from odcore.models import DataMode, Satellite


class OrbitSerializer(serializers.Serializer[Entry]):
    as_of = serializers.DateTimeField(source="publication.as_of")
    start = serializers.DateTimeField(source="ephemeris.start")
    stop = serializers.DateTimeField(source="ephemeris.stop")
    reentry = serializers.DateTimeField(source="ephemeris.reentry")
    solution_source = serializers.CharField(source="ephemeris.solution.source")
    solution_epoch = serializers.DateTimeField(source="ephemeris.solution.epoch")
    solution_age_s = serializers.SerializerMethodField()
    sigma_one_day_m = serializers.FloatField(source="ephemeris.sigma_one_day_m")
    tle_rms_m = serializers.FloatField(source="ephemeris.tle_rms_m")
    space_weather = serializers.CharField(source="ephemeris.space_weather")
    fit_problem = serializers.CharField()
    warnings = serializers.SerializerMethodField()
    files = serializers.SerializerMethodField()

    def get_solution_age_s(self, entry: Entry) -> int:
        assert entry.ephemeris is not None
        return round((timezone.now() - entry.ephemeris.solution.epoch).total_seconds())

    def get_warnings(self, entry: Entry) -> list[str]:
        assert entry.ephemeris is not None
        return [*entry.ephemeris.solution.warnings, *entry.ephemeris.warnings]

    def get_files(self, entry: Entry) -> dict[str, str]:
        absolute = self.context["request"].build_absolute_uri
        return {kind: absolute(path) for kind, path in file_addresses(entry).items()}


class SatelliteSerializer(serializers.ModelSerializer[Satellite]):
    name = serializers.CharField(source="display_name")
    flock: serializers.Field = serializers.StringRelatedField()

    class Meta:
        model = Satellite
        fields = ["hardware_id", "norad_id", "name", "cospar_id", "flock"]

    def to_representation(self, instance: Satellite) -> dict[str, Any]:
        entry = next(iter(vars(instance)["current_entries"]), None)
        published = entry is not None and entry.ephemeris is not None
        return {
            **super().to_representation(instance),
            "simulated": self.context["simulated"],
            "orbit": OrbitSerializer(entry, context=self.context).data if published else None,
            "withheld": entry.withheld if entry else "It has not been in a publication yet.",
        }


class WholeFleetPagination(PageNumberPagination):
    page_size = 500
    page_size_query_param = "page_size"
    max_page_size = 2000


class SatelliteViewSet(viewsets.ReadOnlyModelViewSet[Satellite]):
    serializer_class = SatelliteSerializer
    pagination_class = WholeFleetPagination
    permission_classes = [AllowAny]
    lookup_field = "hardware_id"
    lookup_value_regex = HARDWARE_ID

    def get_queryset(self) -> QuerySet[Satellite]:
        entries = Entry.objects.filter(publication=Publication.current())
        entries = entries.select_related("publication", "ephemeris__solution")
        satellites = Satellite.objects.filter(active=True).select_related("flock")
        if query := self.request.query_params.get("q"):
            satellites = satellites.filter(matching(query))
        return satellites.prefetch_related(Prefetch("entries", entries, to_attr="current_entries"))

    def get_object(self) -> Satellite:
        return get_object_or_404(
            self.get_queryset(), hardware_id__iexact=self.kwargs["hardware_id"]
        )

    def get_serializer_context(self) -> dict[str, Any]:
        return {**super().get_serializer_context(), "simulated": DataMode.is_simulated()}
