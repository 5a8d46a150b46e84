"""Conversion of each satellite's impulse, and the mean day of that impulse, to windows."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.ring import Rules, Window
from odcore.astro.constants import Flags, Floats

# A pause in a window shorter than this would add a command and give almost no reserve.
_WORTH_A_PAUSE_DAYS = 1.0
# A pause counts as short below this share of its window.
_SHORT_PAUSE = 0.06


def place_windows(
    usable: Acceleration, impulses: Floats, middle_days: Floats, rules: Rules, end_day: float
) -> list[Window]:
    """Returns one window for each satellite, split where it meets a blackout."""
    firsts = _bisect(
        lambda first: (
            usable.moment(first + impulses) - usable.moment(first) > middle_days * impulses
        ),
        np.maximum(usable.impulse(end_day) - impulses, 0),
    )
    return [
        Window(row, *span)
        for row in np.flatnonzero(impulses > 0).tolist()
        for span in _spans(usable, firsts[row], impulses[row], rules)
    ]


def with_pauses(
    usable: Acceleration,
    windows: list[Window],
    spread: list[Window],
    rules: Rules,
    under_way: Collection[int],
) -> list[Window]:
    """Splits each satellite's windows in two, at the ends of its `spread`, with the same effect."""
    own, outer = defaultdict[int, list[Span]](list), defaultdict[int, list[Span]](list)
    for found, listed in ((own, windows), (outer, spread)):
        for row, start, end in listed:
            found[row].append((start, end))
    rows = [row for row in own if outer[row] and np.ptp(own[row]) > _WORTH_A_PAUSE_DAYS]
    if not rows:
        return windows
    edges = [usable.impulse(own[row]) for row in rows]
    impulses = np.array([np.diff(one).sum() for one in edges])
    moments = np.array([np.diff(usable.moment(one)).sum() for one in edges])
    firsts = usable.impulse([outer[row][0][0] for row in rows])
    lasts = usable.impulse([outer[row][-1][1] for row in rows])
    # A window that is under way is not interrupted for a short pause.
    firsts[np.isin(rows, list(under_way)) & (firsts < _SHORT_PAUSE * (lasts - firsts))] = 0

    def is_early(early: Floats) -> Flags:
        parts = usable.moment(np.array([firsts, firsts + early, lasts - impulses + early, lasts]))
        return parts[1] - parts[0] + parts[3] - parts[2] < moments

    for row, first, last, impulse, early in zip(
        rows, firsts, lasts, impulses, _bisect(is_early, impulses), strict=True
    ):
        ends = usable.day_of(np.array([first, first + early, last - impulse + early, last]))
        if np.diff(ends).min() > max(rules.shortest_days, 1e-3):
            own[row] = [
                *_spans(usable, first, early, rules),
                *_spans(usable, last - impulse + early, impulse - early, rules),
            ]
    return [Window(row, *span) for row, spans in own.items() for span in spans]


def _bisect(is_beyond: Callable[[Floats], Flags], high: Floats) -> Floats:
    low = np.zeros(len(high))
    for _ in range(55):
        beyond = is_beyond(middle := (low + high) / 2)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return low


def _spans(usable: Acceleration, first: float, impulse: float, rules: Rules) -> list[Span]:
    def pieces() -> list[Span]:
        start, end = usable.day_of(np.array([first, first + impulse])).tolist()
        cut = ((max(start, a), min(end, b)) for a, b in usable.stretches)
        return [(a, b) for a, b in cut if b - a > 1e-8]

    # A short piece beside a blackout moves to the window's other end, which keeps the rate right.
    for end, direction in ((0, 1), (-1, -1)):
        if len(found := pieces()) > 1 and np.ptp(found[end]) < rules.shortest_days:
            first = max(first + direction * np.ptp(usable.impulse(found[end])), 0)
    return [(a, b) for a, b in pieces() if b - a > rules.shortest_days - 1e-6]
