"""What every CCSDS message that we write begins with, in KVN or XML."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.sax.saxutils import escape

from odcore.formats.kvn import ascii_line

XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
# KVN allows 254 characters a line.
_COMMENT_WIDTH = 200


@dataclass(frozen=True)
class Header:
    object_name: str
    object_id: str
    originator: str
    created: datetime
    comments: Sequence[str] = ()

    @property
    def keywords(self) -> dict[str, str]:
        return {"CREATION_DATE": f"{self.created:%Y-%m-%dT%H:%M:%S}", "ORIGINATOR": self.originator}

    @property
    def metadata(self) -> dict[str, str]:
        """Returns the metadata for states in the frame and time scale that we publish in."""
        return {
            "OBJECT_NAME": self.object_name,
            "OBJECT_ID": self.object_id,
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "EME2000",
            "TIME_SYSTEM": "UTC",
        }


def kvn_lines(values: Mapping[str, object], comments: Iterable[str] = ()) -> str:
    wrapped = [line for one in comments for line in textwrap.wrap(ascii_line(one), _COMMENT_WIDTH)]
    lines = [f"{key} = {ascii_line(str(value))}\n" for key, value in values.items()]
    return "".join([*(f"COMMENT {line}\n" for line in wrapped), *lines])


def xml_lines(values: Mapping[str, object], comments: Iterable[str] = ()) -> str:
    pairs = [*(("COMMENT", one) for one in comments), *values.items()]
    return "".join(f"<{key}>{escape(_printable(str(value)))}</{key}>\n" for key, value in pairs)


def xml_block(name: str, *parts: str) -> str:
    return f"<{name}>\n{''.join(parts)}</{name}>\n"


def xml_message(
    kind: str, header: str, metadata: str, data: str, further: Iterable[tuple[str, str]] = ()
) -> str:
    """Returns a message of version 2.0, with no XML declaration.

    `further` has the metadata and the data of each segment after the first.
    """
    parts = [f'<{kind} id="CCSDS_{kind.upper()}_VERS" version="2.0">\n']
    parts += [xml_block("header", header), "<body>\n"]
    # The parts are joined only once, because an ephemeris's rows are many megabytes.
    for about, rows in [(metadata, data), *further]:
        parts += ["<segment>\n", xml_block("metadata", about)]
        parts += ["<data>\n", rows, "</data>\n</segment>\n"]
    return "".join([*parts, f"</body>\n</{kind}>\n"])


def _printable(text: str) -> str:
    """XML has no way to write a control character."""
    return "".join(c if c.isprintable() else " " for c in text)
