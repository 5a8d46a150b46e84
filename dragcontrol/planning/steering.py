"""Feedback for a flock on its way to its slots, which holds up when the air is not as forecast.

Each revision solves for the earliest finish again. The satellites that have furthest to go use the
whole authority at first, and rely on little of it later. The others spend their spare time on
gentler braking, so that thin air or a gap in the uploads carries few of them past their slots.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dragcontrol.planning.caution import Caution, cautions_of
from dragcontrol.planning.course import Aim, Course
from dragcontrol.planning.duty_windows import duty_windows
from dragcontrol.planning.flyable import flyable
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, slot_errors_deg
from odcore.astro.constants import Floats

# Slots change only if that lowers the cost by this share, and not in the last days.
_WORTH, _LAST_DAYS = 0.005, 3.0
# The finish is found to within this share.
_PRECISION = 0.004
# Leaving out windows that are too short may spread the final rates by this much.
_WITHIN_DEG_DAY = 0.015


@dataclass(frozen=True, eq=False)
class _Choice:
    # The cost is the finish, plus the price of any caution that is given up.
    cost_days: float
    course: Course
    aim: Aim
    caution: Caution


def steer(
    ring: Ring, rules: Rules, in_force: Schedule, soonest_day: float
) -> tuple[Schedule, float]:
    """Returns a schedule, and the finish that the slots in force would have given.

    Raises NoPlanError if no such schedule obeys the rules.
    """
    usable = rules.usable(ring.air)
    search = _Search(ring, cautions_of(ring, rules), max(soonest_day, usable.stretches[0][0]))
    choice = search.keeping(in_force.slots_deg)
    kept_day = choice.course.finish_day if choice else np.inf
    if kept_day > rules.lead_days + _LAST_DAYS:
        below_days = (1 - _WORTH) * choice.cost_days if choice else np.inf
        choice = search.reassigning(in_force.slots_deg, below_days) or choice
    if not choice:
        raise NoPlanError(
            f"The flock cannot be steered to its slots within {usable.end_day:,.0f} days."
        )
    course, slots_deg = choice.course, _least_changed(choice.aim.slots_deg, in_force.slots_deg)
    windows = duty_windows(
        course.usable, rules, course.edges, course.duties(choice.aim), course.finish_day
    )
    schedule = Schedule(course.finish_day, slots_deg, windows, choice.caution.pause_span_days)
    if not _arrives(ring, rules, schedule):
        schedule = flyable(ring, rules, schedule)
    if not _arrives(ring, rules, schedule):
        raise NoPlanError("The shortest window is too long for the flock to be steered.")
    return schedule, kept_day


class _Search:
    """Finds the finish and the caution with the least cost, if that is below a given one."""

    def __init__(self, ring: Ring, cautions: list[Caution], soonest_day: float) -> None:
        self._ring, self._cautions, self._soonest_day = ring, cautions, soonest_day

    def keeping(self, slots_deg: Floats) -> _Choice | None:
        return self._cheapest(lambda course: course.aim(slots_deg), np.inf)

    def reassigning(self, slots_deg: Floats, below_days: float) -> _Choice | None:
        return self._cheapest(lambda course: course.free_aim(slots_deg), below_days)

    def _cheapest(self, aim_of: Callable[[Course], Aim], below_days: float) -> _Choice | None:
        best = None
        for caution in self._cautions:
            last_day = min(below_days - caution.price_days, caution.usable.end_day)
            if found := self._earliest(aim_of, caution, last_day):
                below_days = found[0].finish_day + caution.price_days
                best = _Choice(below_days, *found, caution)
        return best

    def _earliest(
        self, aim_of: Callable[[Course], Aim], caution: Caution, last_day: float
    ) -> tuple[Course, Aim] | None:
        def reaching(day: float) -> tuple[Course, Aim] | None:
            aim = aim_of(course := Course(self._ring, caution.usable, day, caution.reserve))
            return (course, aim) if aim.slack_deg >= 0 else None

        first_day = self._soonest_day
        if last_day <= first_day or not (best := reaching(last_day)):
            return None
        # A finish that beats the best so far seldom does so by much, so the steps start small.
        step = 2 * _PRECISION if last_day < caution.usable.end_day else 1.0
        while last_day - first_day > _PRECISION * max(last_day, 1):
            day, step = max((first_day + last_day) / 2, last_day * (1 - step)), 3 * step
            if found := reaching(day):
                best, last_day = found, day
            else:
                first_day = day
        return best


def _least_changed(slots_deg: Floats, former_deg: Floats) -> Floats:
    """Equally spaced slots can be renumbered, so that most satellites keep their own."""
    ordered_deg, count = np.sort(former_deg), len(former_deg)
    if not np.allclose(np.diff(ordered_deg), 360 / count, rtol=0, atol=1e-9):
        return slots_deg
    new, former = np.searchsorted(ordered_deg, [slots_deg, former_deg])
    return ordered_deg[(new + np.bincount((former - new) % count).argmax()) % count]


def _arrives(ring: Ring, rules: Rules, schedule: Schedule) -> bool:
    angles_deg, rates = ring.fly(schedule.windows, schedule.finish_day)
    spread_deg = np.ptp(slot_errors_deg(angles_deg, schedule.slots_deg))
    return bool(spread_deg < 2 * rules.tolerance_deg + 0.02 and np.ptp(rates) < _WITHIN_DEG_DAY)
