"""Making, changing and revoking the tokens that programs use."""

from datetime import datetime

from django.db import transaction
from django.db.models import QuerySet

from dovecote.setup.errors import ChangeError
from dovecote.setup.people import SUBJECT
from odcore.models import ApiToken, AuditEntry, Station
from odcore.runtime.locks import lock_until_commit


def live_tokens() -> QuerySet[ApiToken]:
    return ApiToken.objects.filter(revoked_at=None).select_related("station").order_by("name")


@transaction.atomic
def create_token(
    name: str, scope: str, station: Station | None, originator: str | None, by: str, now: datetime
) -> str:
    """Returns the secret, which cannot be shown again."""
    lock_until_commit("tokens")
    if not 0 < len(name) <= 64:
        raise ChangeError("Expected a name of 1 to 64 characters.", "name")
    if live_tokens().filter(name=name).exists():
        raise ChangeError(f"A token is already named {name!r}. Revoke it first.", "name")
    originator = _checked(scope, station, originator)
    secret = ApiToken.issue(name, station, scope, originator)
    AuditEntry.write(
        SUBJECT, by, f"Created the token {name}", now, _terms(scope, station, originator)
    )
    return secret


@transaction.atomic
def bind_token(
    token: ApiToken, station: Station | None, originator: str | None, by: str, now: datetime
) -> None:
    """The scope never changes, so that a secret that was given out gains no other right."""
    originator = _checked(token.scope, station, originator)
    if (station, originator) != (token.station, token.originator):
        ApiToken.objects.filter(pk=token.pk).update(station=station, originator=originator)
        terms = _terms(token.scope, station, originator)
        AuditEntry.write(SUBJECT, by, f"Changed the token {token}", now, terms)


@transaction.atomic
def revoke_token(token: ApiToken, by: str, now: datetime) -> None:
    if ApiToken.objects.filter(pk=token.pk, revoked_at=None).update(revoked_at=now):
        AuditEntry.write(SUBJECT, by, f"Revoked the token {token}", now)


def _checked(scope: str, station: Station | None, originator: str | None) -> str:
    """Returns the originator as it is stored."""
    if station and scope != ApiToken.Scope.MEASUREMENTS:
        raise ChangeError("A station can be given only with the scope measurements.", "station")
    if station and not station.active:
        raise ChangeError(f"The station {station} is retired.", "station")
    if originator is not None and scope != ApiToken.Scope.CDMS:
        raise ChangeError("An originator can be given only with the scope cdms.", "originator")
    if originator is not None and not 0 < len(originator.strip()) <= 200:
        raise ChangeError("Expected an originator of 1 to 200 characters.", "originator")
    return " ".join((originator or "").split())


def _terms(scope: str, station: Station | None, originator: str) -> str:
    bound = station or originator
    return f"Its scope is {scope}, and it is {f'bound to {bound}' if bound else 'not bound'}."
