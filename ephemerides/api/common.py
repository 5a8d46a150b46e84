from datetime import datetime
from http import HTTPStatus
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.middleware.gzip import GZipMiddleware
from django.middleware.http import ConditionalGetMiddleware
from rest_framework import serializers
from rest_framework.exceptions import APIException, NotFound
from rest_framework.generics import GenericAPIView
from rest_framework.pagination import PageNumberPagination
from rest_framework.permissions import AllowAny
from rest_framework.response import Response

from ephemerides.models import ExpiredError, Publication
from odcore.web.api_parts import AddressThrottle, MomentField, Query
from odcore.web.http import LATEST


class Gone(APIException):
    status_code = HTTPStatus.GONE


class WholeFleetPagination(PageNumberPagination):
    page_size = 500
    page_size_query_param = "page_size"
    max_page_size = 2000


class PageQuery(Query):
    page = serializers.RegexField(
        r"^([1-9][0-9]{0,8}|last)$",
        required=False,
        help_text="A page number from 1, or last",
        error_messages={"invalid": "Expected a number from 1, or last."},
    )
    page_size = serializers.IntegerField(
        min_value=1, required=False, help_text="Results per page: 500 by default, 2000 at most"
    )


class AtQuery(Query):
    at = MomentField(required=False, help_text="Answer from what was public at this time")


def publication_at(moment: datetime | None) -> Publication | None:
    """Returns the current publication if no time is given."""
    if moment is None:
        return Publication.current()
    if (publication := Publication.at(moment)) is None:
        raise NotFound("Nothing had been published by that time.")
    return publication


class PublicView(GenericAPIView):
    permission_classes = [AllowAny]
    throttle_classes = [AddressThrottle]
    pagination_class = WholeFleetPagination

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(Gone(str(exc)) if isinstance(exc, ExpiredError) else exc)

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """Adds an ETag and gzip here, because pages with a CSRF token must not have them."""
        respond = super().dispatch

        def rendered(request: HttpRequest) -> HttpResponse:
            response: Any = respond(request, *args, **kwargs)
            response["Cache-Control"] = LATEST if response.status_code == 200 else "no-store"
            return response.render()

        return GZipMiddleware(ConditionalGetMiddleware(rendered))(request)  # type: ignore[arg-type]
