"""JSON that is a list of flat records."""

import json

from odcore.formats.text import Document


def is_json(document: Document) -> bool:
    return document.text.lstrip().startswith(("[", "{"))


def read_records(document: Document, what: str) -> list[dict[str, str]]:
    """Returns records with upper-case keys, text values and no nulls. One record needs no list."""
    try:
        content = json.loads(document.text)
    except json.JSONDecodeError as error:
        raise document.error(error.lineno, f"expected JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise document.error(None, "the JSON is nested too deeply or has a huge number") from None
    records = content if isinstance(content, list) else [content]
    if not records or not all(isinstance(record, dict) for record in records):
        raise document.error(1, f"expected a list of {what}")
    return [
        {key.upper(): str(value).strip() for key, value in record.items() if value is not None}
        for record in records
    ]
