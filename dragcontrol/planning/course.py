"""What a flock can do by one finish, if each satellite holds a steady duty in each block of time.

A duty is the share of a block that is spent in high drag. The blocks have equal impulses.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.ring import Ring, wrapped_deg
from odcore.astro.constants import Floats, Ints

_BLOCKS = 32
# The first blocks use the whole authority, because a later plan can still make up for their errors.
# A reserve is held in the rest.
_FULL_BLOCKS = 15
# The final rate is sought on this grid, and then on the same grid around the best point.
_GRID = np.linspace(0, 1, 13)
# A match weighs each satellite's strain by this power, so the most strained ones decide it.
_POWER = 10
_ROUND_OFF_DEG = 1e-9


@dataclass(frozen=True, eq=False)
class Aim:
    # The slots are in the order of the satellites. The targets are the slots turned and unwrapped.
    slots_deg: Floats
    targets_deg: Floats
    rate_deg_day: float
    # The ring could turn through this angle and still be reached. If it is negative, it is missed.
    slack_deg: float

    @property
    def is_missed_in_angle(self) -> bool:
        """The result is True if the rates can be matched, so that other slots might be reached."""
        return -np.inf < self.slack_deg < 0


class Course:
    """`reserve` is the share of the authority that the later blocks leave unused."""

    def __init__(self, ring: Ring, usable: Acceleration, finish_day: float, reserve: float) -> None:
        self.usable, self.finish_day, self._extra = usable, finish_day, ring.extra_drag
        self._angles_deg, self._rates = (one[:, 0] for one in ring.fly([], finish_day))
        # The blocks lie between these values of the usable impulse.
        self.edges = np.linspace(0, float(usable.impulse(finish_day)), _BLOCKS + 1)
        # An impulse in a block moves a satellite for this long before the finish.
        self._levers_days = finish_day - np.diff(usable.moment(self.edges)) / self.edges[1]
        self._limits = self.edges[1] * np.where(np.arange(_BLOCKS) < _FULL_BLOCKS, 1, 1 - reserve)
        self._impulses = np.append(0, np.cumsum(self._limits))
        self._gains_deg = np.append(0, np.cumsum(self._limits * self._levers_days))
        self._lever_days = self._gains_deg[-1] / self._impulses[-1]
        # Each satellite would come to rest at this angle if it lost its drift evenly.
        self._rests_deg = self._angles_deg - self._rates * self._lever_days
        self._least_rate = self._rates.max()
        self._most_rate = (self._rates + self._extra * self._impulses[-1]).min()

    def aim(self, slots_deg: Floats) -> Aim:
        """Returns the final rate and the turn of these slots that leave the most slack."""
        # The ring may turn, so the moves are unwrapped at the widest gap between them.
        moves_deg = (slots_deg - self._rests_deg) % 360
        ordered_deg = np.sort(moves_deg)
        gaps_deg = np.diff(ordered_deg, append=ordered_deg[0] + 360)
        cut_deg = (ordered_deg + gaps_deg / 2)[gaps_deg.argmax()]
        targets_deg = self._rests_deg + (moves_deg - cut_deg) % 360
        low, high = self._least_rate, self._most_rate
        if high < low:
            return Aim(slots_deg, targets_deg, low, -np.inf)
        for _ in range(2):
            rates = low + (high - low) * _GRID
            nearest_deg, furthest_deg = self._arcs(rates[:, None])
            first_deg = (nearest_deg - targets_deg).max(axis=1)
            last_deg = (furthest_deg - targets_deg).min(axis=1)
            at = int((last_deg - first_deg).argmax())
            low, high = rates[max(at - 1, 0)], rates[min(at + 1, len(rates) - 1)]
        turn_deg = (first_deg[at] + last_deg[at]) / 2
        return Aim(slots_deg, targets_deg + turn_deg, rates[at], last_deg[at] - first_deg[at])

    def free_aim(self, slots_deg: Floats) -> Aim:
        """Returns an aim for the same slots, given to the satellites that reach them best."""
        aim = self._improved(self.aim(slots_deg))
        if aim.is_missed_in_angle:
            # Matching finds only a nearby improvement, so it gets a second start.
            aim = self._improved(self.aim(self._in_order(slots_deg)))
        return aim

    def duties(self, aim: Aim) -> Floats:
        """Returns the (satellites, blocks) duties that reach an aim which has slack.

        Each satellite makes haste first, and then holds the steady duty that brings it to rest in
        its slot. That leaves it the most authority for later errors.
        """
        needed = ((aim.rate_deg_day - self._rates) / self._extra)[:, None]
        wanted_deg = ((aim.targets_deg - self._angles_deg) / self._extra)[:, None]
        whole, is_early = self._impulses[-1], wanted_deg > needed * self._lever_days
        # The greatest haste is one window, at the very start or at the very end.
        before = np.where(is_early, self._impulses[:-1], whole - self._impulses[1:])
        haste = np.clip(needed - before, 0, self._limits)
        # Column j is for haste in the first j blocks, and a steady share of the limits in the rest.
        flown, flown_deg = (one.cumsum(axis=1) - one for one in (haste, haste * self._levers_days))
        steady = (needed - flown) / (whole - self._impulses[:-1])
        gains_deg = flown_deg + steady * (self._gains_deg[-1] - self._gains_deg[:-1])
        short_deg = np.where(is_early, 1, -1) * (wanted_deg - gains_deg)

        def hasty_for(blocks: Ints) -> tuple[Floats, Floats]:
            rest = np.take_along_axis(steady, blocks, 1) * self._limits
            impulses = np.where(np.arange(_BLOCKS) < blocks, haste, rest)
            return impulses, np.take_along_axis(short_deg, blocks, 1)

        enough = np.clip((short_deg > _ROUND_OFF_DEG).sum(axis=1, keepdims=True), 1, _BLOCKS - 1)
        (fewer, under_deg), (more, over_deg) = hasty_for(enough - 1), hasty_for(enough)
        shares = np.clip(under_deg / np.maximum(under_deg - over_deg, _ROUND_OFF_DEG), 0, 1)
        gains = (fewer + shares * (more - fewer)) * self._extra[:, None]
        # Only differences matter, so in each block one satellite needs no high drag.
        return (gains - gains.min(axis=0)) / (self._extra[:, None] * self.edges[1])

    def _arcs(self, rates: Floats) -> tuple[Floats, Floats]:
        """Returns the final angles that the latest and the earliest window give."""
        needed, table = (rates - self._rates) / self._extra, (self._impulses, self._gains_deg)
        latest_deg = self._gains_deg[-1] - np.interp(self._impulses[-1] - needed, *table)
        return (
            self._angles_deg + self._extra * latest_deg,
            self._angles_deg + self._extra * np.interp(needed, *table),
        )

    def _improved(self, aim: Aim) -> Aim:
        """Matches satellites to slots until the aim is reached, or no longer gains slack."""
        while aim.is_missed_in_angle:
            matched = self.aim(self._matched(aim))
            if matched.slack_deg <= aim.slack_deg + _ROUND_OFF_DEG:
                break
            aim = matched
        return aim

    def _in_order(self, slots_deg: Floats) -> Floats:
        """Returns the slots in the order in which the satellites come to rest."""
        order, rows = np.argsort(self._rests_deg % 360), np.arange(len(slots_deg))
        ordered_deg = np.sort(slots_deg)
        shifts = (rows[:, None] + rows) % len(rows)
        rests, slots = (np.exp(1j * np.radians(one)) for one in (self._rests_deg, ordered_deg))
        likeness = abs(slots[shifts] @ rests[order].conj())
        return ordered_deg[shifts[likeness.argmax()]][order.argsort()]

    def _matched(self, aim: Aim) -> Floats:
        """Returns the slots that strain the flock least, at the aim's rate and turn.

        A strain is the share of its authority that a satellite needs, about a duty of one half.
        """
        nearest_deg, furthest_deg = self._arcs(np.array(aim.rate_deg_day))
        whole = self._extra * self._impulses[-1]
        for_rate = (2 * (aim.rate_deg_day - self._rates) / whole - 1)[:, None]
        offsets_deg = wrapped_deg(aim.targets_deg - (nearest_deg + furthest_deg)[:, None] / 2)
        widths_deg = np.maximum(furthest_deg - nearest_deg, _ROUND_OFF_DEG)[:, None]
        for_angle = abs(offsets_deg) / widths_deg * np.maximum(1 - for_rate**2, 1e-9)
        strains = for_angle + np.hypot(for_angle, for_rate)
        # The cap keeps hopeless pairs from drowning the others in round-off.
        costs = np.minimum(strains, 4) ** _POWER
        return aim.slots_deg[scipy.optimize.linear_sum_assignment(costs)[1]]
