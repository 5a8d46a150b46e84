"""The ways in which drag can move one satellite out of one event.

The options on an event's page and the plan that follows both come from here, so they agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial

import numpy as np
from django.conf import settings

from conjunctions.analysis.drag_response import DragResponse
from conjunctions.assessment.outlook import Course, Outlook, Sources
from conjunctions.models import Choice, Event
from conjunctions.response.attitudes import recommend
from dragcontrol.flock.timelines import pausable, windows_less
from dragcontrol.planning.authority import Acceleration, Span, extra_drag_m2_kg
from dragcontrol.planning.avoidance import (
    OutOfReachError,
    authority_along,
    avoid,
    first_that,
    shortfall_of,
)
from dragcontrol.planning.ring import NoPlanError, Rules
from odcore.astro.attitude import Mode, Window
from odcore.astro.constants import DAY_S
from odcore.astro.elements import mean_motion_rad_s, semi_major_axis_m
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.prediction import Prediction
from odcore.models import AttitudeWindow, Solution
from odcore.orbits.solutions import held_solution, predict_solution

FURTHEST_DAYS = 14
_STEP_S = 300.0
# Later starts are tried at these shares of the time between the first start and the approach.
_LATER = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.96])
# The quick model's shift can be 1 % too large, so it counts only this share of a change of drag.
_SURE_SHARE = 0.988
# Each attempt lowers the quick model's aim by one of these. The last gives the longest window.
_MARGINS = (1.0, 0.9, 0.5, 0.0)
# A last start is tried these shares of the time before the first start that is too late.
_EARLIER = np.array([0.003, 0.02, 0.08, 0.3])


@dataclass(frozen=True)
class Manoeuvre:
    choice: Choice
    # The spans are the high drag that is added or paused, in days from the present.
    spans: list[Span]
    course: Course
    outlook: Outlook
    # The attitude is not saved.
    attitude: AttitudeWindow | None
    shift_m: float
    gain_deg_day: float
    # This sentence says that the target Pc is out of reach. It is blank if the target is reached.
    shortfall: str


def check_avoidable(event: Event, as_of: datetime) -> None:
    """Raises NoPlanError if the effect of a window on this event cannot be known."""
    if not 0.01 < (event.tca - as_of) / timedelta(days=1) < FURTHEST_DAYS:
        raise NoPlanError(
            "No avoidance can be planned: the closest approach is too soon, or it is more than "
            f"{FURTHEST_DAYS} days away."
        )
    for satellite in filter(None, (event.satellite, event.other_satellite)):
        if held_solution(satellite, as_of):
            raise NoPlanError(
                f"A newer orbit of {satellite} is held for review, so the effect of a window is "
                "not known. Ask an analyst to release or withdraw that orbit, and then plan again."
            )


class Manoeuvres:
    """Days count from `as_of`."""

    def __init__(self, event: Event, solution: Solution, as_of: datetime, rules: Rules) -> None:
        self.event, self.solution, self._as_of, self._rules = event, solution, as_of, rules
        self._tt_s, self.tca_day = tt_from_datetime(as_of), (event.tca - as_of) / timedelta(days=1)
        self.in_force = Course.in_force(solution, event.tca, event.tca)
        self.sources = Sources(event, self.in_force)
        self.before = self.sources.under(self.in_force)
        self._quick_pcs: dict[tuple[Choice, tuple[Span, ...]], float] = {}
        self._courses: dict[tuple[bool, tuple[Span, ...]], tuple[Course, Outlook]] = {}

    @cached_property
    def prediction(self) -> Prediction:
        """The satellite flies its present timeline until the closest approach."""
        tt_s = steps_over(self._tt_s, self.tca_day * DAY_S, _STEP_S)
        return predict_solution(self.solution, tt_s)

    def shortest(self, choice: Choice) -> Manoeuvre:
        """Returns the shortest manoeuvre that reaches the target Pc, or else the longest one."""
        usable, is_pause = self.usable(choice), choice == Choice.PAUSE
        if is_pause and not usable.stretches:
            raise NoPlanError(
                "No high drag that can still be paused is booked before the approach."
            )
        target_pc = aim_pc = settings.DOVECOTE_TARGET_PC
        pcs_of, encounter = partial(self.quick_pcs, choice), self.before.encounters[0]
        # The quick model finds the window, and the full force model has the last word.
        for margin in _MARGINS:
            aim = self.tca_day, (aim_pc := margin * aim_pc), self._rules.shortest_days
            try:
                found, is_longest = avoid(encounter, usable, *aim, pcs_of, is_pause), False
            except OutOfReachError as error:
                found, is_longest = error.longest, True
            flown = self._flown(choice, found.spans)
            if (flown_pc := flown[1].worst_pc) < target_pc or is_longest:
                break
            aim_pc = found.pc * target_pc / flown_pc
        shortfall = ""
        if flown_pc >= target_pc:
            shortfall = shortfall_of(replace(found, pc=flown_pc), target_pc, is_pause)
        spans = _in_seconds(found.spans)
        if attitude := flown[2]:
            last_day = (attitude.start - self._as_of) / timedelta(days=1)
            spans = [(start, min(end, last_day)) for start, end in spans if start < last_day]
        return Manoeuvre(choice, spans, *flown, found.shift_m, found.gain_deg_day, shortfall)

    def quick_pcs(self, choice: Choice, tried: list[list[Span]]) -> list[float]:
        """Returns the highest Pc of any source for each list of spans, by the quick model."""
        shape, is_both = self.event.satellite.shape, choice == Choice.DRAG_AND_ATTITUDE
        factor = 1 + extra_drag_m2_kg(shape) / shape.drag_m2_kg
        factor = 1 + _SURE_SHARE * ((1 / factor if choice == Choice.PAUSE else factor) - 1)
        keys = [(choice, tuple(spans)) for spans in tried]
        if new := [key for key in dict.fromkeys(keys) if key not in self._quick_pcs]:
            orbits = [self._response.orbit(self._in_tt_s(spans), factor) for _, spans in new]
            pcs = self.sources.quick_pcs(orbits, self._attitude if is_both else None)
            self._quick_pcs.update(zip(new, pcs, strict=True))
        return [self._quick_pcs[key] for key in keys]

    def start_days(self, choice: Choice) -> list[float]:
        stretches = self.usable(choice).stretches
        first_day, last_day = stretches[0][0], min(stretches[-1][1], self.tca_day)
        return (first_day + _LATER * (last_day - first_day)).tolist()

    def spans_from(self, choice: Choice, start_day: float, days: float = np.inf) -> list[Span]:
        end_day, stretches = min(start_day + days, self.tca_day), self.usable(choice).stretches
        cut = [(max(start, start_day), min(end, end_day)) for start, end in stretches]
        return [(a, b) for a, b in cut if b - a > self._rules.shortest_days - 1e-9]

    def last_start_day(self, choice: Choice) -> float:
        """Every start until this day reaches the target, with drag until the closest approach."""

        def fail(days: list[float]) -> list[bool]:
            pcs = self.quick_pcs(choice, [self.spans_from(choice, day) for day in days])
            return [pc >= settings.DOVECOTE_TARGET_PC for pc in pcs]

        starts = self.start_days(choice)
        if (too_late_day := first_that(fail, starts)) is None:
            return starts[-1]
        # The full force model checks the result, and takes an earlier start if it must.
        days = too_late_day - _EARLIER * (self.tca_day - starts[0])
        for day in days[days > starts[0]].tolist():
            outlook = self._flown(choice, self.spans_from(choice, day))[1]
            if outlook.worst_pc < settings.DOVECOTE_TARGET_PC:
                return day
        return starts[0]

    def altitude_lost_m(self, choice: Choice, spans: list[Span]) -> float:
        """A pause gives a negative loss."""
        state, usable = self.prediction.states_eme2000[0], self.usable(choice)
        gain_deg_day = sum(float(usable.effect(*span, self.tca_day)[1]) for span in spans)
        share = 2 / 3 * np.radians(gain_deg_day) / DAY_S / mean_motion_rad_s(state)
        return float(share * semi_major_axis_m(state)) * (-1 if choice == Choice.PAUSE else 1)

    def moment_of(self, day: float) -> datetime:
        return self._as_of + timedelta(seconds=round(day * DAY_S))

    def usable(self, choice: Choice) -> Acceleration:
        return self._pausable if choice == Choice.PAUSE else self._addable

    @cached_property
    def _response(self) -> DragResponse:
        course = self.in_force
        return DragResponse(
            self.solution.best_estimate, current_environment(), course.prediction, course.attitude
        )

    @cached_property
    def _attitude(self) -> AttitudeWindow:
        return self._attitude_for(self.before)

    def _attitude_for(self, outlook: Outlook) -> AttitudeWindow:
        worst = max(outlook.ours, key=lambda one: one.pc)
        return recommend(self.event, worst).window_for(self.event)

    def _in_tt_s(self, spans: Sequence[Span]) -> list[tuple[float, float]]:
        return [(self._tt_s + a * DAY_S, self._tt_s + b * DAY_S) for a, b in spans]

    @cached_property
    def _air(self) -> Acceleration:
        check_avoidable(self.event, self._as_of)
        if not self.before.ours:
            raise NoPlanError("No source of this event could be assessed with our own orbit.")
        shape, prediction = self.event.satellite.shape, self.prediction
        air = authority_along(prediction.trajectory, prediction.tt_s)
        drag_m2_kg = self.solution.best_estimate.lasting_drag_m2_kg
        return air.scaled(drag_m2_kg * extra_drag_m2_kg(shape) / shape.drag_m2_kg)

    @cached_property
    def _addable(self) -> Acceleration:
        rules = self._rules
        closed = [(0, rules.lead_days), *rules.blackouts, *self._days_of(self.in_force.windows)]
        return self._air.without(closed, rules.shortest_days)

    @cached_property
    def _pausable(self) -> Acceleration:
        coming = pausable(self.event).filter(end__gt=self._as_of)
        booked = self._days_of([one.as_window() for one in coming])
        edges = [-np.inf, *np.ravel(booked), np.inf]
        closed = [(0, self._rules.lead_days), *zip(edges[::2], edges[1::2], strict=True)]
        return self._air.without(closed, self._rules.shortest_days)

    def _days_of(self, windows: Sequence[Window]) -> list[Span]:
        return [
            ((one.start_tt_s - self._tt_s) / DAY_S, (one.end_tt_s - self._tt_s) / DAY_S)
            for one in windows
        ]

    def _flown(
        self, choice: Choice, spans: list[Span]
    ) -> tuple[Course, Outlook, AttitudeWindow | None]:
        is_pause, spans = choice == Choice.PAUSE, _in_seconds(spans)
        if (key := (is_pause, tuple(spans))) not in self._courses:
            spans_tt_s = self._in_tt_s(spans)
            windows = windows_less(self.in_force.windows, spans_tt_s)
            windows += [] if is_pause else [Window(*one, Mode.HIGH_DRAG) for one in spans_tt_s]
            course = replace(self.in_force, windows=windows)
            self._courses[key] = course, self.sources.under(course)
        course, outlook = self._courses[key]
        if choice != Choice.DRAG_AND_ATTITUDE:
            return course, outlook, None
        attitude = self._attitude_for(outlook)
        return course, self.sources.under(course, attitude), attitude


def _in_seconds(spans: list[Span]) -> list[Span]:
    """Commands have whole seconds."""
    return [(round(a * DAY_S) / DAY_S, round(b * DAY_S) / DAY_S) for a, b in spans]
