"""A client's place in a service's CDMs, as the text that the caller stores."""

import hashlib
import json
from dataclasses import asdict
from typing import Any


def read_cursor(text: str, *account: str) -> dict[str, Any]:
    """Returns nothing for a blank or damaged cursor, or for one of another server or account.

    The client then starts again, which repeats messages and loses none.
    """
    try:
        values = json.loads(text)
    except ValueError:
        return {}
    is_ours = isinstance(values, dict) and values.pop("of", None) == _fingerprint(account)
    return dict(values) if is_ours else {}


def write_cursor(place: Any, *account: str) -> str:
    """The place is a dataclass."""
    return json.dumps({"of": _fingerprint(account), **asdict(place)}, separators=(",", ":"))


def _fingerprint(account: tuple[str, ...]) -> str:
    return hashlib.sha256(" ".join(account).encode()).hexdigest()[:12]
