"""The Cartesian trajectories and covariances of an orbit comprehensive message, in KVN or XML."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import checked, creation_time, note_early_end, ordered_states
from odcore.formats.kvn import Keywords
from odcore.formats.positions import with_velocities
from odcore.formats.reference_frames import frame_epoch_in, frame_in
from odcore.formats.state_rows import covariance_from_km
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.times import ORBIT_TIME_SCALES, message_time_in
from odcore.formats.xml_text import is_xml, xml_events

_XML_BLOCKS = {"metadata": "META", "traj": "TRAJ", "cov": "COV", "man": "MAN"}
_UNITS = ("km",) * 3 + ("km/s",) * 3
_CARTESIAN_SIZES = {"CARTPV": 6, "CARTP": 3, "CARTPVA": 9}
_ORDERINGS = ("LTM", "UTM", "FULL", "LTMWCC", "UTMWCC")
_RADIUS_KEYS = ("USER_DEFINED_HBR", "USER_DEFINED_HARD_BODY_RADIUS")
# TraCSS's profile names no unit, and its CDMs give the radius in metres.
_RADIUS_UNITS_M = {"m": 1.0, "km": 1e3, "cm": 0.01}
_LARGEST_RADIUS_M = 200.0
# CANDIDATE is from TraCSS's profile, and SIMULATED is from the standard. The basis is free text, so
# the usual words for the same thing count too.
_WHAT_IF = re.compile(r"CANDIDATE|SIMULAT|HYPOTHETICAL|WHAT.?IF|SPECIAL")
# A trajectory with such a basis holds no what-if burn, whatever manoeuvres the message lists.
_REAL = ("OPERATIONAL", "DETERMINED", "TELEMETRY")


@dataclass
class _Block:
    name: str
    keys: Keywords
    rows: list[tuple[int, str]] = field(default_factory=list)


def read_ocm(document: Document) -> OrbitEphemeris:
    blocks = _blocks(document)
    # Each message of a joined file has its own metadata, and may be of another object.
    starts = [place for place, block in enumerate(blocks) if block.name == "META"]
    segments = [
        segment
        for start, end in pairwise([*starts, len(blocks)])
        for segment in _segments(blocks[start].keys, blocks[start + 1 : end])
    ]
    dates = [text for block in blocks for _, text in block.keys.entries.get("CREATION_DATE", [])]
    dates_tt_s = [creation_time(document, text) for text in dates]
    created_tt_s = min((one for one in dates_tt_s if one is not None), default=None)
    return checked(document, OrbitEphemeris(segments, (), segments[0].designator, created_tt_s))


def _blocks(document: Document) -> list[_Block]:
    """Keywords between the blocks, such as the header's, are in blocks with no name."""
    blocks, is_open = [_Block("", Keywords(document, {}))], False
    for number, line in _kvn_of_xml(document) if is_xml(document) else document.filled_lines():
        key, equals, value = line.partition("=")
        if mark := re.fullmatch(r"([A-Z]{2,4})_(START|STOP)", line.upper()):
            is_open = mark[2] == "START"
            blocks.append(_Block(mark[1] if is_open else "", Keywords(document, {})))
        elif line.upper().startswith("COMMENT"):
            continue
        elif equals:
            blocks[-1].keys.entries.setdefault(key.strip().upper(), []).append(
                (number, value.strip())
            )
        else:
            blocks[-1].rows.append((number, line))
    if is_open or not any(block.name == "META" for block in blocks):
        raise document.error(len(document.lines), "the message is truncated")
    stray = [number for block in blocks[1:] if not block.name for number, _ in block.rows]
    document.note_lines("Lines left out because they are in no block", stray)
    return blocks


