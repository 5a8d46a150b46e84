"""A later finish or another final rate, for a plan that blackouts and the shortest window spoil.

The planners take any impulse to be possible. If the shortest window nearly fills the time between
blackouts, a small impulse can only be near a whole number of windows. A higher final rate gives
every satellite enough windows for their lengths to make up the difference.
"""

import numpy as np

from dragcontrol.planning.matching import kept_rotations_deg
from dragcontrol.planning.packing import Rooms
from dragcontrol.planning.reach import PLACES, Reach
from dragcontrol.planning.ring import Ring, Rules, Schedule, Window, slot_errors_deg
from dragcontrol.planning.windows import place_windows
from odcore.astro.constants import Floats

# A satellite may miss its final angle by this beyond the rules' tolerance, and its rate by this.
_WITHIN_DEG, _WITHIN_DEG_DAY = 0.005, 2.5e-4
# The delays are shares of the time to the finish.
_DELAYS = np.append(0, np.geomspace(0.002, 100, 44))
_RATES_TRIED = 12
# Packing takes time and memory as the square of the number of rooms.
_MOST_ROOMS = 1000


def flyable(ring: Ring, rules: Rules, schedule: Schedule) -> Schedule:
    """Returns `schedule` if it reaches its slots, or if no later finish is found that does."""
    usable = rules.usable(ring.air)
    if not rules.shortest_days or len(usable.stretches) < 2:
        return schedule
    angles_deg, rates = ring.fly(schedule.windows, schedule.finish_day)
    spread_deg = np.ptp(slot_errors_deg(angles_deg, schedule.slots_deg))
    if spread_deg / 2 < rules.tolerance_deg + _WITHIN_DEG and np.ptp(rates) / 2 < _WITHIN_DEG_DAY:
        return schedule
    reach = Reach(ring, rules, usable, schedule.slots_deg, is_kept=True)
    first_day = max(schedule.finish_day, usable.stretches[0][0] + rules.shortest_days)
    for day in np.unique(np.minimum(first_day * (1 + _DELAYS), usable.end_day)).tolist():
        if len((rooms := Rooms(usable, rules.shortest_days, day)).spans) > _MOST_ROOMS:
            break
        if windows := _finishing_on(reach, rooms, day):
            return Schedule(day, schedule.slots_deg, windows)
    return schedule


def _finishing_on(reach: Reach, rooms: Rooms, day: float) -> list[Window]:
    """Tries the lowest final rates first, since they cost the least altitude."""
    if not len(rates := reach.rates(day, PLACES)):
        return []
    first_deg, last_deg = kept_rotations_deg(*reach.arcs(day, rates), reach.slots_deg)
    fits = np.flatnonzero(first_deg <= last_deg)
    for at in fits[:: len(fits) // _RATES_TRIED + 1]:
        slots_deg = reach.slots_deg + (first_deg[at] + last_deg[at]) / 2
        if windows := _windows(reach, rooms, day, *reach.needs(day, rates[at], slots_deg)):
            return windows
    return []


def _windows(
    reach: Reach, rooms: Rooms, day: float, impulses: Floats, middle_days: Floats
) -> list[Window]:
    """Returns windows that give every satellite what it needs, or none."""
    placed = []
    if not rooms.are_tight:
        placed = place_windows(reach.usable, impulses, middle_days, reach.rules, day)
    wanted = np.column_stack([impulses * (day - middle_days), impulses])
    within = np.array([reach.rules.tolerance_deg + _WITHIN_DEG, _WITHIN_DEG_DAY])

    def serves(row: int, spans: list[tuple[float, float]]) -> bool:
        starts, ends = np.reshape(spans, (-1, 2)).T
        misses = np.sum(reach.usable.effect(starts, ends, day), axis=1) - wanted[row]
        return bool((abs(misses) * reach.ring.extra_drag[row] < within).all() and all(ends <= day))

    windows = []
    # The smallest impulse is the likeliest not to fit.
    for row in np.argsort(impulses).tolist():
        if not serves(row, spans := [one[1:] for one in placed if one.satellite == row]):
            spans = rooms.packed(impulses[row], impulses[row] * middle_days[row])
            if not serves(row, spans):
                return []
        windows += [Window(row, *span) for span in spans]
    return sorted(windows)
