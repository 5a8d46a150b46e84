"""CCSDS orbit ephemeris messages, read from KVN or XML."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from odcore.astro.constants import Floats
from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import checked, creation_time, note_early_end, ordered_states
from odcore.formats.kvn import Keywords
from odcore.formats.reference_frames import earth_frame_in, frame_epoch_in
from odcore.formats.state_rows import COVARIANCE_KEYS, STATE_KEYS, covariance_from_km
from odcore.formats.text import Document, quoted
from odcore.formats.times import ORBIT_TIME_SCALES, message_time_in
from odcore.formats.xml_text import is_xml, xml_events

__all__ = ["OemSegment", "OrbitEphemeris", "read_oem"]

_HEADER = "CCSDS_OEM_VERS"


@dataclass
class _Lines:
    metadata: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    states: list[tuple[int, str]] = field(default_factory=list)
    covariances: list[tuple[int, str]] = field(default_factory=list)


def read_oem(document: Document) -> OrbitEphemeris:
    segments: list[_Lines] = []
    block, comments, dates_tt_s = _HEADER, [], []
    for number, line in _kvn_of_xml(document) if is_xml(document) else document.filled_lines():
        word = line.upper()
        if word in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            block = word
            if word == "META_START":
                segments.append(_Lines())
        # Messages that were joined together repeat their header.
        elif word.startswith(_HEADER) and block.endswith("_STOP"):
            block = _HEADER
        elif word.startswith("CREATION_DATE"):
            dates_tt_s.append(creation_time(document, line.partition("=")[2].strip()))
        elif word.startswith("COMMENT") and not segments:
            comments.append(line[len("COMMENT") :].strip())
        elif word.startswith("COMMENT") or not segments or (block == _HEADER and "=" in line):
            continue
        elif block == "META_START":
            key, _, value = line.partition("=")
            segments[-1].metadata.setdefault(key.strip().upper(), []).append(
                (number, value.strip())
            )
        elif block == _HEADER:
            raise document.error(number, f"expected META_START, found {quoted(line)}")
        elif block == "COVARIANCE_START":
            segments[-1].covariances.append((number, line))
        else:
            segments[-1].states.append((number, line))
    if block not in ("META_STOP", "COVARIANCE_STOP") or not segments:
        raise document.error(len(document.lines), "the message is truncated")
    created_tt_s = min((one for one in dates_tt_s if one is not None), default=None)
    read = [_segment(document, lines) for lines in segments]
    return checked(document, OrbitEphemeris(read, comments, created_tt_s=created_tt_s))


def _kvn_of_xml(document: Document) -> Iterator[tuple[int, str]]:
    """Yields the lines that the message would have in KVN, with their line numbers in the XML."""
    entries: dict[str, list[tuple[int, str]]] = {}
    for number, name, text in xml_events(document):
        row = Keywords(document, entries)
        if text is None:
            entries = entries if name.isupper() else {}
            if name == "metadata":
                yield number, "META_START"
        elif name == "COMMENT":
            yield number, f"COMMENT {text}"
        elif name == "CREATION_DATE":
            yield number, f"{name} = {text}"
        elif name.isupper():
            entries.setdefault(name, []).append((number, text))
        elif name == "metadata":
            yield from ((n, f"{key} = {value}") for key in entries for n, value in entries[key])
            yield number, "META_STOP"
        elif name == "stateVector":
            values = _in_kilometres(row, number, STATE_KEYS, "km")
            yield row.first_line, f"{row.text('EPOCH', 'nothing')} {values}"
        elif name == "covarianceMatrix":
            yield number, "COVARIANCE_START"
            for key in ("EPOCH", "COV_REF_FRAME"):
                if key in row:
                    yield row.first_line, f"{key} = {row.one(key)[1]}"
            has_velocity = any(key in row for key in COVARIANCE_KEYS[6:])
            keys = COVARIANCE_KEYS if has_velocity else COVARIANCE_KEYS[:6]
            yield number, _in_kilometres(row, number, keys, "km**2")
            yield number, "COVARIANCE_STOP"


def _in_kilometres(row: Keywords, line: int, keys: Sequence[str], length: str) -> str:
    if missing := [key for key in keys if key not in row]:
        raise row.document.error(line, f"expected {missing[0]}, found none")
    units = [length + ("", "/s", "/s**2")[key.count("_DOT")] for key in keys]
    return " ".join(
        repr(row.number(key, {unit: 1.0})) for key, unit in zip(keys, units, strict=True)
    )


def _segment(document: Document, lines: _Lines) -> OemSegment:
    meta = Keywords(document, lines.metadata)
    frame, scale = earth_frame_in(meta), meta.choice("TIME_SYSTEM", ORBIT_TIME_SCALES)
    times, states = [], []
    for number, line in lines.states:
        time, *values = line.split()
        if len(values) not in (6, 9):
            raise document.error(number, f"expected a time and six numbers, found {quoted(line)}")
        times.append(message_time_in(document, number, time, scale))
        states.append([1e3 * document.number(number, "the state", text) for text in values[:6]])
    if not times:
        raise document.error(meta.one("REF_FRAME")[0], "this segment has no states")
    tt_s, rows = ordered_states(document, [number for number, _ in lines.states], times, states)
    stop = meta.text("USEABLE_STOP_TIME", "") or meta.text("STOP_TIME", "")
    note_early_end(document, times[-1], stop, scale)

    def limit(key: str, otherwise: float) -> float:
        return message_time_in(document, *meta.one(key), scale) if key in meta else otherwise

    usable = (
        max(limit("USEABLE_START_TIME", times[0]), times[0]),
        min(limit("USEABLE_STOP_TIME", times[-1]), times[-1]),
    )
    covariances = _covariances(document, lines.covariances, frame, scale)
    name, object_id = meta.text("OBJECT_NAME", UNKNOWN), meta.text("OBJECT_ID", UNKNOWN)
    frame_tt_s = frame_epoch_in(meta, "REF_FRAME_EPOCH", frame, scale)
    return OemSegment(
        name, object_id, frame, tt_s, rows, usable, covariances, frame_tt_s=frame_tt_s
    )


def _covariances(
    document: Document, lines: list[tuple[int, str]], frame: str, scale: str
) -> list[tuple[float, str, Floats]]:
    blocks: list[tuple[int, str, list[str], list[float]]] = []
    for number, line in lines:
        key, equals, value = (part.strip() for part in line.partition("="))
        if key.upper() == "EPOCH":
            blocks.append((number, value, [frame], []))
        elif not blocks:
            raise document.error(number, f"expected EPOCH, found {quoted(line)}")
        elif key.upper() == "COV_REF_FRAME":
            blocks[-1][2].append(value.upper())
        elif not equals:
            blocks[-1][3].extend(
                document.number(number, "the covariance", text) for text in line.split()
            )
    covariances = []
    for number, time, frames, terms in blocks:
        # Some programs write only the three rows of the position.
        terms += [math.nan] * 15 * (len(terms) == 6)
        if len(terms) != 21:
            raise document.error(number, f"expected 21 covariance terms, found {len(terms)}")
        covariances.append(
            (message_time_in(document, number, time, scale), frames[-1], covariance_from_km(terms))
        )
    return covariances
