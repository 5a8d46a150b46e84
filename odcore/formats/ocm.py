"""CCSDS orbit comprehensive messages (502.0-B-3), written in KVN to TraCSS's profile 2.1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.header import Header, kvn_lines
from odcore.formats.identity import is_cospar_id
from odcore.formats.state_rows import STATE_LINE, SegmentRows, lower_triangles_km, rows, terms_line

# TraCSS interpolates, and asks for this many states beyond each end of the usable span.
_MARGIN = 5
FEWEST_STATES = 2 * _MARGIN + 2
_UNITS = "[km,km,km,km/s,km/s,km/s]"
_UNKNOWN = "UNKNOWN"


@dataclass(frozen=True)
class Contact:
    """The operator's contact details, which TraCSS copies into the CDMs that it sends to others."""

    phone: str = ""
    email: str = ""
    address: str = ""
    country: str = ""

    @classmethod
    def from_variables(cls, variables: Mapping[str, str]) -> "Contact":
        names = ("PHONE", "EMAIL", "ADDRESS", "COUNTRY")
        return cls(*(variables.get(f"DOVECOTE_CONTACT_{name}", "").strip() for name in names))


def write_ocm(
    header: Header,
    catalog_number: int | None,
    contact: Contact,
    tt_s: Floats,
    states_eme2000: Floats,
    covariances_rtn: Floats | None = None,
) -> str:
    """At least FEWEST_STATES are needed. The first and last five are outside the usable span."""
    return write_ocm_segments(
        header, catalog_number, contact, [(tt_s, states_eme2000, covariances_rtn)]
    )


def write_ocm_segments(
    header: Header,
    catalog_number: int | None,
    contact: Contact,
    segments: Sequence[SegmentRows],
    radius_m: float | None = None,
    message_id: str = "",
    is_candidate: bool = False,
) -> str:
    """Only the two outer ends have a margin, so that the usable spans of the segments still meet.

    An outer segment that is too short for a margin has none.
    """
    epochs = [iso_utc(tt_s) for tt_s, _, _ in segments]
    spans = [[one[0], one[-1]] for one in epochs]
    if len(epochs[0]) > _MARGIN + 1:
        spans[0][0] = epochs[0][_MARGIN]
    if len(epochs[-1]) > _MARGIN + 1:
        spans[-1][1] = epochs[-1][-1 - _MARGIN]
    basis = "CANDIDATE" if is_candidate else "OPERATIONAL"
    blocks = [
        ("ORB", _trajectory(place + 1, basis, epochs[place], spans[place], states))
        for place, (_, states, _) in enumerate(segments)
    ] + [
        ("COV", _covariance(place + 1, epochs[place], covariances))
        for place, (_, _, covariances) in enumerate(segments)
        if covariances is not None
    ]
    if radius_m:
        blocks.append(("USER", _section("USER", {"USER_DEFINED_HBR": f"{radius_m:g}"})))
    usual_id = f"{catalog_number or header.object_id}_{header.created:%Y-%m-%dT%H:%M:%S.%f}"
    cospar_id = header.object_id if is_cospar_id(header.object_id) else _UNKNOWN
    metadata = {
        "OBJECT_NAME": header.object_name,
        "INTERNATIONAL_DESIGNATOR": cospar_id,
        "OBJECT_DESIGNATOR": catalog_number or _UNKNOWN,
        "ORIGINATOR_PHONE": contact.phone or _UNKNOWN,
        "ORIGINATOR_EMAIL": contact.email or _UNKNOWN,
        "ORIGINATOR_ADDRESS": contact.address or _UNKNOWN,
        "OPERATOR": header.originator,
        "OWNER": header.originator,
        "COUNTRY": contact.country or _UNKNOWN,
        "TIME_SYSTEM": "UTC",
        "EPOCH_TZERO": epochs[0][0],
        # TraCSS's profile does not list the user's block among the elements.
        "OCM_DATA_ELEMENTS": ", ".join(name for name, _ in blocks if name != "USER"),
        "START_TIME": spans[0][0],
        "STOP_TIME": spans[-1][1],
    }
    parts = [
        "CCSDS_OCM_VERS = 3.0\n",
        kvn_lines(header.keywords | {"MESSAGE_ID": message_id or usual_id}, header.comments),
        _section("META", metadata),
        *(text for _, text in blocks),
    ]
    return "".join(parts)


def _trajectory(
    number: int, basis: str, epochs: list[str], usable: list[str], states_eme2000: Floats
) -> str:
    keywords = {
        "TRAJ_ID": number,
        "TRAJ_BASIS": basis,
        "CENTER_NAME": "EARTH",
        "TRAJ_REF_FRAME": "EME2000",
        "USEABLE_START_TIME": usable[0],
        "USEABLE_STOP_TIME": usable[1],
        "TRAJ_TYPE": "CARTPV",
        "TRAJ_UNITS": _UNITS,
    }
    return _section("TRAJ", keywords, rows(STATE_LINE, epochs, states_eme2000 / 1e3))


def _covariance(number: int, epochs: list[str], covariances_rtn: Floats) -> str:
    keywords = {
        "COV_ID": number,
        "COV_REF_FRAME": "RSW_INERTIAL",
        "COV_TYPE": "CARTPV",
        "COV_ORDERING": "LTM",
        "COV_UNITS": _UNITS,
    }
    lines = rows("%s " + terms_line(21), epochs, lower_triangles_km(covariances_rtn))
    return _section("COV", keywords, lines)


def _section(name: str, keywords: Mapping[str, object], lines: str = "") -> str:
    return f"{name}_START\n{kvn_lines(keywords)}{lines}{name}_STOP\n"
