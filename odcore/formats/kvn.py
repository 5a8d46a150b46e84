"""CCSDS keyword-value notation."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from odcore.formats.text import Document, quoted
from odcore.formats.xml_text import is_xml, xml_events

_VERSION = re.compile(r"CCSDS_O[PM]M_VERS")


@dataclass(frozen=True)
class Keywords:
    document: Document
    # Each keyword maps to its line numbers and values.
    entries: dict[str, list[tuple[int, str]]]

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    @property
    def first_line(self) -> int:
        return min((pairs[0][0] for pairs in self.entries.values()), default=1)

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
        """Returns the value times its unit's factor. The default unit is the first of `units`."""
        line, value = self.one(key)
        digits, _, tag = value.partition("[")
        unit = tag.rstrip("]").strip().lower() or next(iter(units))
        if unit not in units:
            expected = " or ".join(units)
            raise self.document.error(line, f"expected {key} in {expected}, found {quoted(unit)}")
        return self.document.number(line, key, digits) * units[unit]


def message_type(document: Document) -> str | None:
    """Returns the type (OPM, OEM and so on) of a CCSDS message in KVN, or None for other text."""
    match = re.search(
        r"^\s*(?:CCSDS|TRACSS)_(\w{3})_VERS\s*=", document.text[:5000], re.MULTILINE | re.IGNORECASE
    )
    return match[1].upper() if match else None


def read_keywords(document: Document) -> Keywords:
    """Reads one message that consists only of keywords. Unknown keywords are kept."""
    first, *others = read_messages(document)
    if others:
        raise document.error(others[0].first_line, "expected one message, found another")
    return first


def read_messages(document: Document) -> list[Keywords]:
    """Reads a file of one or more messages that consist only of keywords, in KVN or in XML."""
    messages: list[dict[str, list[tuple[int, str]]]] = [{}]
    for number, key, value in _xml_pairs(document) if is_xml(document) else _pairs(document):
        if _VERSION.fullmatch(key) and any(map(_VERSION.fullmatch, messages[-1])):
            messages.append({})
        messages[-1].setdefault(key, []).append((number, value))
    return [Keywords(document, entries) for entries in messages]


def _pairs(document: Document) -> Iterator[tuple[int, str, str]]:
    has_begun = False
    for number, line in document.filled_lines():
        if line.upper().startswith(("COMMENT", "META_START", "META_STOP")):
            continue
        key, equals, value = line.partition("=")
        if equals:
            has_begun = True
            yield number, key.strip().upper(), value.strip()
        elif has_begun:
            raise document.error(number, f"expected KEYWORD = value, found {quoted(line)}")


def _xml_pairs(document: Document) -> Iterator[tuple[int, str, str]]:
    for number, name, text in xml_events(document):
        if text is None and _VERSION.fullmatch(key := f"CCSDS_{name.upper()}_VERS"):
            yield number, key, ""
        elif text is not None and name.isupper():
            yield number, name, text


def ascii_line(text: str) -> str:
    """KVN allows printable ASCII only."""
    letters = unicodedata.normalize("NFKD", " ".join(text.split()))
    return re.sub(r"[^ -~]", "?", "".join(c for c in letters if not unicodedata.combining(c)))
