"""The routes through which measurements arrive."""

from dataclasses import asdict
from typing import Any

from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import serializers, status
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from odcore.formats.column_mapping import mapping_in
from odcore.formats.detect import (
    Contents,
    read_doppler_in_any_form,
    read_fixes_in_any_form,
    read_ranges_in_any_form,
)
from odcore.formats.text import Document
from odcore.importing import Sender, import_contents
from odcore.importing.mappings import kept_mapping, note_kept
from odcore.importing.report import Report
from odcore.models import ApiToken
from odcore.web.api_parts import document_of, errors
from odcore.web.tokens import TokenView


class ReportSerializer(serializers.Serializer[Report]):
    file = serializers.CharField()
    kind = serializers.CharField()
    added = serializers.IntegerField()
    changed = serializers.IntegerField()
    unchanged = serializers.IntegerField(help_text="How many were already stored")
    notes = serializers.ListField(child=serializers.CharField())


def _takes_file(summary: str, description: str, *parameters: OpenApiParameter) -> Any:
    responses = {200: ReportSerializer, 201: ReportSerializer, **errors(400, 401, 403)}
    return extend_schema_view(
        post=extend_schema(
            summary=summary,
            description=f"{description} Sending the same file again is safe, and returns 200.",
            parameters=list(parameters),
            request={"text/plain": OpenApiTypes.STR},
            responses=responses,
        )
    )


class _MeasurementsView(TokenView):
    """The base of the views that take a file as the body, or as the form field `file`."""

    def read(self, document: Document, token: ApiToken) -> Contents:
        raise NotImplementedError

    def post(self, request: Request) -> Response:
        token, document = self.token, document_of(request)
        sender = Sender(
            f"token {token.name}",
            station=token.station,
            satellite=request.query_params.get("satellite", ""),
        )
        contents = self.read(document, token)
        [report] = import_contents([(document, contents)], sender, timezone.now())
        return Response(
            asdict(report), status.HTTP_201_CREATED if report.added else status.HTTP_200_OK
        )


@_takes_file(
    "Send ranges",
    "The body is a table of time,station,satellite,range_m, the same as JSON, or a TDM.",
    OpenApiParameter("half_round_trip", str, description="If present, a TDM's ranges are halved"),
)
class RangesView(_MeasurementsView):
    def read(self, document: Document, token: ApiToken) -> Contents:
        return read_ranges_in_any_form(document, "half_round_trip" in self.request.query_params)


@_takes_file(
    "Send Doppler",
    "The body is a table of time,station,satellite,frequency_hz, a track of strf, or a TDM.",
    OpenApiParameter("satellite", str, description="The satellite, if the file does not name it"),
)
class DopplerView(_MeasurementsView):
    def read(self, document: Document, token: ApiToken) -> Contents:
        return read_doppler_in_any_form(document)


@_takes_file(
    "Send GPS fixes",
    "The body is a receiver's log: a table such as time,satellite,x_m,y_m,z_m in ITRF, NMEA, "
    "NovAtel's BESTXYZ or SP3.",
    OpenApiParameter("columns", str, description="A column mapping, such as time=T,x=A,y=B,z=C"),
    OpenApiParameter("satellite", str, description="The satellite, if the file does not name it"),
)
class FixesView(_MeasurementsView):
    def read(self, document: Document, token: ApiToken) -> Contents:
        if token.station:
            raise PermissionDenied(f"This token is only for the measurements of {token.station}.")
        if text := self.request.query_params.get("columns"):
            return read_fixes_in_any_form(document, mapping_in(text))
        mapping = kept_mapping(document)
        fixes = read_fixes_in_any_form(document, mapping)
        if mapping:
            note_kept(document, mapping)
        return fixes
