"""What a satellite really flew: its windows, their gain, and any spell, tumble or burn.

Each way of flying the commanded windows is a history of drag. The histories are compared by their
likelihood, after each has been allowed the burns, changes of drag and clock errors that it needs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import HOUR_S, Floats
from odcore.density.drag_history import STEP_S, DragHistories, Explanation
from odcore.estimation.disturbances import CLEARLY_AFTER_M
from odcore.estimation.selection import Candidate, Kind

Span = tuple[float, float]

# These prices are in chi-square. A missed upload loses a whole window, which is likelier than a
# part. A finding that stands is changed only for a clearly better one.
_WHOLE_PRICE, _PART_PRICE, _CHANGE_PRICE = 10.0, 16.0, 4.0
# High drag may be weaker or stronger than is believed, by these factors and at these prices.
_GAIN_PRICES = {0.5: 4.0, 0.7: 1.5, 1.0: 0.0, 1.4: 1.5, 2.0: 4.0}
_COARSE_S, _SHORTEST_S = 2 * HOUR_S, HOUR_S
# One pass alone may have wrong time tags, and two cannot tell a burn from a change of drag.
_PASSES_FOR_WINDOW, _PASSES_FOR_CHANGE = 2, 3
# A smaller rise of drag can be the air's, in a storm.
_LEAST_RISE = 0.4
_LEAST_GAIN_SIGMA, _WORST_GAIN_SIGMA = 0.03, 0.3


@dataclass(frozen=True)
class Change:
    """A change of the orbit that the timeline does not explain."""

    start_tt_s: float
    # The end is infinite for a change of drag that goes on, and equals the start for a burn.
    end_tt_s: float
    # A burn has this size along track, and a change of drag this factor.
    burn_m_s: float = 0.0
    drag_factor: float = 1.0


@dataclass(frozen=True)
class Flown:
    # These are the given windows, each with the span of it that was not flown, if there is one.
    windows: list[Window]
    changes: list[Change]
    # A window that was measured has its place in the list, its high-drag gain and the sigma.
    gains: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class _Flight:
    windows: tuple[Window, ...]
    gain: float = 1.0

    def with_unflown(self, place: int, span: Span | None) -> "_Flight":
        windows = list(self.windows)
        windows[place] = replace(windows[place], unflown_tt_s=span)
        return replace(self, windows=tuple(windows))


def find_flown(
    histories: DragHistories,
    shape: Shape,
    windows: Sequence[Window],
    trusted_until_tt_s: Sequence[float],
) -> Flown:
    """Each window is taken as flown up to its time in `trusted_until_tt_s`."""
    search = _Search(histories, shape, tuple(windows))
    open_places = [
        place
        for place, one in enumerate(windows)
        if one.mode == Mode.HIGH_DRAG and search.overlaps(one)
    ]
    # A second round lets each window be judged with what was found of the others.
    for _ in range(min(len(open_places), 2)):
        search.try_gains()
        for place in open_places:
            search.try_spans(place, trusted_until_tt_s[place])
    changes = list(search.changes())
    gains = {} if changes else search.gains(open_places)
    return Flown(list(search.best.windows), changes, gains)


class _Search:
    def __init__(self, histories: DragHistories, shape: Shape, windows: tuple[Window, ...]) -> None:
        self._histories, self._shape, self._given = histories, shape, windows
        self._tt_s = histories.model.tt_s
        self.best = _Flight(windows)
        self._explanation: Explanation = histories.explained(self._history(self.best))

    def overlaps(self, window: Window) -> bool:
        return bool(window.end_tt_s > self._tt_s[0] and window.start_tt_s < self._tt_s[-1])

    def try_gains(self) -> None:
        self._consider(self._cheapest([replace(self.best, gain=one) for one in _GAIN_PRICES]))

    def try_spans(self, place: int, trusted_until_tt_s: float) -> None:
        def flights(times_tt_s: Floats) -> list[_Flight]:
            spans = self._spans(self._given[place], trusted_until_tt_s, times_tt_s)
            return [
                replace(self.best, gain=gain).with_unflown(place, span)
                for span in spans
                for gain in {self.best.gain, 1.0}
                if self._is_shown(place, span)
            ]

        coarse = flights(np.arange(self._tt_s[0], self._tt_s[-1], _COARSE_S))
        best = self._cheapest([self.best, *coarse])
        if span := best.windows[place].unflown_tt_s:
            nearby_tt_s = np.add.outer(span, np.arange(-_COARSE_S, _COARSE_S, STEP_S)).ravel()
            best = self._cheapest([best, *flights(nearby_tt_s)])
        self._consider(best)
        # A tumble flies no window, and the quick comparison cannot add the tumble itself.
        window = self._given[place]
        whole = window.start_tt_s, window.end_tt_s
        is_open = window.start_tt_s >= max(trusted_until_tt_s, self._tt_s[1])
        if self._explanation.disturbances and is_open and self._is_shown(place, whole):
            self._consider(replace(self.best, gain=1.0).with_unflown(place, whole))

    def changes(self) -> Iterator[Change]:
        for one, size in sorted(
            self._explanation.disturbances, key=lambda pair: pair[0].onset_tt_s
        ):
            if np.sum(abs(size * one.effect) > CLEARLY_AFTER_M) < _PASSES_FOR_CHANGE:
                continue
            if one.kind == Kind.BURN:
                yield Change(one.onset_tt_s, one.onset_tt_s, burn_m_s=size)
            elif one.kind == Kind.DRAG and abs(np.log(max(1 + size, 0.1))) > np.log1p(_LEAST_RISE):
                yield Change(one.onset_tt_s, one.end_tt_s, drag_factor=max(1 + size, 0.1))

    def gains(self, places: list[int]) -> dict[int, tuple[float, float]]:
        """A window's gain is measured against the passes before it."""
        windows, flight = self.best.windows, self.best
        flown = [place for place in places if not windows[place].unflown_tt_s]
        if not flown:
            return {}
        parts = [self._history(replace(flight, windows=(windows[place],))) - 1 for place in flown]
        clocks = [one for one, _ in self._explanation.disturbances if one.kind == Kind.CLOCK]
        shares, sigmas = self._histories.sizes(self._history(flight), parts, clocks)
        gain = self._shape.high_drag_gain * flight.gain
        return {
            place: (gain * (1 + share), float(np.hypot(gain * sigma, _LEAST_GAIN_SIGMA)))
            for place, share, sigma in zip(flown, shares.tolist(), sigmas, strict=True)
            if sigma < _WORST_GAIN_SIGMA
            and windows[place].start_tt_s > self._tt_s[3]
            and not windows[place].area_m2
        }

    def _spans(
        self, window: Window, trusted_until_tt_s: float, times_tt_s: Floats
    ) -> Iterator[Span | None]:
        """Yields the spans that may be unflown. They start or end at these times, or as given."""
        start_tt_s, end_tt_s, found = window.start_tt_s, window.end_tt_s, window.unflown_tt_s
        # The passes no longer show how a finding began once it is this old, so its start stands.
        is_old = found is not None and found[0] < self._tt_s[2]
        if found and is_old and found[1] < self._tt_s[2]:
            return
        soonest_tt_s = max(self._tt_s[1], trusted_until_tt_s, start_tt_s)
        inner_tt_s = [
            one
            for one in times_tt_s.tolist()
            if soonest_tt_s < one < min(end_tt_s - _SHORTEST_S, self._tt_s[-1])
        ]
        starts_tt_s = {found[0]} if found else set[float]()
        if not is_old:
            yield None
            yield from ((one, end_tt_s) for one in inner_tt_s)
            starts_tt_s |= {start_tt_s} if start_tt_s == soonest_tt_s else set()
        for first in sorted(starts_tt_s):
            yield from (
                (first, one) for one in (*inner_tt_s, end_tt_s) if one > first + _SHORTEST_S
            )

    def _is_shown(self, place: int, span: Span | None) -> bool:
        """Returns whether enough passes could tell this span from the one that stands."""
        if span == self._given[place].unflown_tt_s:
            return True
        flights = (
            self.best.with_unflown(place, one) for one in (span, self._given[place].unflown_tt_s)
        )
        gaps_m = self._histories.offsets_m(np.subtract(*map(self._history, flights)))
        return bool(np.sum(abs(gaps_m) > CLEARLY_AFTER_M) >= _PASSES_FOR_WINDOW)

    def _cheapest(self, flights: list[_Flight]) -> _Flight:
        allowed: list[Candidate] = [one for one, _ in self._explanation.disturbances]
        return min(
            flights,
            key=lambda one: self._price(one) + self._histories.cost(self._history(one), allowed),
        )

    def _consider(self, flight: _Flight) -> None:
        if flight != self.best:
            found = self._histories.explained(self._history(flight))
            if found.cost + self._price(flight) < self._explanation.cost + self._price(self.best):
                self.best, self._explanation = flight, found

    def _price(self, flight: _Flight) -> float:
        price = _GAIN_PRICES[flight.gain]
        for one, given in zip(flight.windows, self._given, strict=True):
            price += _CHANGE_PRICE * (given.unflown_tt_s not in (None, one.unflown_tt_s))
            if one.unflown_tt_s:
                price += _PART_PRICE if one.flown_spans_tt_s else _WHOLE_PRICE
        return price

    def _history(self, flight: _Flight) -> Floats:
        shape = self._shape.with_gain(self._shape.high_drag_gain * flight.gain)
        return self._histories.history_of(shape.drag_scale(flight.windows))
