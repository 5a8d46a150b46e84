"""The history of publications."""

from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import serializers, viewsets
from rest_framework.exceptions import NotFound

from ephemerides.api.common import AtQuery, PageQuery, PublicView, publication_at
from ephemerides.models import Publication
from ephemerides.publication.files import KINDS
from ephemerides.serving.history import History
from odcore.web.api_parts import MomentField, errors


class PublicationSerializer(serializers.ModelSerializer[Publication]):
    id = serializers.CharField(source="slug")
    satellites = serializers.IntegerField(
        source="published_count", help_text="The number of satellites that have an orbit"
    )
    url = serializers.SerializerMethodField(help_text="Add a file's name for its permanent address")
    manifest = serializers.SerializerMethodField()
    files = serializers.SerializerMethodField(
        help_text="The addresses of the files for the whole fleet"
    )

    class Meta:
        model = Publication
        fields = ["id", "as_of", "created_at", "simulated", "note", "satellites"]
        fields += ["url", "manifest", "files"]

    def get_url(self, publication: Publication) -> str:
        return self.context["request"].build_absolute_uri(publication.address)

    def get_manifest(self, publication: Publication) -> str:
        return self.get_url(publication) + "manifest.json"

    def get_files(self, publication: Publication) -> dict[str, str]:
        url = self.get_url(publication)
        return {name: url + kind.fleet_name for name, kind in KINDS.items() if kind.fleet_name}


class HistoryQuery(PageQuery, AtQuery):
    since = MomentField(required=False, help_text="Only publications made at or after this time")
    until = MomentField(required=False, help_text="Only publications made at or before this time")


@extend_schema_view(
    list=extend_schema(
        summary="List publications",
        description="The newest is first. With `at`, lists only the one public at that time.",
        parameters=[HistoryQuery],
        responses={200: PublicationSerializer(many=True), **errors(400, 404, 429)},
    ),
    retrieve=extend_schema(
        summary="One publication",
        parameters=[
            OpenApiParameter("slug", str, "path", description="A publication id, or latest")
        ],
        responses={200: PublicationSerializer, **errors(404, 429)},
    ),
)
class PublicationViewSet(PublicView, viewsets.ReadOnlyModelViewSet[Publication]):
    queryset = Publication.objects.none()
    serializer_class = PublicationSerializer
    lookup_field = "slug"

    def get_queryset(self) -> QuerySet[Publication]:
        query, found = HistoryQuery.of(self.request), Publication.shown()
        if "at" in query and (chosen := publication_at(query["at"])):
            found = found.filter(pk=chosen.pk)
        limits: dict[str, Any] = {"since": "created_at__gte", "until": "created_at__lte"}
        found = found.filter(**{limits[key]: query[key] for key in limits.keys() & query.keys()})
        return Publication.counted(found.order_by("-place"))

    def paginate_queryset(self, queryset: Any) -> list[Any] | None:
        query = HistoryQuery.of(self.request)
        rows = queryset if "at" in query else History(query.get("since"), query.get("until"))
        return super().paginate_queryset(rows)  # type: ignore[arg-type]

    def get_object(self) -> Publication:
        slug = self.kwargs["slug"]
        found = Publication.current() if slug == "latest" else Publication.named(slug)
        if found is None:
            raise NotFound("There is no such publication.")
        return Publication.counted(Publication.objects.all()).get(pk=found.pk)
