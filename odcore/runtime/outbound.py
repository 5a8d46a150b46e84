"""Requests that the site makes to other servers."""

import base64
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from http.cookiejar import CookieJar
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from django.conf import settings

from odcore.encryption import REMEDY, UNREADABLE, is_unreadable
from odcore.formats.text import MAX_BYTES
from odcore.runtime.reach import (
    BusyError,
    OutboundError,
    RefusedError,
    check_reachable,
    is_loopback,
)
from odcore.runtime.refusals import words_of

if TYPE_CHECKING:
    import httpx2

__all__ = [
    "TIMEOUT_S",
    "BusyError",
    "OutboundError",
    "RefusedError",
    "check_reachable",
    "check_readable",
    "check_status",
    "fetch",
    "http_client",
    "is_allowed",
    "is_loopback",
    "new_signing_key",
    "post_signed",
]

TIMEOUT_S = 30
_KEY_PREFIX = "whsec_"


def is_allowed(url: str) -> bool:
    return not settings.DOVECOTE_OFFLINE or is_loopback(urlsplit(url).hostname or "")


def check_readable(*stored: str) -> None:
    """Raises OutboundError if the encryption key of a stored secret is missing."""
    if any(map(is_unreadable, stored)):
        raise OutboundError(f"{UNREADABLE} {REMEDY}")


@contextmanager
def http_client(
    *,
    base_url: str = "",
    certificate_pem: str = "",
    key_pem: str = "",
    timeout_s: float = TIMEOUT_S,
) -> Iterator["httpx2.Client"]:
    """Yields a client that follows no redirect, and obeys DOVECOTE_OFFLINE and the size limit.

    A request that fails raises OutboundError, which can be caught inside the block too.
    The key may be in `certificate_pem`, together with the certificate.
    """
    # The imports are here because httpx2 would slow every command's start.
    import httpx2

    from odcore.runtime.transport import GuardedTransport, plain_errors

    check_readable(certificate_pem, key_pem)
    with (
        plain_errors(),
        httpx2.Client(
            base_url=base_url,
            # Without compression, a body that was cut short or is too large is always noticed.
            headers={"User-Agent": "Dovecote", "Accept-Encoding": "identity"},
            timeout=timeout_s,
            follow_redirects=False,
            transport=GuardedTransport(certificate_pem, key_pem),
        ) as client,
    ):
        yield client


def check_status(response: "httpx2.Response") -> None:
    """Raises RefusedError, with the server's own words, for any status but 2xx."""
    if not response.is_success:
        raise RefusedError(response.status_code, words_of(response))


def fetch(
    url: str,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    cookies: CookieJar | None = None,
) -> tuple[int, bytes]:
    """Send a GET, or a POST if there is a body, which is a form unless the headers say otherwise.

    No redirect is followed, and any status but 2xx raises RefusedError.
    """
    with http_client() as client:
        if cookies is not None:
            client.cookies = cookies
        if body is not None:
            client.headers["Content-Type"] = "application/x-www-form-urlencoded"
        method = "GET" if body is None else "POST"
        with client.stream(method, url, content=body, headers=headers) as response:
            check_status(response)
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                # A server may compress although we did not ask. `decode` refuses the excess.
                if len(content) > MAX_BYTES:
                    break
            return response.status_code, bytes(content)


def new_signing_key() -> str:
    return _KEY_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def post_signed(url: str, key: str, message_id: str, body: str, now: datetime) -> int:
    """Post JSON, signed as the Standard Webhooks specification says. Returns the status."""
    from standardwebhooks import Webhook

    check_readable(key)
    headers = {
        "Content-Type": "application/json",
        "Webhook-Id": message_id,
        "Webhook-Timestamp": str(int(now.timestamp())),
        "Webhook-Signature": Webhook(key).sign(message_id, now, body),
    }
    try:
        return fetch(url, body.encode(), headers)[0]
    except RefusedError as error:
        # A webhook can have any address. Showing its answer would let staff read the pages of
        # servers that only this machine can reach.
        raise RefusedError(error.status) from None
