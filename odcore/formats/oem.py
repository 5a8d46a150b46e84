"""CCSDS orbit ephemeris messages (502.0-B-2), written in KVN or XML.

States (n, 6) and covariances (n, 6, 6) are given in metres and seconds.
"""

from collections.abc import Iterable, Sequence

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.header import XML_DECLARATION, Header, kvn_lines, xml_lines, xml_message
from odcore.formats.state_rows import (
    COVARIANCE_DIGITS,
    COVARIANCE_KEYS,
    RTN_NOTE,
    STATE_DIGITS,
    STATE_KEYS,
    STATE_LINE,
    SegmentRows,
    lower_triangles_km,
    rows,
    terms_line,
)

_KVN_COVARIANCE = "EPOCH = %s\nCOV_REF_FRAME = RTN\n" + "".join(map(terms_line, range(1, 7)))
_HIGHEST_DEGREE = 7


def write_oem(
    header: Header,
    tt_s: Floats,
    states_eme2000: Floats,
    covariances_rtn: Floats | None = None,
    continued: bool = False,
) -> str:
    """With `continued`, only a further segment is written."""
    epochs = iso_utc(tt_s)
    parts = [
        "" if continued else _kvn_top(header, [(tt_s, states_eme2000, covariances_rtn)]),
        f"\nMETA_START\n{kvn_lines(_metadata(header, epochs))}META_STOP\n\n",
        rows(STATE_LINE, epochs, states_eme2000 / 1e3),
    ]
    if covariances_rtn is not None:
        matrices = rows(_KVN_COVARIANCE, epochs, lower_triangles_km(covariances_rtn))
        parts.append(f"\nCOVARIANCE_START\n{matrices}COVARIANCE_STOP\n")
    return "".join(parts)


def write_oem_xml(
    header: Header, tt_s: Floats, states_eme2000: Floats, covariances_rtn: Floats | None = None
) -> str:
    return write_oem_xml_segments(header, [(tt_s, states_eme2000, covariances_rtn)])


def write_oem_segments(header: Header, segments: Sequence[SegmentRows]) -> str:
    return _kvn_top(header, segments) + "".join(
        write_oem(header, *one, continued=True) for one in segments
    )


def write_oem_xml_segments(header: Header, segments: Sequence[SegmentRows]) -> str:
    top = xml_lines(header.keywords, _comments(header, segments))
    first, *others = (_xml_segment(header, *one) for one in segments)
    return XML_DECLARATION + xml_message("oem", top, *first, further=others)


def _kvn_top(header: Header, segments: Sequence[SegmentRows]) -> str:
    return "CCSDS_OEM_VERS = 2.0\n" + kvn_lines(header.keywords, _comments(header, segments))


def _xml_segment(
    header: Header, tt_s: Floats, states_eme2000: Floats, covariances_rtn: Floats | None
) -> tuple[str, str]:
    """Returns the metadata and the data."""
    epochs = iso_utc(tt_s)
    state = _xml_row("stateVector", zip(STATE_KEYS, STATE_DIGITS, strict=True))
    data = rows(state, epochs, states_eme2000 / 1e3)
    if covariances_rtn is not None:
        fields = [("COV_REF_FRAME", "RTN"), *((key, COVARIANCE_DIGITS) for key in COVARIANCE_KEYS)]
        matrix = _xml_row("covarianceMatrix", fields)
        data += rows(matrix, epochs, lower_triangles_km(covariances_rtn))
    return xml_lines(_metadata(header, epochs)), data


def _comments(header: Header, segments: Sequence[SegmentRows]) -> list[str]:
    has_covariance = any(covariances is not None for *_, covariances in segments)
    return [*header.comments, *([RTN_NOTE] if has_covariance else [])]


def _metadata(header: Header, epochs: list[str]) -> dict[str, object]:
    metadata: dict[str, object] = {
        **header.metadata,
        "START_TIME": epochs[0],
        "STOP_TIME": epochs[-1],
    }
    if len(epochs) > _HIGHEST_DEGREE:
        metadata |= {"INTERPOLATION": "LAGRANGE", "INTERPOLATION_DEGREE": _HIGHEST_DEGREE}
    return metadata


def _xml_row(name: str, fields: Iterable[tuple[str, str]]) -> str:
    inner = "".join(f"<{key}>{text}</{key}>" for key, text in [("EPOCH", "%s"), *fields])
    return f"<{name}>{inner}</{name}>\n"
