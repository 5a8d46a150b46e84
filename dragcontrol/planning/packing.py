"""Packing an impulse into the rooms between blackouts, when each window nearly fills its room.

The number of rooms sets the impulse coarsely, and their choice sets its mean day. What each window
has beyond the shortest length then sets both exactly.
"""

import numpy as np
import scipy

from dragcontrol.planning.authority import ROUND_OFF_DAYS, Acceleration, Span
from odcore.astro.constants import Floats, Ints

# The choices of rooms lie within this many rooms of the one that is centred on the mean day.
_SHIFTS = 3
# Rooms are tight if none is this many times as long as the shortest window.
_TIGHT = 1.25
_ROUND_OFF_DEG_DAY = 1e-9


class Rooms:
    """The stretches before `end_day` that can hold a window. A packed window starts its room."""

    def __init__(self, usable: Acceleration, shortest_days: float, end_day: float) -> None:
        cut = ((start, min(end, end_day)) for start, end in usable.stretches)
        self.spans = [(a, b) for a, b in cut if b - a >= shortest_days - ROUND_OFF_DAYS]
        self._usable, (self._starts, ends) = usable, np.reshape(self.spans, (-1, 2)).T
        self._firsts = usable.impulse(self._starts)
        self._most = usable.impulse(ends) - self._firsts
        self._least = usable.impulse(np.minimum(self._starts + shortest_days, ends)) - self._firsts
        self._middles = (self._starts + ends) / 2
        self.are_tight = bool((ends - self._starts < _TIGHT * shortest_days).all())

    def packed(self, impulse: float, moment: float) -> list[Span]:
        """Returns windows with this impulse and the nearest moment, or none if it does not fit."""
        if impulse <= 0 or not self.spans:
            return []
        # The fewest rooms that could hold the impulse are those nearest to its mean day.
        nearest = np.argsort(abs(self._middles - moment / impulse))
        fewest = int(np.searchsorted(np.cumsum(self._most[nearest]), impulse)) + 1
        best: tuple[float, list[Span]] = (np.inf, [])
        for count in (fewest, fewest + 1, fewest - 1, fewest + 2):
            if 0 < count <= len(self.spans) and best[0] > 0:
                choices = self._choices(int(nearest[:count].min()), count, impulse)
                best = min(best, self._in_rooms(choices, impulse, moment))
        return best[1]

    def _choices(self, first: int, count: int, impulse: float) -> Ints:
        """Returns (choices, count) rooms. Each choice has one window a room later than the last."""
        low, high = max(first - _SHIFTS, 0), min(first + _SHIFTS, len(self.spans) - count)
        near = slice(low, high + count)
        least, most = np.sort(self._least[near])[:count], np.sort(self._most[near])[-count:]
        may_fit = least.sum() - _ROUND_OFF_DEG_DAY < impulse < most.sum() + _ROUND_OFF_DEG_DAY
        steps = np.arange(low * count, high * count + 1 if may_fit else 0)
        return (steps[:, None] + np.arange(count) * (count + 1)) // count

    def _in_rooms(self, choices: Ints, impulse: float, moment: float) -> tuple[float, list[Span]]:
        """Returns the least miss of the moment among the choices, and the windows that give it."""
        spare = impulse - self._least[choices].sum(axis=1)
        fits = (spare > -_ROUND_OFF_DEG_DAY) & (
            self._most[choices].sum(axis=1) > impulse - _ROUND_OFF_DEG_DAY
        )
        if not fits.any():
            return np.inf, []
        choices, spare = choices[fits], spare[fits, None]
        least, slack = self._least[choices], (self._most - self._least)[choices]
        before = np.cumsum(slack, axis=1) - slack
        # The spare impulse lengthens the first windows, or the last ones.
        early = least + np.clip(spare - before, 0, slack)
        late = least + np.clip(spare - before[:, -1:] - slack[:, -1:] + before + slack, 0, slack)
        low, high = (self._moment(choices, one) - moment for one in (early, late))
        at = int(np.maximum(low, -high).argmin())
        rooms, miss = choices[at], max(low[at], -high[at], 0.0)

        def mixed(share: float) -> Floats:
            return early[at] + share * (late[at] - early[at])

        share = float(high[at] <= 0)
        if low[at] < 0 < high[at]:
            share = scipy.optimize.brentq(lambda x: self._moment(rooms, mixed(x)) - moment, 0, 1)
        # The very end of a room has the same impulse as the start of the next.
        ends = self._usable.day_of(self._firsts[rooms] + mixed(share) * (1 - 1e-10))
        return float(miss), list(zip(self._starts[rooms].tolist(), ends.tolist(), strict=True))

    def _moment(self, rooms: Ints, impulses: Floats) -> Floats:
        moment = self._usable.moment
        return (moment(self._firsts[rooms] + impulses) - moment(self._firsts)[rooms]).sum(axis=-1)
