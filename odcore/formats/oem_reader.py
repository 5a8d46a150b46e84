"""CCSDS orbit ephemeris messages, read from KVN or XML."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.formats.identity import catalog_number_of
from odcore.formats.kvn import Keywords
from odcore.formats.reference_frames import earth_frame_in, to_eme2000
from odcore.formats.state_rows import COVARIANCE_KEYS, STATE_KEYS, covariance_from_km
from odcore.formats.text import Document, quoted
from odcore.formats.times import TIME_SCALES, time_in
from odcore.formats.xml_text import is_xml, xml_events

_RTN_NAMES = ("RTN", "RSW", "RIC", "QSW", "UVW")
_INERTIAL_NAMES = ("EME2000", "J2000", "GCRF", "ICRF")


@dataclass(frozen=True)
class OemSegment:
    name: str
    object_id: str
    frame: str
    tt_s: Floats
    states: Floats
    usable_tt_s: tuple[float, float]
    # Time, frame and matrix, in metres and seconds.
    covariances: list[tuple[float, str, Floats]]


@dataclass(frozen=True)
class OrbitEphemeris:
    segments: list[OemSegment]
    # Those of the header.
    comments: Sequence[str] = ()
    # The catalog number, in a format that has a place for it.
    designator: str = ""

    @property
    def catalog_number(self) -> int | None:
        return catalog_number_of(self.designator) or catalog_number_of(self.segments[0].object_id)

    def orbit_with_covariances(self, orientation: EarthOrientation) -> TabulatedOrbit:
        orbit, tables = self.orbit(orientation), []
        for table, segment in zip(orbit.tables, self.segments, strict=True):
            tt_s, matrices = OrbitEphemeris([segment]).covariances_rtn(TabulatedOrbit([table]))
            tables.append(replace(table, covariance_tt_s=tt_s, covariances_rtn=matrices))
        return TabulatedOrbit(tables)

    def orbit(self, orientation: EarthOrientation) -> TabulatedOrbit:
        return TabulatedOrbit(
            [
                Table(
                    one.tt_s,
                    to_eme2000(one.frame, one.tt_s, one.states, orientation),
                    *one.usable_tt_s,
                )
                for one in self.segments
            ]
        )

    def covariances_rtn(self, orbit: TabulatedOrbit) -> tuple[Floats, Floats]:
        """Times and (n, 6, 6), of those covariances that are in RTN, TNW or an inertial frame."""
        found = sorted(
            (
                one
                for segment in self.segments
                for one in segment.covariances
                if one[1] in (*_RTN_NAMES, *_INERTIAL_NAMES, "TNW")
                and segment.usable_tt_s[0] <= one[0] <= segment.usable_tt_s[1]
            ),
            key=lambda one: one[0],
        )
        tt_s, matrices = (
            np.array([one[0] for one in found]),
            np.array([one[2] for one in found]).reshape(-1, 6, 6),
        )
        if (inertial := np.array([one[1] in _INERTIAL_NAMES for one in found])).any():
            axes = for_states(rtn_from_inertial(orbit.states(tt_s[inertial])))
            matrices[inertial] = axes @ matrices[inertial] @ axes.transpose(0, 2, 1)
        if (tangential := np.array([one[1] == "TNW" for one in found])).any():
            states = orbit.states(tt_s[tangential])
            along = rotate(rtn_from_inertial(states), states[:, 3:])
            along /= np.linalg.norm(along, axis=1, keepdims=True)
            normal = np.broadcast_to([0.0, 0.0, 1.0], along.shape)
            axes = for_states(np.stack([along, np.cross(normal, along), normal], axis=2))
            matrices[tangential] = axes @ matrices[tangential] @ axes.transpose(0, 2, 1)
        return tt_s, matrices


@dataclass
class _Lines:
    metadata: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    states: list[tuple[int, str]] = field(default_factory=list)
    covariances: list[tuple[int, str]] = field(default_factory=list)


def read_oem(document: Document) -> OrbitEphemeris:
    segments: list[_Lines] = []
    block, comments = "", []
    for number, line in _kvn_of_xml(document) if is_xml(document) else document.filled_lines():
        word = line.upper()
        if word in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            block = word
            segments += [_Lines()] * (word == "META_START")
        elif word.startswith("COMMENT") and not segments:
            comments.append(line[len("COMMENT") :].strip())
        elif word.startswith("COMMENT") or not segments:
            continue
        elif block == "META_START":
            key, _, value = line.partition("=")
            segments[-1].metadata.setdefault(key.strip().upper(), []).append(
                (number, value.strip())
            )
        else:
            (
                segments[-1].covariances if block == "COVARIANCE_START" else segments[-1].states
            ).append((number, line))
    if block not in ("META_STOP", "COVARIANCE_STOP") or not segments:
        raise document.error(len(document.lines), "the message is cut short")
    return OrbitEphemeris([_segment(document, lines) for lines in segments], comments)


def _kvn_of_xml(document: Document) -> Iterator[tuple[int, str]]:
    """The lines that the same message would have in KVN, under their numbers in the XML."""
    entries: dict[str, list[tuple[int, str]]] = {}
    for number, name, text in xml_events(document):
        row = Keywords(document, entries)
        if text is None:
            entries = entries if name.isupper() else {}
            if name == "metadata":
                yield number, "META_START"
        elif name == "COMMENT":
            yield number, f"COMMENT {text}"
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
            yield number, _in_kilometres(row, number, COVARIANCE_KEYS, "km**2")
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
    frame, scale = earth_frame_in(meta), meta.choice("TIME_SYSTEM", TIME_SCALES)
    times, states = [], []
    for number, line in lines.states:
        time, *values = line.split()
        if len(values) not in (6, 9):
            raise document.error(number, f"expected a time and six numbers, found {quoted(line)}")
        times.append(time_in(document, number, time, scale))
        states.append([1e3 * document.number(number, "the state", text) for text in values[:6]])
        if len(times) > 1 and times[-1] <= times[-2]:
            raise document.error(number, "expected a time after the one before")
    if not times:
        raise document.error(meta.one("REF_FRAME")[0], "this segment has no states")

    def limit(key: str, otherwise: float) -> float:
        return time_in(document, *meta.one(key), scale) if key in meta else otherwise

    usable = (
        max(limit("USEABLE_START_TIME", times[0]), times[0]),
        min(limit("USEABLE_STOP_TIME", times[-1]), times[-1]),
    )
    covariances = _covariances(document, lines.covariances, frame, scale)
    name, object_id = meta.text("OBJECT_NAME", "UNKNOWN"), meta.text("OBJECT_ID", "UNKNOWN")
    return OemSegment(
        name, object_id, frame, np.array(times), np.array(states), usable, covariances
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
        if len(terms) != 21:
            raise document.error(number, f"expected 21 covariance terms, found {len(terms)}")
        covariances.append(
            (time_in(document, number, time, scale), frames[-1], covariance_from_km(terms))
        )
    return covariances
