"""JSON that is a list of flat records."""

import json
from typing import Any

from odcore.formats.text import Document


def is_json(document: Document) -> bool:
    return document.text.lstrip().startswith(("[", "{"))


def read_json(document: Document) -> Any:
    try:
        return json.loads(document.text)
    except json.JSONDecodeError as error:
        raise document.error(error.lineno, f"expected JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise document.error(None, "the JSON is nested too deeply or has a huge number") from None


def read_records(document: Document, what: str, wrapper: str = "") -> list[dict[str, str]]:
    """Returns records with upper-case keys, text values and no nulls. One record needs no list.

    The list may be inside an object, under the key `wrapper` in any letter case.
    """
    content = read_json(document)
    if wrapper and isinstance(content, dict):
        content = next((content[key] for key in content if key.upper() == wrapper.upper()), content)
        if content in ([], None):
            raise document.error(None, f"holds no {what}")
    records = content if isinstance(content, list) else [content]
    if not records or not all(isinstance(record, dict) for record in records):
        raise document.error(1, f"expected a list of {what}")
    return [
        {key.upper(): _text(value) for key, value in record.items() if value is not None}
        for record in records
    ]


def _text(value: object) -> str:
    """A vector is written as KVN writes it."""
    return " ".join(map(str, value)) if isinstance(value, list) and value else str(value).strip()
