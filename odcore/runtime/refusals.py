"""The short plain text in which a server says why it refuses a request."""

import base64
import html
import json
import re
from contextlib import suppress
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, quote_plus

from odcore.runtime.reach import OutboundError

if TYPE_CHECKING:
    import httpx2

_READ_BYTES = 2**14
_MOST_CHARACTERS = 300
_SECRET_NAME = re.compile("auth|cookie|key|password|secret|token", re.IGNORECASE)


def words_of(response: "httpx2.Response") -> str:
    """Returns the start of the body, without markup and without any credential that we sent."""
    import httpx2

    start = b""
    # The status is still worth reporting if the body breaks off.
    with suppress(OutboundError, httpx2.HTTPError, httpx2.StreamError):
        start = next(response.iter_bytes(_READ_BYTES), b"")
    text = start.decode(errors="replace")
    # A response that was made without a request raises RuntimeError.
    with suppress(RuntimeError):
        for secret in sorted(_credentials(response.request), key=len, reverse=True):
            for spelling in (
                quote_plus(secret),
                json.dumps(secret)[1:-1],
                html.escape(secret),
                secret,
            ):
                text = text.replace(spelling, "[hidden]")
    text = re.sub(r"(?is)<(head|script|style)\b.*?(</\1\s*>|$)", " ", text)
    text = html.unescape(re.sub(r"<[A-Za-z/!?][^<>]*>", " ", text))
    text = " ".join("".join(one if one.isprintable() else " " for one in text).split())
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 1] + "…"


def _credentials(request: "httpx2.Request") -> set[str]:
    """Returns the credentials in a request, which some servers repeat in a refusal."""
    pairs = [*request.url.params.multi_items()]
    for name, value in request.headers.items():
        if name == "cookie":
            pairs += [(name, one.partition("=")[2]) for one in value.split(";")]
        else:
            pairs.append((name, value.rpartition(" ")[2]))
        if value.startswith("Basic "):
            with suppress(ValueError):
                pairs.append((name, base64.b64decode(value[6:]).decode().partition(":")[2]))
    kind = request.headers.get("Content-Type", "")
    with suppress(ValueError, AttributeError, RuntimeError):
        if "urlencoded" in kind:
            pairs += parse_qsl(request.content.decode())
        elif "json" in kind:
            pairs += json.loads(request.content).items()
    # Hiding a very short value would only garble the words.
    return {
        value
        for name, value in pairs
        if _SECRET_NAME.search(name) and isinstance(value, str) and len(value) > 3
    }
