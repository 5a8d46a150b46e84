"""What the end of an approved window would do, for staff to see before they cancel it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from dragcontrol.effects.event_changes import Row, changes_without
from dragcontrol.flock.flock_state import flock_state_of
from dragcontrol.flock.timelines import avoidances_relying_on, windows_less
from dragcontrol.models import Formation, Plan
from dragcontrol.planning.authority import fall_m_per_deg_day
from dragcontrol.planning.ring import NoPlanError
from ephemerides.publication.predicting import SPAN_S
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.environment.store import current_environment
from odcore.estimation.plausibility import arc_gaps_m
from odcore.estimation.prediction import likeliest_states
from odcore.models import AttitudeWindow
from odcore.orbits.solutions import NoOrbitError, solution_to_publish


@dataclass(frozen=True)
class PhasingEffect:
    """The satellite stays higher, and so it falls behind the place that was planned for it."""

    altitude_kept_m: float
    drift_deg_week: float
    # The last three are set if the flock's plan in force finishes after the cancelled part begins.
    plan: Plan | None = None
    behind_at_finish_deg: float = 0.0
    leaves_dead_band: bool = False


@dataclass
class Cancellation:
    # The part of the window from `start` to `end` is not flown.
    start: datetime
    end: datetime
    undone: list[Plan]
    changes: list[Row]
    warnings: list[str] = field(default_factory=list)
    # The distance is that at the end of the next ephemeris. It is None if it is not known.
    behind_at: datetime | None = None
    behind_m: float | None = None
    phasing: PhasingEffect | None = None


def cancellation_of(window: AttitudeWindow, since: datetime, now: datetime) -> Cancellation:
    """Previews a window of high drag that is not flown from `since` on. Nothing is changed."""
    start = max(window.start, since)
    undone = avoidances_relying_on(window, start, now)
    found = Cancellation(start, window.end, undone, *changes_without(window, since, now))
    found.behind_at = now + timedelta(seconds=SPAN_S)
    try:
        found.phasing = _phasing_effect(window, start, now)
        found.behind_m = _behind_m(window, start, found.behind_at, now)
    except (NoOrbitError, NoPlanError, OutsideSpanError, PropagationError) as error:
        found.warnings.append(f"The effect on the orbit could not be computed. {error}")
    return found


def _behind_m(window: AttitudeWindow, start: datetime, at: datetime, now: datetime) -> float:
    """The distance is along the orbit, and comes from the model that makes the ephemeris."""
    if start >= at:
        return 0.0
    satellite, solution = window.satellite, solution_to_publish(window.satellite, now)
    booked = [one.as_window() for one in satellite.attitude_windows.filter(end__gt=solution.epoch)]
    left = windows_less(booked, [(tt_from_datetime(start), tt_from_datetime(window.end))])
    before, after = (
        likeliest_states(
            solution.best_estimate,
            current_environment(),
            np.array([tt_from_datetime(at)]),
            satellite.shape.drag_scale(windows),
        )
        for windows in (booked, left)
    )
    return -float(arc_gaps_m(before, after)[0, 1])


def _phasing_effect(window: AttitudeWindow, start: datetime, now: datetime) -> PhasingEffect:
    """The planner's own model is used, because a window can lie months ahead."""
    satellite = window.satellite
    state = flock_state_of([satellite], now, 0.0)
    lost = state.windows([(satellite.pk, *map(tt_from_datetime, (start, window.end)))])
    gain_deg_day = float(state.ring.gains_deg_day(lost)[0])
    lasting = gain_deg_day * float(fall_m_per_deg_day(state.orbit)), 7 * gain_deg_day
    plan = Plan.in_force(satellite.flock) if satellite.flock else None
    if not (plan and plan.flock and plan.finish and plan.finish > max(start, now)):
        return PhasingEffect(*lasting)
    day = (plan.finish - now) / timedelta(days=1)
    behind_deg = (state.ring.fly(lost, day)[0] - state.ring.fly([], day)[0]).item()
    dead_band_deg = Formation.of(plan.flock).dead_band_deg
    return PhasingEffect(*lasting, plan, behind_deg, behind_deg > dead_band_deg)
