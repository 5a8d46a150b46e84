"""Screening an outside operator's ephemeris against our fleet, with or without a candidate burn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from conjunctions.analysis.tracks import TableTrack
from conjunctions.assessment.exports import cdm_text
from conjunctions.assessment.own_orbits import orbits_to_screen
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.screening.approaches import find_and_assess
from conjunctions.screening.coverage import fleet_warnings, uncertainty_warnings
from conjunctions.screening.runs import BLOCK_SIZE, screening_volume
from ephemerides.models import Publication
from odcore.astro.constants import Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import for_states, rotate, rtn_from_inertial, unrotate
from odcore.astro.propagator import PropagationError, Propagator
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, iso_z, steps_over, tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.environment.store import current_environment

# A burn's error is this fraction of its size, along the change that the burn makes.
_BURN_ERROR = 0.05


class ScreeningRequestError(Exception):
    def __init__(self, field: str, problem: str) -> None:
        super().__init__(problem)
        self.field = field


@dataclass(frozen=True)
class Burn:
    tt_s: float
    change_rtn_m_s: Floats


def burn_of(tt_s: float | None, change_rtn_m_s: Sequence[float]) -> Burn | None:
    """Half of a burn is refused, since screening without it would answer another question."""
    if (tt_s is not None) != any(change_rtn_m_s):
        raise ScreeningRequestError(
            "burn_time", "A burn needs its time, and a radial, along-track or cross-track delta-v."
        )
    return None if tt_s is None else Burn(tt_s, np.array(change_rtn_m_s))


def with_burn(orbit: TabulatedOrbit, burn: Burn, end_tt_s: float) -> TabulatedOrbit:
    """Adds the burn's effect, as our propagator computes it, to the operator's own orbit."""
    propagator = Propagator(ForceModel(12, sun_moon=False), current_environment())
    try:
        [state] = orbit.states(np.array([burn.tt_s]))
        kicked = state + np.append(np.zeros(3), burn.change_rtn_m_s @ rtn_from_inertial(state))
        free, pushed = (
            propagator.propagate(burn.tt_s, one, Spacecraft(), burn.tt_s, end_tt_s)
            for one in (state, kicked)
        )
        tables = [
            replace(t, end_tt_s=min(t.end_tt_s, burn.tt_s))
            for t in orbit.tables
            if t.start_tt_s < burn.tt_s
        ]
        for table in orbit.tables:
            first_tt_s, last_tt_s = max(table.start_tt_s, burn.tt_s), min(table.end_tt_s, end_tt_s)
            if first_tt_s < last_tt_s:
                tt_s = steps_over(first_tt_s, last_tt_s - first_tt_s, 60.0)
                tables.append(
                    _moved(TabulatedOrbit([table]), tt_s, free.states(tt_s), pushed.states(tt_s))
                )
    except (OutsideSpanError, PropagationError) as error:
        raise ScreeningRequestError("burn_time", str(error)) from None
    return TabulatedOrbit(tables)


def screen_on_request(
    orbit: TabulatedOrbit,
    name: str,
    number: int | None,
    radius_m: float | None,
    burn: Burn | None,
    now: datetime,
) -> dict[str, Any]:
    publication = Publication.current()
    ephemerides = list(publication.ephemerides) if publication else []
    if publication is None or not ephemerides:
        raise ScreeningRequestError("detail", "No orbit of ours is published.")
    first, last = min(t.start_tt_s for t in orbit.tables), max(t.end_tt_s for t in orbit.tables)
    ours = min(one.start for one in ephemerides), max(one.stop for one in ephemerides)
    span = max(ours[0], datetime_from_tt(first)), min(ours[1], datetime_from_tt(last))
    if span[0] >= span[1]:
        raise ScreeningRequestError(
            "ephemeris",
            f"Our ephemerides cover only {ours[0].isoformat()} to {ours[1].isoformat()}.",
        )
    if burn:
        if not first <= burn.tt_s < min(last, tt_from_datetime(span[1])):
            raise ScreeningRequestError(
                "burn_time", "Expected a time inside your ephemeris, before our ephemerides end."
            )
        orbit = with_burn(orbit, burn, tt_from_datetime(span[1]))

    other = OutsideOrbit(number or 0, name, TableTrack(orbit), datetime_from_tt(first), radius_m)
    warnings = fleet_warnings(publication, now)
    if not publication.is_fresh(now):
        warnings.append("Our orbits are out of date.")
    if datetime_from_tt(last) - span[1] > timedelta(seconds=1):
        warnings.append(
            f"Your ephemeris is not screened after {span[1]:%Y-%m-%d %H:%M} UTC, where ours end."
        )
    if span[1] <= now:
        warnings.append("The screened span has already ended, so no future time was screened.")
    reports = []
    for at in range(0, len(ephemerides), BLOCK_SIZE):
        block = orbits_to_screen(ephemerides[at : at + BLOCK_SIZE])
        outcome = find_and_assess(block, [other], span, screening_volume(), among_ours=False)
        reports += outcome.reports
        warnings += uncertainty_warnings(outcome.too_uncertain)
        warnings += [
            f"{g['name']} is not screened from {g['from']} UTC."
            for g in outcome.gaps + outcome.own_gaps
        ]
    return {
        "publication": publication.slug,
        "simulated": publication.simulated,
        "start": span[0].isoformat(),
        "stop": span[1].isoformat(),
        "volume": str(screening_volume()),
        "warnings": list(dict.fromkeys(warnings)),
        "results": [
            {
                "hardware_id": report.satellite.hardware_id,
                "tca": iso_z(round(report.assessment.encounter.tt_s, 3)),
                "miss_m": round(report.assessment.miss_m, 1),
                "pc": report.assessment.pc,
                "covariance_estimated": bool(report.assessment.estimates),
                "on_held_orbit": report.assessment.on_held_orbit,
                "cdm": cdm_text(report, None, now, theirs_first=True),
            }
            for report in sorted(reports, key=lambda one: one.assessment.tca)
        ],
    }


def _moved(orbit: TabulatedOrbit, tt_s: Floats, free: Floats, pushed: Floats) -> Table:
    """The change is added in each orbit's RTN axes, so it is valid as the orbits drift apart."""
    states, free_axes = orbit.states(tt_s), for_states(rtn_from_inertial(free))
    change_rtn = rotate(free_axes, pushed - free)
    spread = _BURN_ERROR**2 * change_rtn[:, :, None] * change_rtn[:, None, :]
    states += unrotate(for_states(rtn_from_inertial(states)), change_rtn)
    return Table(tt_s, states, tt_s[0], tt_s[-1], tt_s, orbit.covariances_rtn(tt_s) + spread)
