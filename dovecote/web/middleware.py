"""What every request and response passes through."""

import logging
from collections.abc import Callable
from http import HTTPStatus

import psycopg
from django.db import InterfaceError, InternalError, OperationalError
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin

from conjunctions.requested.visitors import remembered_token
from odcore.encryption import EncryptionKeyError
from odcore.formats.text import MAX_BYTES
from odcore.web.http import refusal, whole_number

logger = logging.getLogger(__name__)

Handler = Callable[[HttpRequest], HttpResponse]

# Plotly styles its drawings inline.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_FORM_BYTES = 2**20


def guard(handle: Handler) -> Handler:
    def guarded(request: HttpRequest) -> HttpResponse:
        # The size is checked before the CSRF check, which would first store the whole upload.
        if (size := whole_number(request.META.get("CONTENT_LENGTH"))) > _FORM_BYTES:
            is_screening = request.path == reverse("screen-form")
            may_upload = request.path.startswith("/api/") or request.user.is_authenticated
            limit = MAX_BYTES if may_upload or (is_screening and remembered_token(request)) else 0
            if size > limit + _FORM_BYTES:
                if limit:
                    reason = "The upload is too large. Split it into smaller files."
                elif is_screening:
                    reason = "Nothing was screened. Open the form again, and give a valid token."
                else:
                    reason = "Log in before you upload."
                return refusal(reason, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        response = handle(request)
        response.headers.setdefault("Content-Security-Policy", _POLICY)
        return response

    return guarded


class Unavailable(MiddlewareMixin):
    """Tells a station or a reader that it may try again, which a 500 would not."""

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, EncryptionKeyError):
            logger.error("A secret was not stored: %s", error)
            return refusal(f"The secret was not stored. {error}", HTTPStatus.SERVICE_UNAVAILABLE)
        # Django does not wrap the errors of COPY.
        unwrapped = psycopg.OperationalError | psycopg.InternalError
        if not isinstance(error, OperationalError | InterfaceError | InternalError | unwrapped):
            return None
        logger.error("The database failed: %s", error)
        reason = "The database does not answer. Try again in a minute. It is safe to send again."
        response = refusal(reason, HTTPStatus.SERVICE_UNAVAILABLE)
        response["Retry-After"] = "60"
        return response
