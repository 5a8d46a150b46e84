"""Requests that the site makes to other servers."""

import base64
import hmac
import secrets
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from http.client import HTTPException
from http.cookiejar import CookieJar
from ipaddress import ip_address
from urllib import request
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit

from django.conf import settings

from odcore.formats.text import MAX_BYTES

TIMEOUT_S = 30
_KEY_PREFIX = "whsec_"


class OutboundError(Exception):
    """The other server was not reached, or refused. The message can be shown to staff."""


class RefusedError(OutboundError):
    def __init__(self, status: int) -> None:
        super().__init__(f"answered {status}")
        self.status = status


class BusyError(OutboundError):
    """The other server asks for fewer requests. Nothing is wrong, and waiting is enough."""

    def __init__(self, wait_s: float = 60.0) -> None:
        super().__init__("asked for fewer requests")
        self.wait_s = wait_s


class _NoRedirects(request.HTTPRedirectHandler):
    def redirect_request(self, *args: object, **kwargs: object) -> None:
        return None


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def is_allowed(url: str) -> bool:
    return not settings.DOVECOTE_OFFLINE or is_loopback(urlsplit(url).hostname or "")


def check_reachable(host: str) -> None:
    if settings.DOVECOTE_OFFLINE and not is_loopback(host):
        raise OutboundError("DOVECOTE_OFFLINE is set, so other machines are not contacted")


def fetch(
    url: str,
    body: bytes | None = None,
    headers: Mapping[str, str] | None = None,
    cookies: CookieJar | None = None,
) -> tuple[int, bytes]:
    """Send a GET, or a POST if there is a body.

    No redirect is followed, and any status but 2xx raises RefusedError.
    """
    host = urlsplit(url).hostname or ""
    check_reachable(host)
    proxies = request.ProxyHandler({} if is_loopback(host) else None)
    opener = request.build_opener(_NoRedirects, proxies, request.HTTPCookieProcessor(cookies))
    try:
        query = request.Request(url, body, {"User-Agent": "Dovecote", **(headers or {})})
        with opener.open(query, timeout=TIMEOUT_S) as response:
            status, content = response.status, response.read(MAX_BYTES + 1)
            if response.length:
                raise OutboundError("the download was incomplete")
            return status, content
    except HTTPError as error:
        raise RefusedError(error.code) from None
    except (OSError, HTTPException, ValueError) as error:
        raise OutboundError(str(error.reason if isinstance(error, URLError) else error)) from None


def new_signing_key() -> str:
    return _KEY_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def post_signed(url: str, key: str, message_id: str, body: str, now: datetime) -> int:
    """Post JSON, signed as the Standard Webhooks specification says. Returns the status."""
    stamp = str(int(now.timestamp()))
    signed = f"{message_id}.{stamp}.{body}".encode()
    signature = hmac.digest(base64.b64decode(key.removeprefix(_KEY_PREFIX)), signed, "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": stamp,
        "webhook-signature": "v1," + base64.b64encode(signature).decode(),
    }
    return fetch(url, body.encode(), headers)[0]
