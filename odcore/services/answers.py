"""Reading a service's answer, which may not be what its description promises."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import httpx2

from odcore.runtime.outbound import BusyError, OutboundError, RefusedError, check_status

_MOST_CHARACTERS = 600
_LONGEST_WAIT_S = 3600


def check_answer(response: httpx2.Response, *busy_statuses: int) -> None:
    """Raises BusyError for 429 or one of these statuses, and RefusedError for any other but 2xx."""
    if response.status_code in (HTTPStatus.TOO_MANY_REQUESTS, *busy_statuses):
        if re.fullmatch("[0-9]{1,9}", wait_s := response.headers.get("Retry-After", "")):
            raise BusyError(min(max(int(wait_s), 1), _LONGEST_WAIT_S))
        raise BusyError
    check_status(response)


def json_of(response: httpx2.Response) -> Any:
    """Returns None if the answer is not JSON."""
    try:
        return response.json()
    except ValueError:
        return None


def one_line(text: object, *secrets: str) -> str:
    """Returns a service's text on one short line. A service may repeat what it was sent."""
    line = str(text or "")
    for secret in filter(None, secrets):
        line = line.replace(secret, "[hidden]")
    line = " ".join("".join(c if c.isprintable() else " " for c in line).split())
    return line if len(line) <= _MOST_CHARACTERS else line[:_MOST_CHARACTERS] + "…"


def is_web_page(response: httpx2.Response) -> bool:
    return re.match(rb"\s*<(!doctype|html)", response.content[:200], re.IGNORECASE) is not None


def refusal(status: int, advice: str, words: str = "") -> RefusedError:
    """Returns an error that keeps the status for the caller, and tells a person what to do."""
    error = RefusedError(status, words)
    error.args = (f'{advice} ("{words}")' if words else advice,)
    return error


@contextmanager
def expecting(what: str) -> Iterator[None]:
    """Turns an answer of the wrong shape into an error, so that it never counts as empty."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise OutboundError(f"the server's answer is not {what}; check the address") from None
