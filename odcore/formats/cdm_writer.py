"""Conjunction data messages of version 1.0, written in KVN."""

from collections.abc import Sequence

import numpy as np

from odcore.astro.frames import rtn_from_inertial
from odcore.astro.timescales import iso_utc
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.formats.cdm_covariance import COVARIANCE_KEYS
from odcore.formats.cdm_details import density_comments
from odcore.formats.header import kvn_lines
from odcore.formats.state_rows import COVARIANCE_DIGITS, STATE_DIGITS, STATE_KEYS

_TYPES = ("PAYLOAD", "ROCKET BODY", "DEBRIS")


def write_cdm(
    message: ConjunctionMessage,
    comments: Sequence[str] = (),
    ephemeris_names: tuple[str, str] = ("NONE", "NONE"),
    estimated: tuple[bool, bool] = (False, False),
) -> str:
    """Both states must be in EME2000. An estimated covariance is marked DEFAULT."""
    first, second = (party.state for party in message.parties)
    gap_m, speed_m_s = (second - first).reshape(2, 3) @ rtn_from_inertial(first).T
    header = {
        "CREATION_DATE": iso_utc(round(message.created_tt_s, 3))[0],
        "ORIGINATOR": message.originator,
        "MESSAGE_ID": message.message_id,
    }
    relative = {
        "TCA": iso_utc(message.tca_tt_s)[0],
        "MISS_DISTANCE": f"{np.linalg.norm(gap_m):.1f} [m]",
        "RELATIVE_SPEED": f"{np.linalg.norm(speed_m_s):.3f} [m/s]",
        **{f"RELATIVE_POSITION_{a}": f"{x:.1f} [m]" for a, x in zip("RTN", gap_m, strict=True)},
        **{
            f"RELATIVE_VELOCITY_{a}": f"{v:.3f} [m/s]"
            for a, v in zip("RTN", speed_m_s, strict=True)
        },
    }
    if message.pc is not None:
        pc = 0.0 if message.pc <= 1e-99 else message.pc
        relative["COLLISION_PROBABILITY"] = f"{pc:.4e}"
        relative["COLLISION_PROBABILITY_METHOD"] = message.pc_method
    radius = [f"HBR = {message.combined_radius_m:.3f} [m]"] if message.combined_radius_m else []
    parts = ["CCSDS_CDM_VERS = 1.0\n", kvn_lines(header, comments), kvn_lines(relative, radius)]
    for place, party in enumerate(message.parties):
        parts.append(_object(place + 1, party, ephemeris_names[place], estimated[place]))
    return "".join(parts)


def _object(place: int, party: Party, ephemeris_name: str, estimated: bool) -> str:
    metadata = {
        "OBJECT": f"OBJECT{place}",
        "OBJECT_DESIGNATOR": party.designator,
        "CATALOG_NAME": "SATCAT",
        "OBJECT_NAME": party.name,
        "INTERNATIONAL_DESIGNATOR": party.cospar_id or "UNKNOWN",
        "OBJECT_TYPE": party.object_type if party.object_type in _TYPES else "UNKNOWN",
        "OPERATOR_ORGANIZATION": party.operator,
        "OPERATOR_PHONE": party.phone,
        "OPERATOR_EMAIL": party.email,
        "EPHEMERIS_NAME": ephemeris_name,
        "COVARIANCE_METHOD": "DEFAULT" if estimated else "CALCULATED",
        "MANEUVERABLE": {True: "YES", False: "NO", None: "N/A"}[party.manoeuvrable],
        "REF_FRAME": "EME2000",
    }
    data = {
        key: f"{digits % (value / 1e3)} [{'km/s' if 'DOT' in key else 'km'}]"
        for key, digits, value in zip(STATE_KEYS, STATE_DIGITS, party.state, strict=True)
    }
    for key, place_in_matrix in COVARIANCE_KEYS.items():
        unit = ("", "/s", "/s**2")[key.count("DOT")]
        data[key] = f"{COVARIANCE_DIGITS % party.covariance_rtn[place_in_matrix]} [m**2{unit}]"
    radius = [f"Operator Hard Body Radius = {party.radius_m:.3f} [m]"] if party.radius_m else []
    density = density_comments(party.density) if party.density else []
    given = {key: text for key, text in metadata.items() if text}
    return kvn_lines(given) + kvn_lines(data, radius + density)
