"""CCSDS keyword-value notation."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from odcore.formats.text import Document, quoted


@dataclass(frozen=True)
class Keywords:
    document: Document
    # Each keyword's line numbers and values.
    entries: dict[str, list[tuple[int, str]]]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def one(self, key: str) -> tuple[int, str]:
        if key not in self.entries:
            last_line = len(self.document.text.rstrip().split("\n"))
            raise self.document.error(last_line, f"expected {key} before the end of the message")
        first, *others = self.entries[key]
        if others:
            raise self.document.error(others[0][0], f"{key} is already on line {first[0]}")
        return first

    def text(self, key: str, otherwise: str) -> str:
        return (self.one(key)[1] if key in self.entries else "") or otherwise

    def choice(self, key: str, allowed: Sequence[str]) -> str:
        line, value = self.one(key)
        if value.upper() not in allowed:
            expected = " or ".join(allowed)
            raise self.document.error(line, f"expected {expected} for {key}, found {quoted(value)}")
        return value.upper()

    def number(self, key: str, units: Mapping[str, float]) -> float:
        """Times its unit's factor. With no unit tag, the first of `units` holds."""
        line, value = self.one(key)
        digits, _, tag = value.partition("[")
        unit = tag.rstrip("]").strip().lower() or next(iter(units))
        if unit not in units:
            expected = " or ".join(units)
            raise self.document.error(line, f"expected {key} in {expected}, found {quoted(unit)}")
        return self.document.number(line, key, digits) * units[unit]


def message_type(document: Document) -> str | None:
    """OPM, OEM and so on, if this is a CCSDS message in KVN."""
    match = re.search(
        r"^\s*CCSDS_(\w{3})_VERS\s*=", document.text[:5000], re.MULTILINE | re.IGNORECASE
    )
    return match[1].upper() if match else None


def read_keywords(document: Document) -> Keywords:
    """Of a message that is keywords throughout. Unknown ones are kept and do no harm."""
    entries: dict[str, list[tuple[int, str]]] = {}
    for number, line in document.filled_lines():
        if line.upper().startswith(("COMMENT", "META_START", "META_STOP")):
            continue
        key, equals, value = line.partition("=")
        if equals:
            entries.setdefault(key.strip().upper(), []).append((number, value.strip()))
        elif entries:
            raise document.error(number, f"expected KEYWORD = value, found {quoted(line)}")
    return Keywords(document, entries)


def ascii_line(text: str) -> str:
    """KVN allows printable ASCII only."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    return re.sub(r"[^ -~]", "?", "".join(c for c in letters if not unicodedata.combining(c)))
