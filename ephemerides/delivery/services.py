"""The client of a subscription to a screening service.

Each client is imported where it is made, because its libraries would slow every command's start.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime, timedelta
from urllib.parse import urlsplit

from ephemerides.models import Subscription
from odcore.encryption import is_unreadable
from odcore.formats.ocm import FEWEST_STATES
from odcore.models import DataMode
from odcore.runtime.outbound import OutboundError
from odcore.services.exchange import ServiceClient, Terms

Factory = Callable[[Subscription], AbstractContextManager[ServiceClient]]

ADDRESSES: dict[str, str] = {
    Subscription.Method.SPACE_TRACK: "https://www.space-track.org",
    Subscription.Method.TRACSS: "https://api.tracss.gov",
    Subscription.Method.STARLINK: "https://space-safety.starlink.com",
}
TRACSS_TOKEN_URL = "https://tracssamu.okta-gov.com/oauth2/aus1358llxDldKxE80j7/v1/token"
# docs/services.md says which of these figures come from the providers.
TERMS: dict[str, Terms] = {
    # Space-Track allows 30 requests a minute and 300 an hour, which the feeds also draw on.
    Subscription.Method.SPACE_TRACK: Terms(
        interval=timedelta(hours=8),
        limits=((timedelta(minutes=2), 20), (timedelta(hours=1), 240)),
        needs_number=True,
    ),
    Subscription.Method.TRACSS: Terms(
        interval=timedelta(hours=4),
        orbits_in_a_request=10,
        needs_number=True,
        takes_radius=True,
        fewest_states=FEWEST_STATES,
    ),
    Subscription.Method.STARLINK: Terms(takes_radius=True, fewest_states=6),
    Subscription.Method.SIMULATED: Terms(),
}


def _space_track(subscription: Subscription) -> AbstractContextManager[ServiceClient]:
    from odcore.services.space_track import SpaceTrack

    return SpaceTrack(
        subscription.account, subscription.secret, subscription.destination, subscription.folder_id
    )


def _tracss(subscription: Subscription) -> AbstractContextManager[ServiceClient]:
    from odcore.services.tracss import Token, Tracss

    # The filter keeps a token from being stored after staff have changed the account.
    names = ("pk", "method", "destination", "token_url", "account")
    row = Subscription.objects.filter(**{name: getattr(subscription, name) for name in names})

    def keep(token: Token) -> None:
        row.update(token=token.text, token_expires_at=token.expires_at)

    text, expires_at = row.values_list("token", "token_expires_at").first() or ("", None)
    return Tracss(
        subscription.account,
        subscription.secret,
        subscription.destination,
        subscription.token_url or TRACSS_TOKEN_URL,
        Token(text, expires_at) if text and expires_at and not is_unreadable(text) else None,
        keep,
    )


def _starlink(subscription: Subscription) -> AbstractContextManager[ServiceClient]:
    from odcore.services.starlink import Starlink

    known = subscription.sent_orbits.exclude(remote_object_id="").order_by("satellite_id", "-pk")
    objects = known.distinct("satellite_id").values_list(
        "satellite__hardware_id", "remote_object_id"
    )
    return Starlink(
        subscription.account,
        subscription.certificate,
        subscription.secret,
        subscription.destination,
        dict(objects),
    )


# The demo adds the factory of the method "simulated".
CLIENTS: dict[str, Factory] = {
    Subscription.Method.SPACE_TRACK: _space_track,
    Subscription.Method.TRACSS: _tracss,
    Subscription.Method.STARLINK: _starlink,
}


@contextmanager
def client_of(subscription: Subscription) -> Iterator[ServiceClient]:
    """Raises OutboundError. Every client of a subscription is made here."""
    is_real = subscription.method in Subscription.REAL_SERVICES
    if is_real and DataMode.is_simulated():
        raise OutboundError("simulated data is never exchanged with a real service")
    if not is_real and not DataMode.is_simulated():
        raise OutboundError("a simulated service needs a database of simulated data")
    addresses = filter(None, [subscription.destination, subscription.token_url])
    if is_real and any(urlsplit(one).scheme != "https" for one in addresses):
        raise OutboundError("the address of a screening service must begin with https://")
    if subscription.method not in CLIENTS:
        raise OutboundError(f"there is no client for the method {subscription.method}")
    with CLIENTS[subscription.method](subscription) as client:
        yield client


def check_service(subscription: Subscription, now: datetime) -> str:
    """Returns what works, or raises OutboundError. A kept token would hide a wrong secret."""
    Subscription.objects.filter(pk=subscription.pk).update(token="", token_expires_at=None)
    with client_of(subscription) as client:
        return client.check(now, subscription.sends_orbits, subscription.fetches_cdms)
