"""The accounts whose CDMs are fetched, and how often each service may be asked."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

from django.conf import settings

from conjunctions.intake.feed_state import Expected
from conjunctions.models import Feed
from ephemerides.delivery.services import client_of
from ephemerides.models import Subscription
from odcore.models import DataMode
from odcore.runtime.digests import digest_of
from odcore.runtime.outbound import is_allowed
from odcore.services.exchange import CdmSource

if TYPE_CHECKING:
    from odcore.services.space_track import SpaceTrack

Method = Subscription.Method

SPACE_TRACK = "Space-Track"
# The account in the site's settings has no subscription, and takes this key.
OF_SETTINGS = 0
_MINUTE, _HOUR = timedelta(minutes=1), timedelta(hours=1)


@dataclass(frozen=True)
class Pace:
    interval: timedelta
    # This interval applies for a while after a candidate was sent.
    after_candidate: timedelta
    # A failed turn is tried again after this time at the earliest.
    retry: timedelta = 5 * _MINUTE
    # The service is given the pause after this many pages.
    pages_in_a_row: int = 60
    pause: timedelta = _MINUTE


_PACES: dict[str, Pace] = {
    # Uploads draw on the same 30 requests a minute and 300 an hour.
    Method.SPACE_TRACK: Pace(8 * _HOUR, 8 * _HOUR, _HOUR, pages_in_a_row=6, pause=2 * _MINUTE),
    # These two services publish no rate, and answer "busy" if they are asked too often.
    Method.TRACSS: Pace(30 * _MINUTE, 5 * _MINUTE),
    Method.STARLINK: Pace(10 * _MINUTE, 2 * _MINUTE),
    Method.SIMULATED: Pace(10 * _MINUTE, timedelta(0)),
}


@dataclass(frozen=True)
class Account:
    # The key is that of the subscription.
    key: int
    method: str
    title: str
    # This digest is the same wherever the same account is entered. It does not cover the secret.
    digest: str
    client: Callable[[], AbstractContextManager[CdmSource]]

    @property
    def pace(self) -> Pace:
        return _PACES[self.method]

    @property
    def expected(self) -> Expected:
        """A subscription's feed is named by its key, so that renaming it loses no cursor."""
        name = f"Subscription {self.key}" if self.key else SPACE_TRACK
        allowance = self.pace.interval + max(self.pace.interval / 4, 30 * _MINUTE)
        return Expected(f"{name} CDMs", Feed.Kind.CDMS, allowance, f"{self.title} CDMs")


def accounts() -> list[Account]:
    """An account that is entered twice is fetched once, under its first subscription."""
    is_simulated, found = DataMode.is_simulated(), dict[str, Account]()
    for one in Subscription.services().filter(fetches_cdms=True).order_by("pk"):
        if (one.method == Method.SIMULATED) != is_simulated:
            continue
        if is_simulated or is_allowed(one.destination):
            digest = _digest(one.method, one.destination, one.account)
            account = Account(one.pk, one.method, one.name, digest, partial(client_of, one))
            found.setdefault(digest, account)
    address = settings.DOVECOTE_PROVIDER_URLS[SPACE_TRACK]
    if settings.DOVECOTE_SPACE_TRACK_USER and not is_simulated and is_allowed(address):
        digest = digest_of_settings()
        account = Account(OF_SETTINGS, Method.SPACE_TRACK, SPACE_TRACK, digest, space_track)
        found.setdefault(digest, account)
    return list(found.values())


def digest_of_settings() -> str:
    address = settings.DOVECOTE_PROVIDER_URLS[SPACE_TRACK]
    return _digest(Method.SPACE_TRACK, address, settings.DOVECOTE_SPACE_TRACK_USER)


def space_track() -> "SpaceTrack":
    """Returns a client for the account in the site's settings."""
    # The import is here because the client's libraries would slow every command's start.
    from odcore.services.space_track import SpaceTrack

    return SpaceTrack(
        settings.DOVECOTE_SPACE_TRACK_USER,
        settings.DOVECOTE_SPACE_TRACK_PASSWORD,
        settings.DOVECOTE_PROVIDER_URLS[SPACE_TRACK],
    )


def _digest(method: str, address: str, account: str) -> str:
    return digest_of(str(method), address.rstrip("/").lower(), account.strip().lower())
