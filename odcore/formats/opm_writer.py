"""CCSDS orbit parameter messages (502.0-B-2), written in KVN."""

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.force_model import Spacecraft
from odcore.astro.timescales import iso_utc
from odcore.formats.header import Header, kvn_lines
from odcore.formats.state_rows import (
    COVARIANCE_DIGITS,
    COVARIANCE_KEYS,
    RTN_NOTE,
    STATE_DIGITS,
    STATE_KEYS,
    lower_triangles_km,
)

_NOMINAL = "Only area times coefficient over mass is known. The mass and coefficients are nominal."


def write_opm(
    header: Header,
    tt_s: float,
    state_eme2000: Floats,
    spacecraft: Spacecraft | None = None,
    covariance_rtn: Floats | None = None,
) -> str:
    values = zip(STATE_KEYS, STATE_DIGITS, state_eme2000 / 1e3, strict=True)
    state = {key: digits % value for key, digits, value in values}
    parts = [
        "CCSDS_OPM_VERS = 2.0\n" + kvn_lines(header.keywords, header.comments),
        kvn_lines(header.metadata),
        kvn_lines({"EPOCH": iso_utc(np.array([tt_s]))[0], **state}),
    ]
    if spacecraft:
        physical = {
            "MASS": 1.0,
            "SOLAR_RAD_AREA": f"{max(spacecraft.solar_pressure_m2_kg, 0):.6e}",
            "SOLAR_RAD_COEFF": 1.0,
            "DRAG_AREA": f"{spacecraft.drag_m2_kg:.6e}",
            "DRAG_COEFF": 1.0,
        }
        parts.append(kvn_lines(physical, [_NOMINAL]))
    if covariance_rtn is not None:
        terms = zip(COVARIANCE_KEYS, lower_triangles_km(covariance_rtn[None])[0], strict=True)
        matrix = {key: COVARIANCE_DIGITS % term for key, term in terms}
        parts.append(kvn_lines({"COV_REF_FRAME": "RTN", **matrix}, [RTN_NOTE]))
    return "\n".join(parts)