def _segments(meta: Keywords, blocks: list[_Block]) -> list[OemSegment]:
    """Returns the segments of one message."""
    document = meta.document
    trajectories, manoeuvres, matrices = (
        [block for block in blocks if block.name == name] for name in ("TRAJ", "MAN", "COV")
    )
    if not trajectories:
        raise document.error(None, "this OCM holds no trajectory")
    document.note_lines(
        "Manoeuvre blocks ignored (a burn counts only if the states already include it)",
        [block.keys.first_line for block in manoeuvres],
    )
    what_if_burn = next(filter(None, map(_what_if, manoeuvres)), "")
    segments = [_segment(meta, block, what_if_burn) for block in trajectories]
    real = [one for one in segments if not one.what_if]
    kept = [one for one in segments if not one.what_if or not any(map(one.overlap_s, real))]
    if len(kept) < len(segments):
        mark = next(one.what_if for one in segments if one.what_if)
        document.note(
            f"What-if trajectories ({mark}) left out because the message has a real one for the "
            f"same time: {len(segments) - len(kept)}. To screen one, give it in a file of its own."
        )
        matrices = [block for block in matrices if not _what_if(block)]
    covariances = [one for block in matrices for one in _covariances(meta, block)]
    radius_m = _radius_m([meta, *(block.keys for block in blocks)])
    return [replace(one, covariances=covariances, radius_m=radius_m) for one in kept]


def _radius_m(sections: list[Keywords]) -> float | None:
    """A bad radius gives a note and None, because it is not a reason to refuse the states."""
    radii_m = []
    for keys in sections:
        for key in [key for key in keys.entries if re.search("HBR|HARD_BODY_RADIUS", key)]:
            radius_m = 0.0
            with suppress(InputError):
                radius_m = keys.number(key, _RADIUS_UNITS_M) if key in _RADIUS_KEYS else 0.0
            if 0 < radius_m <= _LARGEST_RADIUS_M:
                radii_m.append(radius_m)
            else:
                keys.document.note(
                    f"{key} on line {keys.entries[key][0][0]} is not used: expected "
                    f"{_RADIUS_KEYS[0]} with a radius of up to {_LARGEST_RADIUS_M:g} m."
                )
    return max(radii_m, default=None)


def _basis(block: _Block) -> str:
    return block.keys.text(f"{block.name}_BASIS", "").upper()


def _what_if(block: _Block) -> str:
    return f"{block.name}_BASIS = {_basis(block)}" if _WHAT_IF.search(_basis(block)) else ""


def _kvn_of_xml(document: Document) -> Iterator[tuple[int, str]]:
    for number, name, text in xml_events(document):
        if name in _XML_BLOCKS:
            yield number, f"{_XML_BLOCKS[name]}_{'START' if text is None else 'STOP'}"
        elif text is not None and name in ("trajLine", "covLine"):
            yield number, text
        elif text is not None and name.isupper():
            yield number, f"{name} = {text}"


def _scale(meta: Keywords) -> str:
    if "TIME_SYSTEM" in meta:
        return meta.choice("TIME_SYSTEM", ORBIT_TIME_SCALES)
    meta.document.note("The message gives no TIME_SYSTEM, so its times are taken as UTC.")
    return "UTC"


def _time(meta: Keywords, line: int, text: str) -> float:
    """Reads a time that is either an epoch or seconds after EPOCH_TZERO."""
    scale = _scale(meta)
    if ":" in text:
        return message_time_in(meta.document, line, text, scale)
    zero_tt_s = message_time_in(meta.document, *meta.one("EPOCH_TZERO"), scale)
    if abs(elapsed_s := meta.document.number(line, "the time", text)) > 1e9:
        raise meta.document.error(line, f"{quoted(text)} seconds is too far from EPOCH_TZERO")
    return zero_tt_s + elapsed_s


