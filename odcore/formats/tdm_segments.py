"""The segments of a CCSDS tracking data message (503.0-B), in KVN or XML."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from odcore.formats.kvn import Keywords
from odcore.formats.text import Document
from odcore.formats.xml_text import is_xml, xml_events


class Observation(NamedTuple):
    line: int
    time: str
    value: str


@dataclass
class Segment:
    metadata: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    # The observations are listed by their keywords.
    observations: dict[str, list[Observation]] = field(default_factory=dict)

    def keywords(self, document: Document, line: int, defaults: dict[str, str]) -> Keywords:
        """An error in a default is reported on `line`."""
        assumed = {key: [(line, text)] for key, text in defaults.items()}
        return Keywords(document, assumed | self.metadata)

    def add(self, key: str, observation: Observation) -> None:
        self.observations.setdefault(key, []).append(observation)


def segments_of(document: Document) -> list[Segment]:
    return _xml_segments(document) if is_xml(document) else _kvn_segments(document)


def note_left_out(
    document: Document, segments: list[Segment], used: Collection[str], what: str
) -> None:
    counts: Counter[str] = Counter()
    for segment in segments:
        counts.update({key: len(rows) for key, rows in segment.observations.items()})
    if listed := ", ".join(f"{key} {count:,}" for key, count in counts.items() if key not in used):
        document.note(f"Observations left out because they are not {what}: {listed}.")


def participant(meta: Keywords, number: str) -> str:
    return meta.one(f"PARTICIPANT_{number}")[1].strip("'\"")


def _kvn_segments(document: Document) -> list[Segment]:
    segments: list[Segment] = []
    block = ""
    for number, line in document.filled_lines():
        key, _, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if key in ("META_START", "META_STOP", "DATA_START", "DATA_STOP"):
            block = key
            if key == "META_START":
                segments.append(Segment())
        elif key.startswith("COMMENT"):
            continue
        elif block == "META_START":
            segments[-1].metadata.setdefault(key, []).append((number, value))
        elif key == "RANGE" or key.startswith(("RECEIVE_FREQ", "DOPPLER_I")):
            if block != "DATA_START" or not segments or len(value.split()) != 2:
                raise document.error(
                    number, f"expected {key} = time value, after META_STOP and DATA_START"
                )
            segments[-1].add(key, Observation(number, *value.split()))
        elif block == "DATA_START" and segments and value:
            segments[-1].add(key, Observation(number, value.split()[0], value.split()[-1]))
    if block != "DATA_STOP":
        raise document.error(len(document.lines), "expected DATA_STOP: the file is truncated")
    return segments


def _xml_segments(document: Document) -> list[Segment]:
    segments: list[Segment] = []
    in_metadata, epoch = False, ""
    for number, name, text in xml_events(document):
        if name == "metadata":
            in_metadata = text is None
            if in_metadata:
                segments.append(Segment())
        elif name == "observation":
            epoch = ""
        elif text is None:
            continue
        elif in_metadata:
            segments[-1].metadata.setdefault(name, []).append((number, text))
        elif name == "EPOCH":
            epoch = text
        elif segments and name.isupper() and name != "COMMENT":
            segments[-1].add(name, Observation(number, epoch, text))
    return segments
