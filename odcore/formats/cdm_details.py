"""What a CDM says of an object's tracking, and of how the air's density moves it.

These values are optional, so one that cannot be read is reported and the message is kept.
"""

import math
import re
from dataclasses import dataclass

from odcore.formats.kvn import Keywords
from odcore.formats.text import quoted
from odcore.formats.times import parse_time

# Version 1.0 has the density terms in comments. Version 2.0 has the keys on the right.
_DENSITY_KEYS = {
    "DCP_DENSITY_FORECAST_UNCERTAINTY": "DENSITY_FORECAST_UNCERTAINTY",
    "DCP_SENSITIVITY_VECTOR_RTN_POS": "DCP_SENSITIVITY_VECTOR_POSITION",
    "DCP_SENSITIVITY_VECTOR_RTN_VEL": "DCP_SENSITIVITY_VECTOR_VELOCITY",
}
_METRES = {"m": 1.0, "km": 1e3}
_METRES_A_SECOND = {"m/s": 1.0, "m/sec": 1.0, "km/s": 1e3, "km/sec": 1e3}
_NO_UNIT = {"": 1.0}


@dataclass(frozen=True)
class DensityTerms:
    """These are the terms of the dynamic consider parameter (DCP)."""

    # The sigma of the density forecast is a share of the density.
    sigma: float
    # The sensitivities are the change of the state for each unit of that share.
    position_rtn_m: tuple[float, ...]
    velocity_rtn_m_s: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Tracking:
    """A value is None if the message does not give it."""

    observations_used: int | None = None
    observations_available: int | None = None
    # The last observation lies between these two times. Issuers often give a whole day.
    last_observation_from_tt_s: float | None = None
    last_observation_until_tt_s: float | None = None
    span_days: float | None = None
    residuals_accepted_percent: float | None = None
    weighted_rms: float | None = None
    energy_dissipation_w_kg: float | None = None


def density_pair(comment: str) -> tuple[str, str] | None:
    """Returns the key and the value of the density term that a comment holds, if it holds one."""
    name, _, value = comment.lstrip("= \t").partition("=")
    name = "_".join(name.upper().split())
    key = name if name in _DENSITY_KEYS.values() else _DENSITY_KEYS.get(name)
    return (key, value.strip()) if key else None


def density_terms_in(keys: Keywords) -> DensityTerms | None:
    sigma = _number(keys, "DENSITY_FORECAST_UNCERTAINTY", _NO_UNIT)
    position_m = _numbers(keys, "DCP_SENSITIVITY_VECTOR_POSITION", 3, _METRES)
    velocity_m_s = _numbers(keys, "DCP_SENSITIVITY_VECTOR_VELOCITY", 3, _METRES_A_SECOND)
    if sigma is None or position_m is None:
        return None
    return DensityTerms(abs(sigma), position_m, velocity_m_s)


def density_comments(terms: DensityTerms) -> list[str]:
    vectors = ("Pos", terms.position_rtn_m, "m"), ("Vel", terms.velocity_rtn_m_s, "m/sec")
    return [
        f"DCP Density Forecast Uncertainty = {terms.sigma:.7g}",
        *(
            f"DCP Sensitivity Vector RTN {name} = {' '.join(f'{x:.7g}' for x in vector)} [{unit}]"
            for name, vector, unit in vectors
            if vector
        ),
    ]


def tracking_in(keys: Keywords) -> Tracking:
    used, available = (_number(keys, key, _NO_UNIT) for key in ("OBS_USED", "OBS_AVAILABLE"))
    return Tracking(
        None if used is None else round(used),
        None if available is None else round(available),
        _time(keys, "TIME_LASTOB_START"),
        _time(keys, "TIME_LASTOB_END"),
        _number(keys, "ACTUAL_OD_SPAN", {"d": 1.0}),
        _number(keys, "RESIDUALS_ACCEPTED", {"%": 1.0}),
        _number(keys, "WEIGHTED_RMS", _NO_UNIT),
        _number(keys, "SEDR", {"w/kg": 1.0}),
    )


def _number(keys: Keywords, key: str, units: dict[str, float]) -> float | None:
    found = _numbers(keys, key, 1, units)
    return found[0] if found else None


def _numbers(
    keys: Keywords, key: str, count: int, units: dict[str, float]
) -> tuple[float, ...] | None:
    if key not in keys:
        return None
    digits, _, tag = keys.entries[key][0][1].partition("[")
    factor = units.get(tag.rstrip("] ").strip().lower() or next(iter(units)), math.nan)
    try:
        values = tuple(float(word) * factor for word in re.findall(r"[^\s,]+", digits))
    except ValueError:
        values = ()
    if len(values) == count and all(abs(value) < 1e15 for value in values):
        return values
    unit = f" in {first}" if (first := next(iter(units))) else ""
    _leave_out(keys, key, f"{'a number' if count == 1 else f'{count} numbers'}{unit}")
    return None


def _time(keys: Keywords, key: str) -> float | None:
    try:
        return parse_time(keys.entries[key][0][1]) if key in keys else None
    except ValueError:
        _leave_out(keys, key, "a time")
        return None


def _leave_out(keys: Keywords, key: str, expected: str) -> None:
    line, value = keys.entries[key][0]
    keys.document.note(
        f"{key} on line {line} is not used: expected {expected}, found {quoted(value)}."
    )
