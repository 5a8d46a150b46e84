"""CCSDS orbit comprehensive messages (502.0-B-3), written in KVN to TraCSS's profile 2.1."""

from collections.abc import Mapping
from dataclasses import dataclass

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.header import Header, kvn_lines
from odcore.formats.identity import is_cospar_id
from odcore.formats.state_rows import STATE_LINE, lower_triangles_km, rows, terms_line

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
    epochs = iso_utc(tt_s)
    start, stop = epochs[_MARGIN], epochs[-1 - _MARGIN]
    message_id = f"{catalog_number or header.object_id}_{header.created:%Y-%m-%dT%H:%M:%S.%f}"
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
        "EPOCH_TZERO": epochs[0],
        "OCM_DATA_ELEMENTS": "ORB" if covariances_rtn is None else "ORB, COV",
        "START_TIME": start,
        "STOP_TIME": stop,
    }
    trajectory = {
        "TRAJ_ID": 1,
        "TRAJ_BASIS": "OPERATIONAL",
        "CENTER_NAME": "EARTH",
        "TRAJ_REF_FRAME": "EME2000",
        "USEABLE_START_TIME": start,
        "USEABLE_STOP_TIME": stop,
        "TRAJ_TYPE": "CARTPV",
        "TRAJ_UNITS": _UNITS,
    }
    parts = [
        "CCSDS_OCM_VERS = 3.0\n",
        kvn_lines(header.keywords | {"MESSAGE_ID": message_id}, header.comments),
        _section("META", metadata),
        _section("TRAJ", trajectory, rows(STATE_LINE, epochs, states_eme2000 / 1e3)),
    ]
    if covariances_rtn is not None:
        covariance = {
            "COV_ID": 1,
            "COV_REF_FRAME": "RSW_INERTIAL",
            "COV_TYPE": "CARTPV",
            "COV_ORDERING": "LTM",
            "COV_UNITS": _UNITS,
        }
        lines = rows("%s " + terms_line(21), epochs, lower_triangles_km(covariances_rtn))
        parts.append(_section("COV", covariance, lines))
    return "".join(parts)


def _section(name: str, keywords: Mapping[str, object], lines: str = "") -> str:
    return f"{name}_START\n{kvn_lines(keywords)}{lines}{name}_STOP\n"
