"""An outside operator's token, remembered in the browser's session.

The token is given before the file, so that a stranger cannot make the site store a large upload.
"""

from django.http import HttpRequest

from odcore.models import ApiToken

_KEY = "screening_token"


def remember_token(request: HttpRequest, token: ApiToken) -> None:
    request.session.cycle_key()
    request.session[_KEY] = token.pk


def forget_token(request: HttpRequest) -> None:
    request.session.pop(_KEY, None)


def remembered_token(request: HttpRequest) -> ApiToken | None:
    """The token is looked up each time, so that revoking it also ends its sessions."""
    if _KEY not in request.session:
        return None
    valid = ApiToken.objects.filter(scope=ApiToken.Scope.SCREENING, revoked_at=None)
    return valid.filter(pk=request.session[_KEY]).first()
