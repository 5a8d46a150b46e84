"""The Cartesian trajectories and covariances of an orbit comprehensive message, in KVN or XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.kvn import Keywords
from odcore.formats.oem_reader import OemSegment, OrbitEphemeris
from odcore.formats.reference_frames import frame_in
from odcore.formats.state_rows import covariance_from_km
from odcore.formats.text import Document, quoted
from odcore.formats.times import TIME_SCALES, time_in
from odcore.formats.xml_text import is_xml, xml_events

_XML_BLOCKS = {"metadata": "META", "traj": "TRAJ", "cov": "COV"}
_UNITS = "km,km,km,km/s,km/s,km/s"
_LOWER, _UPPER = np.tril_indices(6), np.triu_indices(6)


@dataclass
class _Block:
    name: str
    keys: Keywords
    rows: list[tuple[int, str]] = field(default_factory=list)


def read_ocm(document: Document) -> OrbitEphemeris:
    blocks, is_open = [_Block("", Keywords(document, {}))], False
    for number, line in _kvn_of_xml(document) if is_xml(document) else document.filled_lines():
        key, equals, value = line.partition("=")
        if mark := re.fullmatch(r"([A-Z]{2,4})_(START|STOP)", line.upper()):
            is_open = mark[2] == "START"
            blocks.append(_Block(mark[1] * is_open, Keywords(document, {})))
        elif line.upper().startswith("COMMENT"):
            continue
        elif equals:
            blocks[-1].keys.entries.setdefault(key.strip().upper(), []).append(
                (number, value.strip())
            )
        else:
            blocks[-1].rows.append((number, line))
    meta = next((block.keys for block in blocks if block.name == "META"), None)
    if is_open or meta is None:
        raise document.error(len(document.lines), "the message is cut short")
    trajectories = [block for block in blocks if block.name == "TRAJ"]
    if not trajectories:
        raise document.error(None, "this OCM holds no trajectory")
    covariances = [one for b in blocks if b.name == "COV" for one in _covariances(meta, b)]
    segments = [replace(_segment(meta, block), covariances=covariances) for block in trajectories]
    return OrbitEphemeris(segments, designator=meta.text("OBJECT_DESIGNATOR", ""))


def _kvn_of_xml(document: Document) -> Iterator[tuple[int, str]]:
    for number, name, text in xml_events(document):
        if name in _XML_BLOCKS:
            yield number, f"{_XML_BLOCKS[name]}_{'START' if text is None else 'STOP'}"
        elif text is not None and name in ("trajLine", "covLine"):
            yield number, text
        elif text is not None and name.isupper():
            yield number, f"{name} = {text}"


def _time(meta: Keywords, line: int, text: str) -> float:
    """An epoch, or seconds after EPOCH_TZERO."""
    scale = meta.choice("TIME_SYSTEM", TIME_SCALES) if "TIME_SYSTEM" in meta else "UTC"
    if ":" in text:
        return time_in(meta.document, line, text, scale)
    zero_tt_s = time_in(meta.document, *meta.one("EPOCH_TZERO"), scale)
    if abs(elapsed_s := meta.document.number(line, "the time", text)) > 1e9:
        raise meta.document.error(line, f"{quoted(text)} seconds is too far from EPOCH_TZERO")
    return zero_tt_s + elapsed_s


def _rows(
    meta: Keywords, block: _Block, widths: tuple[int, ...]
) -> list[tuple[float, list[float]]]:
    document, kind = meta.document, block.name
    if f"{kind}_TYPE" in block.keys:
        block.keys.choice(f"{kind}_TYPE", ["CARTPV", "CARTPVA"] if kind == "TRAJ" else ["CARTPV"])
    units = re.sub(r"[\[\] ]", "", block.keys.text(f"{kind}_UNITS", _UNITS)).lower()
    if not units.startswith(_UNITS):
        raise document.error(block.keys.one(f"{kind}_UNITS")[0], "expected km and km/s")
    rows: list[tuple[float, list[float]]] = []
    for number, line in block.rows:
        time, *values = line.split() or [""]
        if len(values) not in widths:
            raise document.error(
                number, f"expected a time and {widths[0]} numbers, found {quoted(line)}"
            )
        rows.append((_time(meta, number, time), [document.number(number, kind, v) for v in values]))
        if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
            raise document.error(number, "expected a time after the one before")
    if not rows:
        raise document.error(block.keys.first_line, "this block has no rows")
    return rows


def _segment(meta: Keywords, block: _Block) -> OemSegment:
    keys = block.keys
    if "CENTER_NAME" in keys:
        keys.choice("CENTER_NAME", ["EARTH"])
    frame = frame_in(keys, "TRAJ_REF_FRAME") if "TRAJ_REF_FRAME" in keys else "ICRF"
    rows = _rows(meta, block, (6, 9))
    tt_s = np.array([row[0] for row in rows])
    first, last = (
        _time(meta, *keys.one(key)) if key in keys else tt_s[end]
        for key, end in (("USEABLE_START_TIME", 0), ("USEABLE_STOP_TIME", -1))
    )
    names = meta.text("OBJECT_NAME", "UNKNOWN"), meta.text("INTERNATIONAL_DESIGNATOR", "UNKNOWN")
    states = 1e3 * np.array([row[1][:6] for row in rows])
    return OemSegment(*names, frame, tt_s, states, (max(first, tt_s[0]), min(last, tt_s[-1])), [])


def _covariances(meta: Keywords, block: _Block) -> list[tuple[float, str, Floats]]:
    keys, found = block.keys, []
    order = keys.choice("COV_ORDERING", ["LTM", "UTM", "FULL"]) if "COV_ORDERING" in keys else "LTM"
    frame = keys.text("COV_REF_FRAME", "TNW_INERTIAL").upper().removesuffix("_INERTIAL")
    for tt_s, terms in _rows(meta, block, (36 if order == "FULL" else 21,)):
        matrix = np.reshape(terms, (6, 6)) if order == "FULL" else np.zeros((6, 6))
        if order != "FULL":
            matrix[_LOWER if order == "LTM" else _UPPER[::-1]] = terms
        found.append((tt_s, frame, covariance_from_km(matrix[_LOWER].tolist())))
    return found
