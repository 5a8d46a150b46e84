"""The command schedule, for the system that talks to the satellites."""

from typing import Any

from django.http import HttpResponse
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.authentication import SessionAuthentication
from rest_framework.request import Request
from rest_framework.response import Response

from dragcontrol.workflow.commands import as_csv, as_icalendar, schedule_of
from odcore.models import ApiToken
from odcore.web.api_parts import MomentField, Query, errors
from odcore.web.http import attachment
from odcore.web.tokens import HasTokenOrIsStaff, TokenAuthentication, TokenView


class CommandsQuery(Query):
    since = MomentField(
        required=False, help_text="List the commands that end after this time. The default is now."
    )
    notation = serializers.ChoiceField(["json", "csv", "ics"], default="json")


class CommandSerializer(serializers.Serializer[dict[str, Any]]):
    id = serializers.IntegerField()
    satellite = serializers.CharField()
    mode = serializers.ChoiceField(["high_drag", "minimum_area"])
    start = serializers.DateTimeField()
    end = serializers.DateTimeField()
    approved_by = serializers.CharField()
    reference = serializers.CharField()
    quaternion = serializers.ListField(child=serializers.FloatField(), allow_null=True)


class CommandScheduleSerializer(serializers.Serializer[dict[str, Any]]):
    version = serializers.CharField(help_text="The version changes whenever the list changes")
    simulated = serializers.BooleanField()
    quaternion_convention = serializers.CharField()
    results = CommandSerializer(many=True)


class CommandsView(TokenView):
    scope = ApiToken.Scope.COMMANDS
    authentication_classes = [TokenAuthentication, SessionAuthentication]
    permission_classes = [HasTokenOrIsStaff]

    @extend_schema(
        summary="The command schedule",
        description=(
            "Lists every approved window and attitude. A command that is no longer listed has "
            "been cancelled."
        ),
        parameters=[CommandsQuery],
        responses={
            (200, "application/json"): CommandScheduleSerializer,
            (200, "text/csv"): OpenApiTypes.STR,
            (200, "text/calendar"): OpenApiTypes.STR,
            **errors(400, 401, 403),
        },
    )
    def get(self, request: Request) -> HttpResponse:
        query, now = CommandsQuery.of(request), timezone.now()
        schedule = schedule_of(query.get("since", now))
        response: HttpResponse = Response(schedule)
        if query["notation"] == "csv":
            response = attachment(as_csv(schedule), "commands.csv", "text/csv; charset=utf-8")
        elif query["notation"] == "ics":
            response = attachment(
                as_icalendar(schedule, now), "commands.ics", "text/calendar; charset=utf-8"
            )
        response["Cache-Control"] = "no-store"
        return response
