"""What becomes of an event if our satellite flies a given attitude timeline.

The event's page, avoidances, the review of a plan and the cancelling of a window all put our own
prediction into each source's encounter in the same way, so a promised Pc is the one shown later.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import chain

import numpy as np

from conjunctions.analysis.displacement import shifted_like, substituted, swapped
from conjunctions.analysis.risk import Encounter, assess, each_at_closest
from conjunctions.assessment.events import counted_assessments, current_assessments
from conjunctions.assessment.exposure import Case, assessments_of, savings_m
from conjunctions.assessment.issuer_timeline import assumption_of
from conjunctions.assessment.own_orbits import tabulated
from conjunctions.models import Assessment, Event
from odcore.astro.attitude import Window
from odcore.astro.force_model import Steps
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.prediction import Prediction, predict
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

    @property
    def attitude(self) -> Steps:
        return self.solution.satellite.shape.drag_scale(self.windows)

    @cached_property
    def prediction(self) -> Prediction:
        start_tt_s = tt_from_datetime(self.first_tca) - _MARGIN_S
        span_s = tt_from_datetime(self.last_tca) + _MARGIN_S - start_tt_s
        return predict(
            self.solution.best_estimate,
            current_environment(),
            steps_over(start_tt_s, span_s, _STEP_S),
            self.attitude,
        )

    @cached_property
    def orbit(self) -> TabulatedOrbit:
        return tabulated(self.solution, self.prediction)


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
            one.pk: assumption_of(encounter, one.cdm, in_force.solution, in_force.orbit)
            for one, encounter in self._sources
            if one.cdm
        }
        self._in_force, self._radii_m = in_force, dict[object, list[float]]()

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(one.warning for one in self._assumed.values() if one.warning))

    def under(self, course: Course, attitude: AttitudeWindow | None = None) -> Outlook:
        """`attitude` is a minimum-area attitude that is not yet in the timeline."""
        ours, issuers = self._cases(course.orbit)
        found = assessments_of(_at_closest(ours + issuers), trial=attitude)
        return Outlook(found[: len(ours)], found[len(ours) :])

    def quick_pcs(
        self, orbits: Sequence[TabulatedOrbit], attitude: AttitudeWindow | None = None
    ) -> list[float]:
        """Returns the highest Pc of any source for each orbit, to guide a search.

        The orbits must cover the times of the course in force. An attitude is taken to save as much
        as it does on that course.
        """
        key = attitude and (attitude.start, attitude.end)
        if key not in self._radii_m:
            cases = _at_closest([*chain(*self._cases(self._in_force.orbit))])
            self._radii_m[key] = [
                case.body.radius_m - saving_m
                for case, saving_m in zip(cases, savings_m(cases, attitude), strict=True)
            ]
        encounters = [
            replace(case.encounter, radius_m=radius_m)
            for orbit in orbits
            for case, radius_m in zip(chain(*self._cases(orbit)), self._radii_m[key], strict=True)
        ]
        pcs = [one.governing.pc for one in assess(each_at_closest(encounters), in_haste=True)]
        return np.reshape(pcs, (len(orbits), -1)).max(axis=1, initial=0.0).tolist()

    def _cases(self, orbit: TabulatedOrbit) -> tuple[list[Case], list[Case]]:
        """Returns the cases on our own orbit, and those on the issuers' orbits of our satellite."""
        ours, issuers = [], []
        for source, encounter in self._sources:
            issued = {"source": source.source, "cdm": source.cdm, "as_of": source.as_of}
            if with_ours := substituted(encounter, orbit):
                fields = issued | (
                    {"source": Assessment.Source.CDM_WITH_OURS} if source.cdm else {}
                )
                ours.append(Case(with_ours, source.hard_body, self._satellites, fields))
            if assumed := self._assumed.get(source.pk):
                [state] = orbit.states(np.array([encounter.tt_s]))
                moved = shifted_like(encounter, assumed.state_eme2000, state)
                issuers.append(Case(moved, source.hard_body, self._satellites, issued))
        return ours, issuers


def _at_closest(cases: list[Case]) -> list[Case]:
    encounters = each_at_closest([one.encounter for one in cases])
    return [replace(case, encounter=one) for case, one in zip(cases, encounters, strict=True)]
