"""Feedback for a flock on its way to its slots, which holds up when the air is not as forecast.

The time left is split in two phases, and each satellite spends a steady share of each in high drag.
An error in the density, or a gap in the uploads, then changes every satellite's path in the same
proportion, and the flock stays evenly spread. With one window each, the same error would fall on
the few whose window it met.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.flyable import flyable
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, Window, slot_errors_deg
from dragcontrol.planning.windows import place_windows
from odcore.astro.constants import Floats

# The second phase leaves a share of the authority unused, since a satellite that cannot stop in
# time must come back. The share depends on the days left. A week with no windows is a small part of
# a long approach, and no reserve can make up for it in a short one.
_DAYS_LEFT, _RESERVES = (8, 30, 45, 90), (0.35, 0.55, 0.55, 0.3)
# The first phase takes one of these shares of the impulse that is available until the finish.
_SPLITS = np.linspace(0.05, 0.95, 19)
# Each finish that is tried is this factor later than the one before.
_STEP = 1.012
# Slots change only if that lowers the cost by this share, and not in the last days.
_WORTH, _LAST_DAYS = 0.02, 7.0
# A steady share is flown as one window between each pair of these days after the lead time. The
# first are short because the next plan may replace the rest.
_EDGES_DAYS = np.append(1, 1 + 2.0 ** np.arange(11))
# Leaving out windows that are too short may spread the final rates by this much.
_WITHIN_DEG_DAY = 0.015


@dataclass(frozen=True, eq=False)
class _Course:
    # The cost is the finish, raised in proportion to any use of the reserve.
    cost: float
    finish_day: float
    slots_deg: Floats
    # The phases lie between these three values of the usable impulse.
    edges: Floats
    # The duties are (2, satellites): the share of each phase that is spent in high drag.
    duties: Floats


def steer(
    ring: Ring, rules: Rules, in_force: Schedule, soonest_day: float
) -> tuple[Schedule, float]:
    """Returns a schedule, and the finish that the slots in force would have given.

    Raises NoPlanError if no such schedule obeys the rules.
    """
    usable = rules.usable(ring.air)
    days = soonest_day * _STEP ** np.arange(np.log(usable.end_day / soonest_day) / np.log(_STEP))
    if not len(days := days[usable.impulse(days) > 0]):
        raise NoPlanError("Blackouts and the lead time leave no time for high drag.")
    phases = _Phases(ring, usable, days, np.interp(in_force.finish_day, _DAYS_LEFT, _RESERVES))
    course = kept = phases.best(np.tile(in_force.slots_deg, (len(days), 1)))
    if kept.finish_day > rules.lead_days + _LAST_DAYS:
        free = phases.best(phases.slots_in_order(in_force.slots_deg))
        course = free if free.cost < (1 - _WORTH) * kept.cost else kept
    if np.isinf(course.cost):
        raise NoPlanError(f"The flock cannot be steered to its slots within {days[-1]:,.0f} days.")
    slots_deg = _least_changed(course.slots_deg, in_force.slots_deg)
    schedule = Schedule(course.finish_day, slots_deg, _windows(usable, rules, course))
    if not _arrives(ring, rules, schedule):
        schedule = flyable(ring, rules, schedule)
    if not _arrives(ring, rules, schedule):
        raise NoPlanError("The shortest window is too long for the flock to be steered.")
    return schedule, kept.finish_day


class _Phases:
    """The two phases for every finish and split. Arrays are (finishes, splits, satellites)."""

    def __init__(self, ring: Ring, usable: Acceleration, days: Floats, reserve: float) -> None:
        self._ring, self._days = ring, days[:, None, None]
        self._whole = usable.impulse(self._days)
        self._first = self._whole * _SPLITS[:, None]
        moment, early = usable.moment(self._whole), usable.moment(self._first)
        self._middles = early / self._first, (moment - early) / (self._whole - self._first)
        self._angles_deg, self._rates = (one.T[:, None] for one in ring.fly([], days))
        # Each satellite would come to rest at this angle if it lost its drift evenly.
        self._rests_deg = self._angles_deg - self._rates * (self._days - moment / self._whole)
        # A first phase that lasts nearly to the finish needs a reserve too.
        self._limits = np.interp(_SPLITS, [0.5, 1], [1, 1 - reserve]), 1 - reserve

    def slots_in_order(self, slots_deg: Floats) -> Floats:
        """Returns (finishes, satellites) slots, in the order that the satellites come to rest."""
        order = np.argsort(self._rests_deg[:, 0] % 360, axis=1)
        rests_rad = np.radians(np.take_along_axis(self._rests_deg[:, 0], order, axis=1))
        rows = np.arange(len(slots_deg))
        shifted_deg = np.sort(slots_deg)[(rows[:, None] + rows) % len(rows)]
        likeness = abs(np.exp(-1j * rests_rad) @ np.exp(1j * np.radians(shifted_deg)))
        return np.take_along_axis(shifted_deg[likeness.argmax(axis=1)], order.argsort(), axis=1)

    def best(self, slots_deg: Floats) -> _Course:
        """`slots_deg` is (finishes, satellites). If no course fits, its cost is infinite."""
        # The ring may turn, so the moves are unwrapped at the widest gap between them.
        moves_deg = (slots_deg[:, None] - self._rests_deg) % 360
        ordered_deg = np.sort(moves_deg)
        gaps_deg = np.diff(ordered_deg, append=ordered_deg[..., :1] + 360)
        cuts_deg = np.take_along_axis(ordered_deg + gaps_deg / 2, gaps_deg.argmax(2)[..., None], 2)
        to_go_deg = (moves_deg - cuts_deg) % 360 + self._rests_deg - self._angles_deg

        first_day, second_day = self._middles
        early = (to_go_deg + self._rates * (self._days - second_day)) / (second_day - first_day)
        # Only differences matter, so in each phase one satellite needs no high drag.
        first, second = (
            (gains - gains.min(axis=2, keepdims=True)) / (self._ring.extra_drag * impulse)
            for gains, impulse in (
                (early, self._first),
                (-self._rates - early, self._whole - self._first),
            )
        )
        most = first.max(axis=2), second.max(axis=2)
        strain = np.maximum(most[0] / self._limits[0], most[1] / self._limits[1])
        busiest = np.maximum(*most)
        # Among equal finishes, the gentlest course wins.
        costs = self._days[..., 0] * np.maximum(strain, 1) * (1 + 1e-3 * busiest)
        costs[busiest > 1] = np.inf
        at, split = divmod(int(costs.argmin()), len(_SPLITS))
        return _Course(
            float(costs[at, split]),
            float(self._days[at, 0, 0]) if np.isfinite(costs[at, split]) else np.inf,
            slots_deg[at],
            np.array([0, self._first[at, split, 0], self._whole[at, 0, 0]]),
            np.array([first[at, split], second[at, split]]),
        )


def _least_changed(slots_deg: Floats, former_deg: Floats) -> Floats:
    """Equally spaced slots can be renumbered, so that most satellites keep their own."""
    ordered_deg, count = np.sort(former_deg), len(former_deg)
    if not np.allclose(np.diff(ordered_deg), 360 / count, rtol=0, atol=1e-9):
        return slots_deg
    new, former = np.searchsorted(ordered_deg, [slots_deg, former_deg])
    return ordered_deg[(new + np.bincount((former - new) % count).argmax()) % count]


def _windows(usable: Acceleration, rules: Rules, course: _Course) -> list[Window]:
    """Each window has the impulse and the mean day of the steady share that it stands for."""
    marks = usable.impulse(usable.stretches[0][0] + _EDGES_DAYS)
    own: list[list[Span]] = [[] for _ in course.slots_deg]

    def placed(duties: Floats, first: float, last: float) -> list[Window]:
        middle_day = np.diff(usable.moment(np.array([first, last]))) / (last - first)
        return place_windows(usable, duties * (last - first), middle_day, rules, course.finish_day)

    for duties, (first, last) in zip(course.duties, pairwise(course.edges), strict=True):
        # A mark just beside the phase's edge would make a sliver of a window.
        is_inside = (marks > first + marks[0] / 2) & (marks < last - marks[0] / 2)
        edges = np.unique([first, *marks[is_inside], last])
        strongest = usable.values_deg_day2[usable.edges_days[:-1] < course.finish_day].max()
        # A share too small to be split is flown as one window.
        is_split = duties * np.diff(edges).min() > rules.shortest_days * strongest
        windows = placed(duties * ~is_split, first, last)
        for span in pairwise(edges):
            windows += placed(duties * is_split, *span)
        for row, start, end in windows:
            own[row].append((start, end))
    return [Window(row, *span) for row, spans in enumerate(own) for span in _joined(spans)]


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start < joined[-1][1] + 1 / 86400:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _arrives(ring: Ring, rules: Rules, schedule: Schedule) -> bool:
    angles_deg, rates = ring.fly(schedule.windows, schedule.finish_day)
    spread_deg = np.ptp(slot_errors_deg(angles_deg, schedule.slots_deg))
    return bool(spread_deg < 2 * rules.tolerance_deg + 0.02 and np.ptp(rates) < _WITHIN_DEG_DAY)