def _rows(
    meta: Keywords, block: _Block, widths: tuple[int, ...], size: int = 6
) -> list[tuple[float, list[float]]]:
    """`size` is the number of state elements that the block describes."""
    document, kind, expected = meta.document, block.name, ",".join(_UNITS[:size])
    units = re.sub(r"[\[\] ]", "", block.keys.text(f"{kind}_UNITS", expected)).lower()
    if not units.startswith(expected):
        raise document.error(block.keys.one(f"{kind}_UNITS")[0], "expected km and km/s")
    rows: list[tuple[float, list[float]]] = []
    for number, line in block.rows:
        time, *values = line.split() or [""]
        if len(values) not in widths:
            raise document.error(
                number, f"expected a time and {widths[0]} numbers, found {quoted(line)}"
            )
        rows.append((_time(meta, number, time), [document.number(number, kind, v) for v in values]))
        if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
            raise document.error(number, "expected a time after the one before")
    if not rows:
        raise document.error(block.keys.first_line, "this block has no rows")
    return rows


def _segment(meta: Keywords, block: _Block, what_if_burn: str) -> OemSegment:
    keys, scale = block.keys, _scale(meta)
    if "CENTER_NAME" in keys:
        keys.choice("CENTER_NAME", ["EARTH"])
    frame = "ICRF"
    if "TRAJ_REF_FRAME" in keys:
        frame = frame_in(keys, "TRAJ_REF_FRAME", "TRAJ_FRAME_EPOCH")
    kind = keys.choice("TRAJ_TYPE", list(_CARTESIAN_SIZES)) if "TRAJ_TYPE" in keys else "CARTPV"
    rows = _rows(meta, block, (3,), 3) if kind == "CARTP" else _rows(meta, block, (6, 9))
    tt_s, states_km = ordered_states(
        meta.document,
        [number for number, _ in block.rows],
        [row[0] for row in rows],
        [row[1][:6] for row in rows],
    )
    states = 1e3 * states_km
    if kind == "CARTP":
        states = with_velocities(meta.document, block.rows[0][0], tt_s, states)
    first, last = (
        _time(meta, *keys.one(key)) if key in keys else tt_s[end]
        for key, end in (("USEABLE_START_TIME", 0), ("USEABLE_STOP_TIME", -1))
    )
    note_early_end(meta.document, tt_s[-1], keys.text("USEABLE_STOP_TIME", ""), scale)
    what_if = "" if _basis(block) in _REAL else (_what_if(block) or what_if_burn)
    return OemSegment(
        meta.text("OBJECT_NAME", UNKNOWN),
        meta.text("INTERNATIONAL_DESIGNATOR", UNKNOWN),
        frame,
        tt_s,
        states,
        (max(first, tt_s[0]), min(last, tt_s[-1])),
        [],
        meta.text("OBJECT_DESIGNATOR", ""),
        frame_epoch_in(keys, "TRAJ_FRAME_EPOCH", frame, scale),
        what_if,
    )


def _covariances(meta: Keywords, block: _Block) -> list[tuple[float, str, Floats]]:
    keys, found = block.keys, []
    if (kind := keys.text("COV_TYPE", "CARTPV").upper()) not in _CARTESIAN_SIZES:
        meta.document.note(
            f"The covariances from line {keys.first_line} are left out, because their COV_TYPE "
            f"{quoted(kind)} is not supported."
        )
        return []
    order = keys.choice("COV_ORDERING", _ORDERINGS) if "COV_ORDERING" in keys else "LTM"
    frame = keys.text("COV_REF_FRAME", "TNW_INERTIAL").upper().removesuffix("_INERTIAL")
    size = _CARTESIAN_SIZES[kind]
    # The orderings with WCC have correlations in the triangle that is not read.
    square = np.divmod(np.arange(size**2), size)
    places = {
        "LTM": np.tril_indices(size),
        "UTM": np.triu_indices(size)[::-1],
        "FULL": square,
        "LTMWCC": square,
        "UTMWCC": square[::-1],
    }[order]
    lower = np.tril_indices(6)
    for tt_s, terms in _rows(meta, block, (len(places[0]),), size):
        matrix = np.full((9, 9), np.nan)
        matrix[places] = terms
        found.append((tt_s, frame, covariance_from_km(matrix[lower].tolist())))
    return found
