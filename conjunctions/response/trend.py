"""Which way an event's Pc is going."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from conjunctions.models import Assessment

# Hourly screenings scatter, so the trend looks back at least this far where it can.
_LOOK_BACK = timedelta(hours=6)
_STEADY_FACTOR, _LEAST_PC = 1.5, 1e-12


@dataclass(frozen=True)
class Trend:
    word: str
    arrow: str
    earlier: Assessment


def series_key(assessment: Assessment) -> tuple[str, str, bool]:
    """Only assessments with the same key are comparable from one update to the next.

    An issuer may send messages from its own tracking and from ephemerides in turn.
    """
    cdm = assessment.cdm
    issuer = ", ".join(filter(None, (cdm.originator, cdm.ephemerides_used))) if cdm else ""
    if cdm and cdm.other_is_candidate:
        issuer += ", the secondary's candidate"
    return assessment.source, issuer, assessment.on_held_orbit


def trend_of(latest: Assessment, history: Sequence[Assessment]) -> Trend | None:
    """`history` has the newest first. The result is None if this source has reported only once."""
    alike = [o for o in history if series_key(o) == series_key(latest) and o.as_of < latest.as_of]
    if not alike:
        return None
    earlier = next((one for one in alike if latest.as_of - one.as_of >= _LOOK_BACK), alike[-1])
    if max(latest.pc, earlier.pc) < _LEAST_PC:
        return Trend("Negligible", "→", earlier)
    ratio = max(latest.pc, _LEAST_PC) / max(earlier.pc, _LEAST_PC)
    if ratio > _STEADY_FACTOR:
        return Trend("Rising", "↗", earlier)
    return (
        Trend("Falling", "↘", earlier)
        if ratio < 1 / _STEADY_FACTOR
        else Trend("Steady", "→", earlier)
    )
