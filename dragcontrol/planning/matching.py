"""Whether every satellite can have a slot of its own, when each can reach an arc of the ring."""

import numpy as np
import scipy

from dragcontrol.planning.ring import wrapped_deg
from odcore.astro.constants import Floats, Ints

_ROUND_OFF_DEG = 1e-7


def free_rotation_deg(starts_deg: Floats, widths_deg: Floats, slots_deg: Floats) -> float | None:
    """Returns a turn of the slots that has a perfect matching, or None if there is no such turn.

    By Hall's theorem a matching exists if no stretch of the ring holds more whole arcs than slots.
    A turn that works can be reduced until a slot meets an arc's start, so only such turns are
    tried. Each turn that fails shows a crowded stretch, which rules out most of the others.
    """
    starts_deg, widths_deg = starts_deg[widths_deg < 360] % 360, widths_deg[widths_deg < 360]
    if not (count := len(starts_deg)):
        return 0.0
    ends_deg = np.append(starts_deg + widths_deg, starts_deg + widths_deg + 360)
    order = np.argsort(ends_deg)
    # From each start, an arc that begins earlier is met on the next lap.
    is_earlier = starts_deg < starts_deg[:, None]
    arcs_within = np.cumsum(np.hstack([~is_earlier, is_earlier])[:, order], axis=1)
    ends_deg = ends_deg[order]

    def slots_below(angles_deg: Floats) -> Ints:
        laps, rest_deg = np.divmod(angles_deg, 360)
        return laps.astype(np.int64) * len(slots_deg) + np.searchsorted(slots_deg, rest_deg)

    is_even = np.allclose(np.diff(slots_deg), 360 / len(slots_deg), rtol=0, atol=1e-9)
    turns_deg = (starts_deg[:, None] - slots_deg[: 1 if is_even else None]).ravel()
    starts_deg, ends_deg = starts_deg - _ROUND_OFF_DEG, ends_deg + _ROUND_OFF_DEG
    while len(turns_deg):
        slots_within = (
            slots_below(ends_deg - turns_deg[0]) - slots_below(starts_deg - turns_deg[0])[:, None]
        )
        crowding = arcs_within - np.maximum(slots_within, 0)
        first, last = divmod(int(crowding.argmax()), 2 * count)
        if crowding[first, last] <= 0:
            return float(turns_deg[0])
        room = slots_below(ends_deg[last] - turns_deg) - slots_below(starts_deg[first] - turns_deg)
        turns_deg = turns_deg[room >= arcs_within[first, last]]
    return None


def assign(starts_deg: Floats, widths_deg: Floats, slots_deg: Floats) -> Ints:
    """Returns each satellite's slot, as near the middle of its arc as the others allow."""
    off_deg = abs(wrapped_deg(slots_deg - (starts_deg + widths_deg / 2)[:, None]))
    shares = off_deg / (widths_deg[:, None] / 2 + 10 * _ROUND_OFF_DEG)
    return scipy.optimize.linear_sum_assignment(np.where(shares > 1, 1e6, shares**2))[1]


def kept_rotations_deg(
    starts_deg: Floats, widths_deg: Floats, slots_deg: Floats
) -> tuple[Floats, Floats]:
    """Returns the ends of the widest range of turns that keep each satellite's slot in its arc.

    The arcs are (cases, satellites). If no turn does so, the first end is beyond the second.
    """
    cases, starts_deg = np.arange(len(starts_deg)), starts_deg - slots_deg
    origins_deg = starts_deg[cases, widths_deg.argmin(axis=1)]
    # Each arc rules out a range of turns. The ranges are sorted around the ring.
    firsts_deg = (starts_deg + widths_deg - origins_deg[:, None]) % 360
    order = cases[:, None], firsts_deg.argsort(axis=1)
    firsts_deg, lasts_deg = firsts_deg[order], (firsts_deg + 360 - widths_deg)[order]
    before_deg = np.column_stack([lasts_deg.max(axis=1) - 360, lasts_deg[:, :-1]])
    clear_deg = np.maximum.accumulate(before_deg, axis=1)
    widest = cases, (firsts_deg - clear_deg).argmax(axis=1)
    return origins_deg + clear_deg[widest], origins_deg + firsts_deg[widest]
