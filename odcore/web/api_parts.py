"""What the routes of the API share."""

import math
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db import OperationalError
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiResponse, extend_schema_field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.throttling import SimpleRateThrottle
from rest_framework.views import APIView

from odcore.astro.timescales import datetime_from_tt
from odcore.formats.text import MAX_BYTES, Document, InputError, decode
from odcore.formats.times import parse_time
from odcore.models import RequestCount
from odcore.runtime.digests import digest_of

_MEANINGS = {
    400: "The request is invalid. Each key names a field, and its value says what was expected.",
    401: "The token is missing, unknown or revoked.",
    403: "The token does not permit this request.",
    404: "The resource was not found. `detail` gives the reason.",
    410: "The ephemeris has expired.",
    429: "Too many requests. `Retry-After` gives the wait in seconds.",
    503: "No current result is available. Do not treat this as an empty result.",
}


def errors(*statuses: int) -> dict[int, OpenApiResponse]:
    """Returns the schema's descriptions of these error statuses."""
    return {status: OpenApiResponse(OpenApiTypes.OBJECT, _MEANINGS[status]) for status in statuses}


@extend_schema_field(OpenApiTypes.DATETIME)
class InstantField(serializers.Field):
    """A time in any form that the importers accept, as TT seconds."""

    def to_internal_value(self, data: Any) -> Any:
        try:
            return parse_time(str(data))
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None


class MomentField(InstantField):
    def to_internal_value(self, data: Any) -> datetime:
        return datetime_from_tt(super().to_internal_value(data))


class FiniteField(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        if not math.isfinite(value := super().to_internal_value(data)):
            self.fail("invalid")
        return value


class Query(serializers.Serializer[None]):
    """Parameters in an address. A misspelt one is an error, since its default would mislead."""

    @classmethod
    def of(cls, request: Request, strict: bool = True) -> dict[str, Any]:
        query = cls(data=request.query_params.dict())
        unknown = request.query_params.keys() - query.fields.keys() - {"format"}
        if strict and unknown:
            known = f"Unknown parameter. The parameters are {', '.join(query.fields)}."
            raise serializers.ValidationError({name: [known] for name in unknown})
        query.is_valid(raise_exception=True)
        return query.validated_data


class AddressThrottle(SimpleRateThrottle):
    """A rate limit for each client address. Every web process shares its count."""

    scope, share = "read", 1.0

    def get_rate(self) -> str:
        return f"{math.ceil(self.share * settings.DOVECOTE_API_PER_MINUTE)}/min"

    def get_cache_key(self, request: Request, view: APIView) -> str:
        return f"{self.scope}-{self.get_ident(request)}"

    def allow_request(self, request: Request, view: APIView) -> bool:
        now = timezone.now()
        try:
            counted = RequestCount.add(digest_of(self.get_cache_key(request, view)), now)
        except OperationalError:
            # A database that cannot write may still answer the request.
            return True
        self._wait_s = min(counted.since - now + counted.SPAN, counted.SPAN).total_seconds()
        return counted.count <= (self.parse_rate(self.get_rate())[0] or 0)

    def wait(self) -> float:
        return self._wait_s


class ComputingThrottle(AddressThrottle):
    scope, share = "compute", 0.2


def document_of(request: Request) -> Document:
    is_chunked = "CONTENT_LENGTH" not in request.META and request.META.get("wsgi.input_terminated")
    if not request.content_type.startswith("multipart/"):
        # Django takes a body of no stated length to be empty.
        stream = request.META["wsgi.input"] if is_chunked else request.stream
        return decode("request body", stream.read(MAX_BYTES + 1) if stream else b"")
    uploads = request.FILES.getlist("file")
    if len(uploads) != 1:
        problem = (
            "a form needs a Content-Length header"
            if is_chunked
            else "expected one file, in the form field 'file'"
        )
        raise InputError("request body", None, problem)
    return decode(uploads[0].name, uploads[0].read(MAX_BYTES + 1))
