"""The routes through which stations fetch their work."""

from datetime import datetime, timedelta
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema, extend_schema_view
from rest_framework import serializers, status
from rest_framework.authentication import SessionAuthentication
from rest_framework.exceptions import NotFound, PermissionDenied, ValidationError
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.formats.times import parse_time
from odcore.ground.pointing import pass_file_name
from odcore.models import DataMode, PredictedPass, Schedule, Station
from odcore.orbits.passes import HORIZON, bookings_from, pointing_csv, pointing_tle
from odcore.web.api_parts import errors
from odcore.web.http import TEXT
from odcore.web.tokens import HasTokenOrIsStaff, TokenAuthentication, token_of

# The time in a URL is in whole seconds, and a very low pass may last less than a second.
_SLACK = timedelta(seconds=1)
_FROM = OpenApiParameter(
    "from", OpenApiTypes.DATETIME, description="The start time; the default is now"
)


def _gives_plan(summary: str, description: str) -> Any:
    return extend_schema_view(
        get=extend_schema(
            summary=summary,
            description=description,
            parameters=[_FROM],
            responses={200: OpenApiTypes.OBJECT, **errors(400, 401, 403, 404, 503)},
        )
    )


class PassSerializer(serializers.ModelSerializer[PredictedPass]):
    satellite: serializers.Field = serializers.StringRelatedField()
    pointing_warning = serializers.BooleanField(source="misses_limit")
    files = serializers.SerializerMethodField()

    class Meta:
        model = PredictedPass
        fields = [
            "satellite",
            "rise",
            "peak",
            "set",
            "peak_elevation_deg",
            "pointing_error_deg",
            "pointing_warning",
            "files",
        ]

    def get_files(self, row: PredictedPass) -> dict[str, str]:
        place = [row.station.name, row.satellite.hardware_id, row.stamp]
        absolute = self.context["request"].build_absolute_uri
        return {
            kind: absolute(reverse("api-pass-file", args=[*place, kind])) for kind in ("csv", "tle")
        }


class _StationView(APIView):
    authentication_classes = [TokenAuthentication, SessionAuthentication]
    permission_classes = [HasTokenOrIsStaff]

    def station(self, name: str) -> Station:
        station, token = (
            get_object_or_404(Station, name__iexact=name.replace("\0", "")),
            token_of(self.request),
        )
        if token and token.station not in (None, station):
            raise PermissionDenied(f"This token is for {token.station}, not {station}.")
        return station

    def start(self) -> datetime:
        text = self.request.query_params.get("from")
        return timezone.now() if text is None else _moment(text, "from")


class _PlanView(_StationView):
    def results(self, schedule: Schedule, start: datetime) -> object:
        raise NotImplementedError

    def get(self, request: Request, name: str) -> Response:
        station, start = self.station(name), self.start()
        schedule = Schedule.objects.filter(station=station, as_of__gt=start - HORIZON).first()
        # An empty list would tell the station that there is nothing to do.
        if schedule is None:
            detail = "Nothing is planned for that time. Each publication plans the next 24 hours."
            return Response({"detail": detail}, status.HTTP_503_SERVICE_UNAVAILABLE)
        return Response(
            {
                "station": station.name,
                "simulated": DataMode.is_simulated(),
                "as_of": schedule.as_of,
                "until": schedule.as_of + HORIZON,
                "results": self.results(schedule, start),
            }
        )


@_gives_plan("A station's ranging schedule", "Each result has start, end and satellite.")
class ScheduleView(_PlanView):
    def results(self, schedule: Schedule, start: datetime) -> object:
        return bookings_from(schedule, start)


@_gives_plan("A station's passes", "Each result has its times, pointing error and files.")
class PassesView(_PlanView):
    def results(self, schedule: Schedule, start: datetime) -> object:
        rows = schedule.station.passes.filter(set__gte=start)
        rows = rows.select_related("satellite").defer("track")
        return PassSerializer(rows, many=True, context={"request": self.request}).data


class PassFileView(_StationView):
    @extend_schema(
        operation_id="stations_pass_file",
        summary="A pass's pointing file",
        description="Azimuth and elevation as CSV, or a TLE fitted to that pass alone.",
        responses={
            (200, "text/csv"): OpenApiTypes.STR,
            (200, "text/plain"): OpenApiTypes.STR,
            **errors(400, 401, 403, 404),
        },
    )
    def get(
        self, request: Request, name: str, hardware_id: str, stamp: str, kind: str
    ) -> HttpResponse:
        moment = _moment(stamp, "time")
        during = self.station(name).passes.filter(
            rise__lte=moment + _SLACK, set__gte=moment - _SLACK
        )
        if (row := during.filter(satellite__hardware_id__iexact=hardware_id).first()) is None:
            raise NotFound("No pass of that satellite is predicted at that time.")
        text = pointing_csv(row) if kind == "csv" else pointing_tle(row)
        name = pass_file_name(
            row.satellite.hardware_id, row.station.name, tt_from_datetime(row.rise), kind
        )
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return HttpResponse(
            text,
            content_type="text/csv" if kind == "csv" else TEXT,
            headers=headers,
        )


def _moment(text: str, field: str) -> datetime:
    try:
        return datetime_from_tt(parse_time(text))
    except ValueError as error:
        raise ValidationError({field: str(error)}) from None
