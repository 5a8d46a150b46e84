"""The API through which stations send ranges."""

from dataclasses import asdict

from django.contrib.auth.models import AnonymousUser
from django.utils import timezone
from rest_framework import status
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from odcore.formats.ranges import read_ranges, read_ranges_json
from odcore.formats.records import is_json
from odcore.formats.text import MAX_BYTES, Document, InputError, decode
from odcore.importing import Sender, import_contents
from odcore.models import ApiToken


class TokenAuthentication(BaseAuthentication):
    """`Authorization: Token <secret>`, or `Bearer`."""

    def authenticate(self, request: Request) -> tuple[AnonymousUser, ApiToken] | None:
        scheme, _, secret = get_authorization_header(request).decode("latin-1").partition(" ")
        if scheme.lower() not in ("token", "bearer"):
            return None
        if token := ApiToken.find(secret.strip()):
            return AnonymousUser(), token
        raise AuthenticationFailed("The token is unknown or has been revoked.")

    def authenticate_header(self, request: Request) -> str:
        return "Token"


class HasToken(BasePermission):
    def has_permission(self, request: Request, view: APIView) -> bool:
        return isinstance(request.auth, ApiToken)


class RangesView(APIView):
    """Takes a ranges table as the body, as the form field `file`, or as a JSON list of rows."""

    authentication_classes = [TokenAuthentication]
    permission_classes = [HasToken]

    def post(self, request: Request) -> Response:
        token = request.auth
        assert isinstance(token, ApiToken)
        sender = Sender(f"token {token.name}", station=token.station)
        try:
            document = _document_of(request)
            table = read_ranges_json(document) if is_json(document) else read_ranges(document)
            [report] = import_contents([(document, table)], sender, timezone.now())
        except InputError as error:
            return Response({"detail": str(error), "line": error.line}, status.HTTP_400_BAD_REQUEST)
        return Response(
            asdict(report), status.HTTP_201_CREATED if report.added else status.HTTP_200_OK
        )


def _document_of(request: Request) -> Document:
    if not request.content_type.startswith("multipart/"):
        return decode("request body", request.stream.read(MAX_BYTES + 1) if request.stream else b"")
    uploads = request.FILES.getlist("file")
    if len(uploads) != 1:
        raise InputError("request body", None, "expected one file, in the form field 'file'")
    return decode(uploads[0].name, uploads[0].read(MAX_BYTES + 1))
