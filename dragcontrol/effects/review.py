"""What a plan would do, found with the full force model, for the approver to see."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np

from conjunctions.analysis.tracks import TableTrack
from conjunctions.screening.approaches import OwnOrbit
from dragcontrol.effects.plan_risks import risks_of
from dragcontrol.flock.flock_state import Booking, FlockState
from dragcontrol.flock.timelines import Timelines, first_changes
from dragcontrol.models import Plan
from dragcontrol.planning.authority import fall_m_per_deg_day
from dragcontrol.planning.ring import NoPlanError, slot_errors_deg
from ephemerides.packing import pack, unpack
from ephemerides.publication.predicting import SPAN_S, STEP_S
from odcore.astro.attitude import Mode
from odcore.astro.constants import Floats
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.density_response import density_response
from odcore.estimation.plausibility import arc_gaps_m
from odcore.estimation.prediction import Prediction, predict
from odcore.models import AttitudeWindow, Solution
from odcore.orbits.solutions import states_of

# The shift is reported at this time, which lies inside the ephemeris published on approval.
_SHIFT_AFTER = timedelta(days=5)


def review_of(
    plan: Plan,
    survey: FlockState,
    timelines: Timelines,
    wanted: list[Booking],
    report: Callable[[str], None],
) -> dict[str, Any]:
    ring, new, old = survey.ring, survey.windows(plan.windows), survey.windows(timelines.dropped)
    falls_m = ring.gains_deg_day(new) * fall_m_per_deg_day(survey.orbit)
    risks, shifts_m = screened_risks(plan, survey, timelines, report)
    kept = survey.windows(timelines.kept_high_drag)
    errors_deg = np.zeros(1)
    if plan.slots_deg and plan.finish:
        angles_deg = ring.fly(kept + new, plan.day_of(plan.finish))[0]
        errors_deg = slot_errors_deg(
            angles_deg, np.array([plan.slots_deg[n] for n in survey.hardware_ids])
        )
    days = np.zeros((2, len(ring)))
    for side, windows in enumerate((old, new)):
        for row, start, end in windows:
            days[side, row] += end - start
    return {
        "altitude_lost_m": [falls_m.mean(), falls_m.max()],
        "altitude_in_force_m": (ring.gains_deg_day(old) * fall_m_per_deg_day(survey.orbit)).mean(),
        "worst_error_deg": abs(errors_deg).max(),
        "kept": timelines.kept_high_drag,
        "windows_dropped": len(timelines.dropped),
        "shift_at": f"{_shift_time(plan):%Y-%m-%d %H:%M}",
        "satellites": [
            {
                "id": name,
                "days": days[:, row].tolist(),
                "fall_m": falls_m[row],
                "shift_m": shifts_m.get(key, 0.0),
            }
            for row, (key, name) in enumerate(zip(survey.keys, survey.hardware_ids, strict=True))
        ],
        "clashes": _clashes(plan, wanted),
        **risks,
    }


def screened_risks(
    plan: Plan, flock_state: FlockState, timelines: Timelines, report: Callable[[str], None]
) -> tuple[dict[str, Any], dict[int, float]]:
    """Returns the review's part on conjunctions, and how far the plan moves each satellite."""
    moved, shift_tt_s = moved_soon(plan, timelines), tt_from_datetime(_shift_time(plan))
    orbits, shifts_m, solutions = [], {}, Solution.objects.in_bulk(flock_state.solution_ids)
    for done, solution in enumerate(one for one in solutions.values() if one.satellite_id in moved):
        report(f"Propagating satellite {done + 1} of {len(moved)}")
        orbit, shifts_m[solution.satellite_id] = _flown(
            plan, solution, flock_state, timelines, shift_tt_s
        )
        orbits.append(orbit)
    risks = risks_of(plan, flock_state, timelines, orbits, report)
    if left_out := plan.satellites.filter(pk__in=moved - shifts_m.keys()):
        risks["doubts"].append(
            "Satellites that are left out lose their windows, and their new orbits were not "
            f"screened: {', '.join(map(str, left_out))}."
        )
    return risks, shifts_m


def moved_soon(plan: Plan, timelines: Timelines) -> set[int]:
    """Returns the keys of the satellites whose next ephemeris the plan would change."""
    horizon = plan.as_of + timedelta(seconds=SPAN_S)
    return {key for key, first in first_changes(plan, timelines).items() if first < horizon}


def planned_prediction(
    plan: Plan, solution: Solution, timelines: Timelines, start_tt_s: float
) -> Prediction:
    """Returns the ephemeris that a satellite would have under the plan."""
    windows = timelines.flown_with(plan, solution, plan.windows)
    return predict(
        solution.best_estimate,
        current_environment(),
        steps_over(start_tt_s, SPAN_S, STEP_S),
        solution.satellite.shape.drag_scale(windows),
    )


def _shift_time(plan: Plan) -> datetime:
    return (plan.as_of + _SHIFT_AFTER).replace(minute=0, second=0)


def _flown(
    plan: Plan, solution: Solution, flock_state: FlockState, timelines: Timelines, shift_tt_s: float
) -> tuple[OwnOrbit, float]:
    """Returns the satellite's orbit under the plan, and its along-track shift due to the plan."""
    satellite, tt_s = solution.satellite, steps_over(flock_state.tt_s, SPAN_S, STEP_S)
    planned = planned_prediction(plan, solution, timelines, flock_state.tt_s)
    if len(planned.tt_s) < len(tt_s):
        raise NoPlanError(f"Under this plan {satellite} would re-enter within seven days.")
    before = states_of(solution, np.array([shift_tt_s]))
    ahead_m = float(arc_gaps_m(before, planned.trajectory.states(shift_tt_s))[0, 1])
    track = TableTrack(TabulatedOrbit.of(tt_s, planned.states_eme2000))
    packed = pack(planned.states_eme2000, planned.covariances_rtn)
    response = density_response(solution.best_estimate, current_environment(), planned)
    whole = partial(_unpacked, tt_s, packed, response)
    return OwnOrbit(satellite, whole, track, solution), ahead_m


def _unpacked(tt_s: Floats, packed: bytes, response: Floats) -> TabulatedOrbit:
    return TabulatedOrbit.of(tt_s, *unpack(packed), response)


def _clashes(plan: Plan, wanted: list[Booking]) -> list[str]:
    attitudes = AttitudeWindow.objects.filter(
        satellite__in=plan.satellites, end__gt=plan.as_of, mode=Mode.MINIMUM_AREA
    )
    return [
        _clash_text(one)
        for one in attitudes
        if any(
            key == one.satellite_id
            and datetime_from_tt(a) < one.end
            and datetime_from_tt(b) > one.start
            for key, a, b in wanted
        )
    ]


def _clash_text(attitude: AttitudeWindow) -> str:
    purpose = f" for {attitude.reference}" if attitude.reference else ""
    return f"{attitude.satellite} holds {attitude}{purpose}."
