"""The route by which CDMs arrive."""

from dataclasses import asdict

from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import status
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from odcore.api import ReportSerializer
from odcore.formats.cdm import ConjunctionMessages
from odcore.formats.detect import read_any
from odcore.importing import Sender, import_contents
from odcore.models import ApiToken
from odcore.web.api_parts import document_of, errors
from odcore.web.tokens import TokenView


class CdmsView(TokenView):
    scope = ApiToken.Scope.CDMS

    @extend_schema(
        summary="Send conjunction data messages",
        description=(
            "The body is KVN, XML or Space-Track's JSON. A repeated message returns 200. "
            "A token that is bound to an originator gets 403 for another ORIGINATOR."
        ),
        request={"text/plain": OpenApiTypes.STR},
        responses={200: ReportSerializer, 201: ReportSerializer, **errors(400, 401, 403)},
    )
    def post(self, request: Request) -> Response:
        document = document_of(request)
        if not isinstance(contents := read_any(document), ConjunctionMessages):
            raise document.error(None, "expected a conjunction data message")
        for message in contents.messages:
            if not self.token.may_send_as(message.originator):
                raise PermissionDenied(
                    f"This token may send only messages from {self.token.originator}, but one has "
                    f"the ORIGINATOR {message.originator}. Nothing was stored."
                )
        sender = Sender(f"token {self.token.name}")
        [report] = import_contents([(document, contents)], sender, timezone.now())
        return Response(
            asdict(report), status.HTTP_201_CREATED if report.added else status.HTTP_200_OK
        )
