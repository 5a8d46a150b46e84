"""Events and their history, for programs with a token of scope `events`."""

from collections.abc import Callable, Sequence
from typing import Any

from django.core.paginator import EmptyPage, Paginator
from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from conjunctions.api.event_serializers import (
    AssessmentPageSerializer,
    AuditPageSerializer,
    EventDetailSerializer,
    EventPageSerializer,
)
from conjunctions.assessment.events import current_assessments
from conjunctions.models import Assessment, Event
from conjunctions.response.standing import Standing, comparison_of
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.triage.desk import Desk, View
from conjunctions.triage.filters import LEVELS, NEEDS, NO_OWNER, Filters
from conjunctions.triage.history import assessments_of
from odcore.models import ApiToken, AuditEntry, DataMode, Satellite
from odcore.web.api_parts import AddressThrottle, MomentField, Query, errors
from odcore.web.tokens import TokenView

_ERRORS = errors(400, 401, 403, 404, 429)


class EventPageQuery(Query):
    page = serializers.IntegerField(min_value=1, default=1, help_text="A page number from 1")
    page_size = serializers.IntegerField(
        min_value=1, max_value=500, default=100, help_text="Results per page, 500 at most"
    )


class EventsQuery(EventPageQuery):
    show = serializers.ChoiceField(View.values, default=View.ALL.value)
    q = serializers.CharField(
        required=False, max_length=100, help_text="Words of names, or catalog numbers"
    )
    level = serializers.ChoiceField(list(LEVELS), required=False)
    satellite = serializers.CharField(required=False, help_text="The hardware id of our satellite")
    source = serializers.ChoiceField(Assessment.Source.values, required=False)  # type: ignore[assignment]
    owner = serializers.CharField(required=False, help_text=f"A user name, or {NO_OWNER} for none")
    need = serializers.ChoiceField(list(NEEDS), required=False)
    after = MomentField(required=False, help_text="The closest approach is at or after this time")
    before = MomentField(required=False, help_text="The closest approach is before this time")

    def validate_satellite(self, hardware_id: str) -> str:
        """A misspelt id must not read as a satellite that has no conjunctions."""
        if not Satellite.objects.filter(hardware_id=hardware_id).exists():
            raise serializers.ValidationError("No satellite has this hardware id.")
        return hardware_id


class _ConfidentialView(TokenView):
    scope = ApiToken.Scope.EVENTS
    throttle_classes = [AddressThrottle]

    def finalize_response(
        self, request: Request, response: Response, *args: Any, **kwargs: Any
    ) -> Response:
        response["Cache-Control"] = "private, no-store"
        return super().finalize_response(request, response, *args, **kwargs)


class EventsView(_ConfidentialView):
    @extend_schema(
        operation_id="events_list",
        summary="Conjunction events",
        description="The events come in the order in which they were found. A list is complete "
        "only if `warnings` is empty.",
        parameters=[EventsQuery],
        responses={200: EventPageSerializer, **_ERRORS},
    )
    def get(self, request: Request) -> Response:
        query, desk = EventsQuery.of(request), Desk(timezone.now())
        number, size, view = query.pop("page"), query.pop("page_size"), View(query.pop("show"))
        events = Filters(**query).events(desk).filter(desk.holding(view))

        def described(keys: Sequence[int]) -> list[dict[str, Any]]:
            standings = desk.standings(keys)
            return [_facts(standings[key], desk) for key in keys]

        keys = events.order_by("pk").values_list("pk", flat=True)
        page = _page(request, keys, number, size, described)
        page["warnings"] = coverage_warnings(desk.now)[1]
        return Response(EventPageSerializer(page).data)


class EventView(_ConfidentialView):
    @extend_schema(
        summary="One event, with its sources and options",
        responses={200: EventDetailSerializer, **errors(401, 403, 404, 429)},
    )
    def get(self, request: Request, event_id: int) -> Response:
        desk, key = Desk(timezone.now()), get_object_or_404(Event, pk=event_id).pk
        standing = desk.standings([key])[key]
        comparison = comparison_of(standing.event)
        details = {
            "simulated": DataMode.is_simulated(),
            "warnings": coverage_warnings(desk.now)[1],
            "sources": current_assessments(Event.objects.filter(pk=key))[key],
            "options": list(comparison.options.values()) if comparison else [],
        }
        return Response(EventDetailSerializer(_facts(standing, desk) | details).data)


class EventHistoryView(_ConfidentialView):
    @extend_schema(
        summary="Every assessment of an event, oldest first",
        parameters=[EventPageQuery],
        responses={200: AssessmentPageSerializer, **_ERRORS},
    )
    def get(self, request: Request, event_id: int) -> Response:
        query, rows = (
            EventPageQuery.of(request),
            assessments_of(get_object_or_404(Event, pk=event_id)),
        )
        page = _page(request, rows, query["page"], query["page_size"])
        return Response(AssessmentPageSerializer(page).data)


class EventAuditView(_ConfidentialView):
    @extend_schema(
        summary="An event's changes of level and staff's actions, oldest first",
        parameters=[EventPageQuery],
        responses={200: AuditPageSerializer, **_ERRORS},
    )
    def get(self, request: Request, event_id: int) -> Response:
        query, event = EventPageQuery.of(request), get_object_or_404(Event, pk=event_id)
        rows = AuditEntry.about(event).order_by("pk")
        page = _page(request, rows, query["page"], query["page_size"])
        return Response(AuditPageSerializer(page).data)


def _page(
    request: Request,
    rows: QuerySet[Any, Any],
    number: int,
    size: int,
    convert: Callable[[list[Any]], list[Any]] = list,
) -> dict[str, Any]:
    paginator, address = Paginator(rows, size), request.build_absolute_uri()
    try:
        page = paginator.page(number)
    except EmptyPage:
        raise NotFound(f"The last page is {paginator.num_pages}.") from None
    return {
        "count": paginator.count,
        "next": replace_query_param(address, "page", number + 1) if page.has_next() else None,
        "previous": replace_query_param(address, "page", number - 1) if number > 1 else None,
        "simulated": DataMode.is_simulated(),
        "results": convert(list(page)),
    }


def _facts(standing: Standing, desk: Desk) -> dict[str, Any]:
    event, other = standing.event, standing.event.other_satellite
    copied = ("id", "other_name", "other_number", "tca", "governing", "owner", "closed")
    return {name: getattr(event, name) for name in copied} | {
        "hardware_id": event.satellite.hardware_id,
        "other_hardware_id": other.hardware_id if other else None,
        "level": event.get_level_display().lower(),
        "listed": standing.is_listed,
        "need": standing.need.lower() if standing.need else None,
        "deadline": standing.deadline,
        "recommended": standing.recommended if event.tca > desk.now else None,
        "state": standing.state,
        "snoozed_until": event.snoozed_until
        if (event.snoozed_until or desk.now) > desk.now
        else None,
    }
