"""The time-optimal planner.

For a finish and a common final rate, each satellite needs a known impulse. Sliding that one window
from the end to the start sweeps its final angle over an arc, and no other schedule reaches further.
So the search is over the finish and the rate, for a turn of the slots that fits the arcs.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.matching import assign, free_rotation_deg, kept_rotations_deg
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, wrapped_deg
from dragcontrol.planning.window_repair import repaired_windows
from dragcontrol.planning.windows import place_windows, with_pauses
from odcore.astro.constants import Floats

# A place lies between the least and the greatest final rate. They are closer at the cheap end.
_PLACES = np.linspace(0, 1, 241) ** 1.5
_PRECISION = 2e-4
# If less than this share of the reserve is left, the finish is postponed.
_LEAST_LEFT = 0.15


@dataclass(frozen=True, eq=False)
class _Problem:
    ring: Ring
    rules: Rules
    usable: Acceleration
    # The slots are in order around the ring or, if they are kept, in the order of the satellites.
    slots_deg: Floats
    is_kept: bool

    def rates(self, day: float, places: Floats) -> Floats:
        """Returns the final rate at each place, or no rates if none is reachable by `day`."""
        coasting, extra = self.ring.fly([], day)[1][:, 0], self.ring.extra_drag
        strongest = self.usable.values_deg_day2[self.usable.edges_days[:-1] < day].max(initial=0)
        least = (coasting + extra * strongest * self.rules.shortest_days).max()
        most = (coasting + extra * self.usable.impulse(day)).min()
        return least + (most - least) * places if most >= least else np.empty(0)

    def arcs(self, day: float, rates: Floats) -> tuple[Floats, Floats]:
        """Returns the start and the width of each reachable arc, as (rates, satellites)."""
        angles_deg, coasting = (one[:, 0] for one in self.ring.fly([], day))
        extra, moment, whole = self.ring.extra_drag, self.usable.moment, self.usable.impulse(day)
        impulses = (rates[:, None] - coasting) / extra
        latest = moment(whole) - moment(whole - impulses)
        starts_deg = angles_deg + extra * (impulses * day - latest) - self.rules.tolerance_deg
        widths_deg = np.maximum(extra * (latest - moment(impulses)), 0)
        return starts_deg, widths_deg + 2 * self.rules.tolerance_deg

    def first_fit(self, day: float, places: Floats) -> int | None:
        """Returns the index of the first place at which the slots can be reached, or None."""
        if not len(rates := self.rates(day, places)):
            return None
        arcs = self.arcs(day, rates)
        if self.is_kept:
            fits = iter(np.less_equal(*kept_rotations_deg(*arcs, self.slots_deg)))
        else:
            fits = (
                free_rotation_deg(*one, self.slots_deg) is not None
                for one in zip(*arcs, strict=True)
            )
        return next((at for at, fit in enumerate(fits) if fit), None)

    def derated(self, reserve: float) -> "_Problem":
        return replace(self, usable=self.usable.scaled(1 - reserve))


def plan_optimal(
    ring: Ring, rules: Rules, in_force: Schedule | None = None, not_before_day: float = 0.0
) -> Schedule:
    """Keeps the slots of `in_force`, and postpones its finish only if the reserve runs out."""
    slots_deg = in_force.slots_deg if in_force else rules.slots_for(len(ring))
    full = _Problem(ring, rules, rules.usable(ring.air), slots_deg, in_force is not None)
    problem, last_day = full.derated(rules.reserve), ring.air.end_day
    if in_force:
        promised_day = min(max(in_force.finish_day, not_before_day), last_day)
        reserve = _most_reserve(full, promised_day)
        problem = full.derated(reserve)
        if reserve < rules.reserve or rules.patience:
            not_before_day = promised_day
    not_before_day = min(not_before_day, last_day)
    day, rate = not_before_day, _least_rate(problem, not_before_day)
    if rate is None or (rules.patience and not in_force):
        day, place = _earliest(problem)
        rate = problem.rates(day, np.array([place]))[0]
        patience = 0.0 if in_force else rules.patience
        later = min(max(day * (1 + patience), not_before_day), last_day)
        if (cheaper := _least_rate(problem, later)) is not None:
            day, rate = later, cheaper
    under_way = [
        w.satellite
        for w in (in_force.windows if in_force else ())
        if w.start_day - 1e-6 <= rules.lead_days < w.end_day
    ]
    return _schedule(full, problem, day, rate, under_way)


def _most_reserve(full: _Problem, day: float) -> float:
    """Returns the largest reserve that finishes by `day`, or else the least worth keeping."""
    low, high = _LEAST_LEFT * full.rules.reserve, full.rules.reserve
    if full.derated(high).first_fit(day, _PLACES) is not None:
        return high
    for _ in range(7):
        middle = (low + high) / 2
        fits = full.derated(middle).first_fit(day, _PLACES) is not None
        low, high = (middle, high) if fits else (low, middle)
    return low


def _earliest(problem: _Problem) -> tuple[float, float]:
    """Returns the earliest finish, and its place among the rates.

    Bisection works because a formation that is reached on one day can be kept on any later day.
    """
    day, random = (
        min(problem.usable.stretches[0][0] + 1, problem.usable.end_day),
        np.random.default_rng(0),
    )
    while (at := problem.first_fit(day, _PLACES[:: 1 if problem.is_kept else 12])) is None:
        if day >= problem.usable.end_day:
            raise NoPlanError(f"Drag cannot bring the flock to its slots within {day:,.0f} days.")
        day = min(1.5 * day, problem.usable.end_day)
    place = _PLACES[at * (1 if problem.is_kept else 12)]

    # In random order, few places beat the best so far, and only those need a bisection.
    for reach in (None, 0.02, 0.002):
        places = _PLACES if reach is None else np.clip(place + reach * np.linspace(-1, 1, 41), 0, 1)
        places = random.permutation(places)
        while (
            day > 1e-3 and (at := problem.first_fit(day * (1 - 2 * _PRECISION), places)) is not None
        ):
            place, places, early, day = (
                places[at],
                places[at + 1 :],
                0.0,
                day * (1 - 2 * _PRECISION),
            )
            while day - early > _PRECISION * day > 1e-7:
                middle = (early + day) / 2
                fits = problem.first_fit(middle, np.array([place])) is not None
                early, day = (early, middle) if fits else (middle, day)
    return day, float(place)


def _least_rate(problem: _Problem, day: float) -> float | None:
    """Returns the lowest final rate that reaches the slots, since it costs the least altitude."""
    if (at := problem.first_fit(day, _PLACES)) is None:
        return None
    finer = np.linspace(_PLACES[max(at - 1, 0)], _PLACES[at], 17)
    at = problem.first_fit(day, finer)
    return float(problem.rates(day, finer)[-1 if at is None else at])


def _schedule(
    full: _Problem, solved: _Problem, day: float, rate: float, under_way: Collection[int]
) -> Schedule:
    """The windows use the whole authority. The reserve is a pause that a later plan can shorten."""
    slots_deg, ring = solved.slots_deg, full.ring
    [starts_deg], [widths_deg] = arcs = solved.arcs(day, np.array([rate]))
    if solved.is_kept:
        turn_deg = float(np.mean(kept_rotations_deg(*arcs, slots_deg)))
    else:
        turn_deg = free_rotation_deg(starts_deg, widths_deg, slots_deg) or 0.0
        slots_deg = slots_deg[assign(starts_deg, widths_deg, slots_deg + turn_deg)]
    centres_deg = starts_deg + widths_deg / 2
    targets_deg = centres_deg + wrapped_deg(slots_deg + turn_deg - centres_deg)

    angles_deg, coasting = (one[:, 0] for one in ring.fly([], day))
    gains = np.maximum(rate - coasting, 0)
    impulses, middle_days = (
        gains / ring.extra_drag,
        day - (targets_deg - angles_deg) / np.maximum(gains, 1e-300),
    )
    windows = place_windows(full.usable, impulses, middle_days, full.rules, day)
    if full.rules.reserve:
        spans = place_windows(solved.usable, impulses, middle_days, full.rules, day)
        windows = with_pauses(full.usable, windows, spans, full.rules, under_way)
    if full.rules.shortest_days:
        wanted = np.column_stack([impulses * (day - middle_days), impulses])
        windows = repaired_windows(full.usable, windows, wanted, full.rules.shortest_days, day)
    return Schedule(day, slots_deg, windows)
