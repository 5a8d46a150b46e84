"""The time-optimal planner.

For a finish and a common final rate, each satellite needs a known impulse. Sliding that one window
from the end to the start sweeps its final angle over an arc, and no other schedule reaches further.
So the search is over the finish and the rate, for a turn of the slots that fits the arcs.
"""

from collections.abc import Collection

import numpy as np

from dragcontrol.planning.flyable import flyable
from dragcontrol.planning.matching import assign, free_rotation_deg, kept_rotations_deg
from dragcontrol.planning.reach import PLACES, Reach
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule
from dragcontrol.planning.window_repair import repaired_windows
from dragcontrol.planning.windows import place_windows, with_pauses

_PRECISION = 2e-4
# If less than this share of the reserve is left, the finish is postponed.
_LEAST_LEFT = 0.15


def plan_optimal(
    ring: Ring, rules: Rules, in_force: Schedule | None = None, not_before_day: float = 0.0
) -> Schedule:
    """Keeps the slots of `in_force`, and postpones its finish only if the reserve runs out."""
    slots_deg = in_force.slots_deg if in_force else rules.slots_for(len(ring))
    full = Reach(ring, rules, rules.usable(ring.air), slots_deg, in_force is not None)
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
    return flyable(ring, rules, _schedule(full, problem, day, rate, under_way))


def _most_reserve(full: Reach, day: float) -> float:
    """Returns the largest reserve that finishes by `day`, or else the least worth keeping."""
    low, high = _LEAST_LEFT * full.rules.reserve, full.rules.reserve
    if full.derated(high).first_fit(day, PLACES) is not None:
        return high
    for _ in range(7):
        middle = (low + high) / 2
        fits = full.derated(middle).first_fit(day, PLACES) is not None
        low, high = (middle, high) if fits else (low, middle)
    return low


def _earliest(problem: Reach) -> tuple[float, float]:
    """Returns the earliest finish, and its place among the rates.

    Bisection works because a formation that is reached on one day can be kept on any later day.
    """
    day, random = (
        min(problem.usable.stretches[0][0] + 1, problem.usable.end_day),
        np.random.default_rng(0),
    )
    while (at := problem.first_fit(day, PLACES[:: 1 if problem.is_kept else 12])) is None:
        if day >= problem.usable.end_day:
            raise NoPlanError(f"Drag cannot bring the flock to its slots within {day:,.0f} days.")
        day = min(1.5 * day, problem.usable.end_day)
    place = PLACES[at * (1 if problem.is_kept else 12)]

    # In random order, few places beat the best so far, and only those need a bisection.
    for span in (None, 0.02, 0.002):
        places = PLACES if span is None else np.clip(place + span * np.linspace(-1, 1, 41), 0, 1)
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


def _least_rate(problem: Reach, day: float) -> float | None:
    """Returns the lowest final rate that reaches the slots, since it costs the least altitude."""
    if (at := problem.first_fit(day, PLACES)) is None:
        return None
    finer = np.linspace(PLACES[max(at - 1, 0)], PLACES[at], 17)
    at = problem.first_fit(day, finer)
    return float(problem.rates(day, finer)[-1 if at is None else at])


def _schedule(
    full: Reach, solved: Reach, day: float, rate: float, under_way: Collection[int]
) -> Schedule:
    """The windows use the whole authority. The reserve is a pause that a later plan can shorten."""
    slots_deg = solved.slots_deg
    [starts_deg], [widths_deg] = arcs = solved.arcs(day, np.array([rate]))
    if solved.is_kept:
        turn_deg = float(np.mean(kept_rotations_deg(*arcs, slots_deg)))
    else:
        turn_deg = free_rotation_deg(starts_deg, widths_deg, slots_deg) or 0.0
        slots_deg = slots_deg[assign(starts_deg, widths_deg, slots_deg + turn_deg)]
    impulses, middle_days = solved.needs(day, rate, slots_deg + turn_deg)
    windows = place_windows(full.usable, impulses, middle_days, full.rules, day)
    if full.rules.reserve:
        spans = place_windows(solved.usable, impulses, middle_days, full.rules, day)
        windows = with_pauses(full.usable, windows, spans, full.rules, under_way)
    if full.rules.shortest_days:
        wanted = np.column_stack([impulses * (day - middle_days), impulses])
        windows = repaired_windows(full.usable, windows, wanted, full.rules.shortest_days, day)
    return Schedule(day, slots_deg, windows)
