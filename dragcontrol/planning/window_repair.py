"""Window repair: correcting windows that blackouts and the minimum length have distorted."""

from itertools import product

import numpy as np
import scipy

from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.packing import Rooms
from dragcontrol.planning.ring import Window
from odcore.astro.constants import Floats

# These tolerances on the rate and the final angle are well inside what a plan promises.
_WITHIN_DEG_DAY, _WITHIN_DEG = 1e-5, 1e-3


def repaired_windows(
    usable: Acceleration,
    windows: list[Window],
    wanted: Floats,
    shortest_days: float,
    end_day: float,
) -> list[Window]:
    """`wanted` is (satellites, 2): the angle and the rate that each must have gained by the end."""
    rooms = Rooms(usable, shortest_days, end_day)
    if len(usable.stretches) < 2 or not rooms.spans:
        return windows
    own: list[list[Span]] = [[] for _ in wanted]
    for row, start, end in windows:
        if (end := min(end, end_day)) - start > shortest_days - 1e-6:
            own[row].append((start, end))
    return [
        Window(row, *span)
        for row, spans in enumerate(own)
        for span in _Repairer(usable, wanted[row], shortest_days, end_day).best(spans, rooms)
    ]


class _Repairer:
    def __init__(
        self, usable: Acceleration, wanted: Floats, shortest_days: float, end_day: float
    ) -> None:
        self._usable, self._wanted = usable, wanted
        self._shortest_days, self._end_day = shortest_days, end_day

    def best(self, spans: list[Span], rooms: Rooms) -> list[Span]:
        if self._miss(spans) < 1:
            return spans
        angle_deg, impulse = self._wanted
        packed = rooms.packed(impulse, self._end_day * impulse - angle_deg)
        # If the windows have little room to vary, refitting the outer ones is slow and in vain.
        if self._miss(packed) < 1 or rooms.are_tight:
            return min(packed, spans, key=self._miss)
        return min(self._refitted(spans, rooms.spans), packed, key=self._miss)

    def _refitted(self, spans: list[Span], rooms: list[Span]) -> list[Span]:
        """Tries one stretch more or fewer at each end, and refits the outer windows."""
        starts = [start for start, _ in rooms]
        used = [max(int(np.searchsorted(starts, (a + b) / 2)) - 1, 0) for a, b in spans]
        least = self._miss(spans)
        for before, after in product((0, 1, -1), repeat=2):
            if least < 1 or not used:
                break
            first, last = used[0] - before, used[-1] + after
            if 0 <= first <= last < len(rooms):
                found = self._fitted(rooms[first : last + 1])
                if (miss := self._miss(found)) < least:
                    spans, least = found, miss
        return spans

    def _fitted(self, rooms: list[Span]) -> list[Span]:
        free = np.array(rooms if len(rooms) < 5 else rooms[:2] + rooms[-2:])
        spare_days = np.maximum(np.diff(free)[:, 0] - self._shortest_days, 0)

        def placed(shares: Floats) -> list[Span]:
            longer, later = shares.reshape(2, -1)
            starts = free[:, 0] + later * (1 - longer) * spare_days
            ends = starts + self._shortest_days + longer * spare_days
            return sorted([*zip(starts.tolist(), ends.tolist(), strict=True), *rooms[2:-2]])

        # Both misses are scaled to degrees. Otherwise the search converges very slowly.
        scale = np.array([_WITHIN_DEG, _WITHIN_DEG_DAY * self._end_day])
        found = scipy.optimize.least_squares(
            lambda shares: self._misses(placed(shares)) * scale,
            np.full(2 * len(free), 0.5),
            bounds=(0, 1),
            max_nfev=60,
        )
        return placed(found.x)

    def _miss(self, spans: list[Span]) -> float:
        return float(abs(self._misses(spans)).max())

    def _misses(self, spans: list[Span]) -> Floats:
        starts, ends = np.reshape(spans, (-1, 2)).T
        gained = np.sum(self._usable.effect(starts, ends, self._end_day), axis=1)
        return (gained - self._wanted) / [_WITHIN_DEG, _WITHIN_DEG_DAY]
