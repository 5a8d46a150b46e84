"""What becomes of an event if our satellite flies a given attitude timeline.

The event's page, avoidances, the review of a plan and the cancelling of a window all put our own
prediction into each source's encounter in the same way, so a promised Pc is the one shown later.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from conjunctions.analysis.displacement import displaced_like, swapped, with_our_orbit
from conjunctions.analysis.risk import Encounter
from conjunctions.assessment.events import counted_assessments, current_assessments
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.issuer_timeline import assumed_state
from conjunctions.assessment.own_orbits import tabulated
from conjunctions.models import Assessment, Event
from odcore.astro.attitude import Window
from odcore.astro.constants import Floats
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.prediction import predict
from odcore.models import AttitudeWindow, Solution

_STEP_S = 60.0
# The sources of one event differ in their times of closest approach by less than this.
_MARGIN_S = 1800.0


@dataclass(frozen=True)
class Course:
    """A satellite's solution, flown through these windows to the events of a span."""

    solution: Solution
    windows: Sequence[Window]
    first_tca: datetime
    last_tca: datetime

    @classmethod
    def in_force(cls, solution: Solution, first_tca: datetime, last_tca: datetime) -> "Course":
        rows = solution.satellite.attitude_windows.filter(end__gt=solution.epoch)
        return cls(solution, [one.as_window() for one in rows], first_tca, last_tca)

    @cached_property
    def orbit(self) -> TabulatedOrbit:
        start_tt_s = tt_from_datetime(self.first_tca) - _MARGIN_S
        span_s = tt_from_datetime(self.last_tca) + _MARGIN_S - start_tt_s
        flown = predict(
            self.solution.estimate,
            current_environment(),
            steps_over(start_tt_s, span_s, _STEP_S),
            self.solution.satellite.shape.drag_scale(self.windows),
        )
        return tabulated(self.solution, flown)

    def state_at(self, tt_s: float) -> Floats:
        return self.orbit.states(np.array([tt_s]))[0]


@dataclass(frozen=True)
class Outlook:
    # `ours` uses our own orbit and covariance, as the event's page will.
    ours: list[Assessment]
    # `issuers` has the CDMs with the issuer's orbit of our satellite, moved by the timeline.
    issuers: list[Assessment]

    @property
    def pc(self) -> float:
        return max((one.pc for one in self.ours), default=0.0)

    @property
    def issuer_pc(self) -> float | None:
        return max((one.pc for one in self.issuers), default=None)

    @property
    def worst_pc(self) -> float:
        return max(self.pc, self.issuer_pc or 0.0)

    @property
    def encounters(self) -> list[Encounter]:
        return [one.encounter for one in (*self.ours, *self.issuers)]


class Sources:
    """The sources that count for an event, ready to be tried under any timeline.

    The timeline may be that of either satellite of an event within the fleet.
    """

    def __init__(self, event: Event, in_force: Course) -> None:
        self._satellites = event.satellite, event.other_satellite
        # Without the window that cleared it, an event returns as it was last found.
        known = (
            counted_assessments(event)
            or current_assessments(Event.objects.filter(pk=event.pk))[event.pk]
        )
        is_second = in_force.solution.satellite_id != event.satellite_id
        self._sources = [
            (one, swapped(one.encounter) if is_second else one.encounter)
            for one in known
            if not one.on_held_orbit and one.source != Assessment.Source.CDM_WITH_OURS
        ]
        self._assumed = {
            one.pk: assumed_state(
                encounter, one.cdm.created, in_force.solution, in_force.state_at(encounter.tt_s)
            )
            for one, encounter in self._sources
            if one.cdm
        }

    def under(self, course: Course, attitude: AttitudeWindow | None = None) -> Outlook:
        """`attitude` is a minimum-area attitude that is not yet in the timeline."""
        ours, issuers = [], []
        for source, encounter in self._sources:
            issued = {"source": source.source, "cdm": source.cdm, "as_of": source.as_of}
            if substituted := with_our_orbit(encounter, course.orbit):
                fields = issued | (
                    {"source": Assessment.Source.CDM_WITH_OURS} if source.cdm else {}
                )
                ours.append(Case(substituted, source.hard_body, self._satellites, fields))
            if source.pk in self._assumed:
                state = course.state_at(encounter.tt_s)
                moved = displaced_like(encounter, self._assumed[source.pk], state)
                issuers.append(Case(moved, source.hard_body, self._satellites, issued))
        return Outlook(*(assessments_of(cases, trial=attitude) for cases in (ours, issuers)))
