"""The routes by which outside operators screen their orbits against ours."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_serializer
from rest_framework import serializers, status
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request
from rest_framework.response import Response

from conjunctions.models import RequestedScreening
from conjunctions.requested.answers import FASTEST_BURN_M_S, RADII_M, answer_request
from conjunctions.screening.on_request import ScreeningRequestError
from odcore.models import ApiToken
from odcore.web.api_parts import FiniteField, InstantField, Query, document_of, errors
from odcore.web.tokens import TokenThrottle, TokenView


def _speed(direction: str) -> FiniteField:
    return FiniteField(
        required=False,
        min_value=-FASTEST_BURN_M_S,
        max_value=FASTEST_BURN_M_S,
        help_text=f"The candidate burn's delta-v, {direction}",
    )


class ScreeningRequestQuery(Query):
    radius_m = FiniteField(
        required=False,
        min_value=RADII_M[0],
        max_value=RADII_M[1],
        help_text="The hard-body radius of your object",
    )
    burn_time = InstantField(
        required=False, help_text="The time of a candidate burn to add to the ephemeris"
    )
    radial_m_s = _speed("outwards")
    along_m_s = _speed("along track")
    cross_m_s = _speed("along the orbit's normal")


# Generated clients know these two schemas by their released names.
@extend_schema_serializer(component_name="TrialApproach")
class RequestedApproachSerializer(serializers.Serializer[dict[str, Any]]):
    hardware_id = serializers.CharField()
    tca = serializers.DateTimeField()
    miss_m = serializers.FloatField()
    pc = serializers.FloatField()
    covariance_estimated = serializers.BooleanField()
    on_held_orbit = serializers.BooleanField(
        required=False,
        help_text="The approach is with a newer orbit of ours that is not yet published",
    )
    cdm = serializers.CharField(help_text="A CDM in KVN, with your object first")


class CandidateBurnSerializer(serializers.Serializer[dict[str, Any]]):
    time = serializers.DateTimeField()
    change_rtn_m_s = serializers.ListField(child=serializers.FloatField())


@extend_schema_serializer(component_name="Trial")
class RequestedScreeningSerializer(serializers.Serializer[dict[str, Any]]):
    id = serializers.IntegerField()
    publication = serializers.CharField()
    simulated = serializers.BooleanField()
    start = serializers.DateTimeField(help_text="The start of the screened span")
    stop = serializers.DateTimeField(help_text="The end of the screened span")
    volume = serializers.CharField()
    radius_m = serializers.FloatField(
        required=False, allow_null=True, help_text="The hard-body radius that you gave"
    )
    burn = CandidateBurnSerializer(
        required=False, allow_null=True, help_text="The candidate burn that was added"
    )
    warnings = serializers.ListField(
        child=serializers.CharField(), help_text="Reasons why an approach may have been missed"
    )
    results = RequestedApproachSerializer(many=True)


class RequestedScreeningsView(TokenView):
    scope = ApiToken.Scope.SCREENING
    throttle_classes = [TokenThrottle]

    @extend_schema(
        summary="Screen your ephemeris against our fleet",
        description="The body is an OEM, an OCM or modified ITC. Only you and our staff see it.",
        parameters=[ScreeningRequestQuery],
        request={"text/plain": OpenApiTypes.STR},
        responses={201: RequestedScreeningSerializer, **errors(400, 401, 403, 429)},
    )
    def post(self, request: Request) -> Response:
        query, document = ScreeningRequestQuery.of(request), document_of(request)
        try:
            screening = answer_request(self.token, document, query, timezone.now())
        except ScreeningRequestError as error:
            raise ValidationError({error.field: [str(error)]}) from None
        return Response({"id": screening.pk, **screening.result}, status.HTTP_201_CREATED)


class RequestedScreeningView(TokenView):
    scope = ApiToken.Scope.SCREENING

    @extend_schema(
        summary="An earlier screening of yours",
        responses={200: RequestedScreeningSerializer, **errors(401, 403, 404)},
    )
    def get(self, request: Request, key: int) -> Response:
        screening = get_object_or_404(RequestedScreening, pk=key, token=self.token)
        return Response({"id": screening.pk, **screening.result})
