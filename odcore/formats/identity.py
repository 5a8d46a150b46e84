"""The names and numbers by which satellites and stations are known."""

import re
from collections.abc import Collection

from odcore.formats.text import Document, quoted

MAX_NAME_LENGTH = 64
# A hardware id appears in URLs, in file names and as the last word of a TLE's name line.
HARDWARE_ID = r"[A-Za-z0-9][A-Za-z0-9_-]{0,23}"
_COSPAR_ID = re.compile(r"\d{4}-\d{3}[A-Z]{1,3}", re.ASCII)


def hardware_id_in(document: Document, line: int | None, text: str) -> str:
    if not re.fullmatch(HARDWARE_ID, text):
        raise document.error(
            line,
            f"expected a hardware id of up to 24 letters, digits, - and _, found {quoted(text)}",
        )
    return text


def name_in(document: Document, line: int | None, text: str) -> str:
    """Returns the name single-spaced on one line, so it cannot break a published file's layout."""
    name = " ".join(text.split())
    if len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise document.error(
            line,
            f"expected a name of up to {MAX_NAME_LENGTH} printable characters, "
            f"found {quoted(text)}",
        )
    return name


def catalog_number_of(text: str) -> int | None:
    """Returns the catalog number in `text`, or None. A spreadsheet may have added `.0` to it."""
    match = re.fullmatch(r"0*([1-9]\d{0,8})(\.0*)?", text, re.ASCII)
    return int(match[1]) if match else None


def is_cospar_id(text: str) -> bool:
    return bool(_COSPAR_ID.fullmatch(text))


def refers_to(text: str, hardware_id: str, numbers: Collection[int | None]) -> bool:
    """Returns whether `text` is this hardware id, in either letter case, or one of the numbers."""
    number = catalog_number_of(text)
    return text.upper() == hardware_id.upper() or (number is not None and number in numbers)


def same_satellite(text: str, other: str) -> bool:
    return refers_to(text, other, [catalog_number_of(other)])
