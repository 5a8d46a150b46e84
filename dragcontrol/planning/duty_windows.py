"""Conversion of duties, the shares of time in high drag, to few windows with the same effect."""

import numpy as np

from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.ring import Rules, Window
from dragcontrol.planning.windows import place_windows
from odcore.astro.constants import Floats

# Each satellite has one window between each pair of marks, which double their distance from the
# start. The first are close because the next plan may replace the rest.
_DOUBLINGS = 2.0 ** np.arange(6)
_FIRST_MARK_DAYS = 1.0
_ROUND_OFF = 1e-9


def duty_windows(
    usable: Acceleration, rules: Rules, edges: Floats, duties: Floats, finish_day: float
) -> list[Window]:
    """`duties` is (satellites, blocks), and the blocks lie between `edges` of the usable impulse.

    Each window has the impulse and the mean day of the duties that it stands for.
    """
    first = max(usable.impulse(usable.stretches[0][0] + _FIRST_MARK_DAYS), edges[1])
    # A mark just before the finish would make a sliver of a window.
    marks = np.append([one for one in first * _DOUBLINGS if one < edges[-1] - first / 2], edges[-1])
    within = np.minimum(edges, marks[:, None])
    impulses, moments = (np.diff(one) @ duties.T for one in (within, usable.moment(within)))
    least = rules.shortest_days * usable.values_deg_day2[usable.edges_days[:-1] < finish_day].max()

    own: list[list[Span]] = [[] for _ in duties]
    placed, placed_moment = np.zeros((2, len(duties)))
    for impulse, moment in zip(impulses, moments, strict=True):
        due, left = impulse - placed, impulses[-1] - impulse
        # A share that is too small for a window is flown together with its neighbour.
        is_due = (due > _ROUND_OFF) & ((left < _ROUND_OFF) | (np.minimum(due, left) > least))
        middle_days = (moment - placed_moment) / np.where(is_due, due, 1)
        for row, start, end in place_windows(usable, due * is_due, middle_days, rules, finish_day):
            own[row].append((start, end))
        placed[is_due], placed_moment[is_due] = impulse[is_due], moment[is_due]
    return [Window(row, *span) for row, spans in enumerate(own) for span in _joined(spans)]


def _joined(spans: list[Span]) -> list[Span]:
    joined: list[Span] = []
    for start, end in sorted(spans):
        if joined and start < joined[-1][1] + 1 / 86400:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
