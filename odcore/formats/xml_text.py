"""CCSDS messages in XML, as the keywords and values that KVN would have."""

import re
from xml.parsers import expat

from odcore.formats.text import Document

MAX_DEPTH = 50


def is_xml(document: Document) -> bool:
    return document.text.lstrip().startswith("<")


def xml_message_type(document: Document) -> str | None:
    match = re.search(r"<(?:\w+:)?(tdm|oem|opm|omm|ocm|cdm|aem|apm|rdm)[\s>]", document.text[:5000])
    return match[1].upper() if match else None


def xml_events(document: Document) -> list[tuple[int, str, str | None]]:
    """Returns the line, name and text of each element as it closes, and with None as it opens.

    Units and the names of user-defined parameters are written as KVN writes them.
    """
    events: list[tuple[int, str, str | None]] = []
    pieces: list[str] = []
    opened: list[dict[str, str]] = []
    parser = expat.ParserCreate()
    text = document.text.lstrip()
    skipped = document.text.count("\n", 0, len(document.text) - len(text))

    def note(name: str, value: str | None) -> None:
        events.append((parser.CurrentLineNumber + skipped, name.rpartition(":")[2], value))
        pieces.clear()

    def refuse(*declaration: object) -> None:
        raise document.error(
            parser.CurrentLineNumber + skipped, "a DOCTYPE is not accepted; remove it"
        )

    def start(name: str, attributes: dict[str, str]) -> None:
        opened.append(attributes)
        if len(opened) > MAX_DEPTH:
            raise document.error(parser.CurrentLineNumber + skipped, "the XML is nested too deeply")
        note(name, None)

    def end(name: str) -> None:
        attributes, value = opened.pop(), "".join(pieces).strip()
        if "parameter" in attributes:
            name += f"_{attributes['parameter']}"
        note(name, f"{value} [{attributes['units']}]" if "units" in attributes else value)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    # Without a DOCTYPE there are no entities to expand or to fetch.
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        problem = f"expected XML: {expat.ErrorString(error.code)}"
        raise document.error(error.lineno + skipped, problem) from None
    return events
