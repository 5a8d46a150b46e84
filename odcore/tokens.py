"""Who may use the stations' API."""

from django.contrib.auth.models import AnonymousUser
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.views import APIView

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


class TokenScheme(OpenApiAuthenticationExtension):
    target_class, name = TokenAuthentication, "token"

    def get_security_definition(self, auto_schema: object) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class HasToken(BasePermission):
    def has_permission(self, request: Request, view: APIView) -> bool:
        return token_of(request) is not None


class HasTokenOrIsStaff(BasePermission):
    def has_permission(self, request: Request, view: APIView) -> bool:
        return token_of(request) is not None or request.user.is_staff


def token_of(request: Request) -> ApiToken | None:
    return request.auth if isinstance(request.auth, ApiToken) else None
