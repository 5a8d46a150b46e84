"""CCSDS messages in XML, as the keywords and values that KVN would have."""

import re
from xml.parsers import expat

from odcore.formats.text import Document


def is_xml(document: Document) -> bool:
    return document.text.lstrip().startswith("<")


def xml_message_type(document: Document) -> str | None:
    match = re.search(r"<(?:\w+:)?(tdm|oem|opm|omm|ocm|cdm|aem|apm|rdm)[\s>]", document.text[:5000])
    return match[1].upper() if match else None


def xml_events(document: Document) -> list[tuple[int, str, str | None]]:
    """Line, name and text of each element as it closes; None for the text as it opens."""
    events: list[tuple[int, str, str | None]] = []
    pieces: list[str] = []
    parser = expat.ParserCreate()
    text = document.text.lstrip()
    skipped = document.text.count("\n", 0, len(document.text) - len(text))

    def note(name: str, value: str | None) -> None:
        events.append((parser.CurrentLineNumber + skipped, name.rpartition(":")[2], value))
        pieces.clear()

    def refuse(*declaration: object) -> None:
        raise document.error(parser.CurrentLineNumber + skipped, "a DOCTYPE is not accepted")

    parser.StartElementHandler = lambda name, attributes: note(name, None)
    parser.EndElementHandler = lambda name: note(name, "".join(pieces).strip())
    parser.CharacterDataHandler = pieces.append
    # Without one there are no entities to expand or to fetch.
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = f"expected XML: {expat.ErrorString(error.code)}"
        raise document.error(error.lineno + skipped, problem) from None
    return events
