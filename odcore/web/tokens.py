"""Who may use the routes that are not public."""

from collections.abc import Sequence
from http import HTTPStatus

from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import BasePermission
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from odcore.formats.text import InputError
from odcore.models import ApiToken
from odcore.web.api_parts import AddressThrottle
from odcore.web.roles import roles_of


class TokenAuthentication(BaseAuthentication):
    """Authentication by `Authorization: Token <secret>` or `Authorization: Bearer <secret>`."""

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
    """The token must have the view's `scope`, which is measurements by default."""

    message = "This token's scope does not permit this request."

    def has_permission(self, request: Request, view: APIView) -> bool:
        token = token_of(request)
        return token is not None and token.scope == getattr(
            view, "scope", ApiToken.Scope.MEASUREMENTS
        )


class HasTokenOrIsStaff(HasToken):
    def has_permission(self, request: Request, view: APIView) -> bool:
        return super().has_permission(request, view) or bool(roles_of(request.user))


class TokenThrottle(AddressThrottle):
    """A rate limit for each token, for requests that take seconds."""

    scope, share = "token", 0.02

    def get_cache_key(self, request: Request, view: APIView) -> str:
        return f"token-{token_of(request)}"


class TokenView(APIView):
    authentication_classes: Sequence[type[BaseAuthentication]] = [TokenAuthentication]
    permission_classes: Sequence[type[BasePermission]] = [HasToken]
    scope = ApiToken.Scope.MEASUREMENTS

    @property
    def token(self) -> ApiToken:
        token = token_of(self.request)
        assert token is not None
        return token

    def handle_exception(self, exc: Exception) -> Response:
        if isinstance(exc, InputError):
            return Response({"detail": str(exc), "line": exc.line}, HTTPStatus.BAD_REQUEST)
        return super().handle_exception(exc)


def wait_for_token_s(token: ApiToken) -> float | None:
    """Counts a page's request against the token's limit in the API. None means that it may run."""
    throttle, request = TokenThrottle(), Request(HttpRequest())
    request.auth = token
    return None if throttle.allow_request(request, APIView()) else throttle.wait() or 60.0


def token_of(request: Request) -> ApiToken | None:
    return request.auth if isinstance(request.auth, ApiToken) else None
