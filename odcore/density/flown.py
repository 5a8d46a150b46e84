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
_WHOLE_PRICE, _PART_PRICE, _CHANGE_PRICE = 10.0, 14.0, 4.0
# Windows this close together are one spell of high drag that several plans have commanded.
_TOUCHING_S = 60.0
# A window is in doubt if leaving it out takes this much off chi-square, though less than its price.
_DOUBT = 2.0
# A fit has recovered from a window that ended this long before its last pass, flown or not.
_RECENT_S = 24 * HOUR_S
# High drag may be weaker or stronger than is believed, by these factors and at these prices.
_GAIN_PRICES = {0.5: 4.0, 0.7: 1.5, 1.0: 0.0, 1.4: 1.5, 2.0: 4.0}
# A tumbling satellite has one of these multiples of its low drag, whatever its windows say.
_TUMBLE_FACTORS, _TUMBLE_PRICE, _TUMBLE_END_PRICE = (1.7, 2.1, 2.6, 3.2, 4.0, 5.0), 15.0, 6.0
# The oldest passes are the furthest from the reference, and have the least before them. Whatever
# began in this share of them has been looked for already, in earlier cycles.
_OLD_SHARE = 0.25
_COARSE_S, _SHORTEST_S = 2 * HOUR_S, HOUR_S
# A part of a window can be chosen to fit one pass with wrong time tags, as a whole window cannot.
# Two passes cannot tell a burn from a change of drag.
_PASSES_FOR_WINDOW, _PASSES_FOR_CHANGE = 2, 3
# A smaller rise of drag can be the air's, in a storm.
_LEAST_RISE = 0.4
_LEAST_GAIN_SIGMA, _WORST_GAIN_SIGMA, _WILD_GAIN_SIGMAS = 0.03, 0.3, 3.0
# Real flocks have had half of their design's authority, so the design counts for little.
_DESIGN_GAIN_SIGMA, _GAIN_BOUNDS = 0.3, (0.2, 3.0)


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
    # The passes lean against a window, but are too few to show that it was not flown.
    is_in_doubt: bool = False


@dataclass(frozen=True)
class _Flight:
    windows: tuple[Window, ...]
    gain: float = 1.0
    tumble: Change | None = None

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
    search.try_retractions(open_places)
    # A second round lets each window be judged with what was found of the others.
    for _ in range(min(len(open_places), 2)):
        search.try_gains()
        for place in open_places:
            search.try_spans(place, trusted_until_tt_s[place])
    # A weak tumble looks like a missed upload, so it must be compared with one.
    search.try_missed_uploads(search.missed_uploads(open_places, trusted_until_tt_s))
    search.try_tumbles(trusted_until_tt_s)
    is_in_doubt = search.undo_a_close_call() or search.leans_to(
        search.missed_uploads(open_places, trusted_until_tt_s)
    )
    # A window in doubt looks like a burn, so neither is reported until more passes have come.
    changes = [] if is_in_doubt else list(search.changes())
    return Flown(search.windows(), changes, search.gains(open_places), is_in_doubt)


def mean_gain(gains: Floats, sigmas: Floats) -> tuple[float, float]:
    """Returns a satellite's gain and its sigma, from those of its windows and from the design."""
    if len(gains):
        is_usual = abs(gains - np.median(gains)) < _WILD_GAIN_SIGMAS * sigmas
        gains, sigmas = gains[is_usual], sigmas[is_usual]
    weights = np.append(sigmas, _DESIGN_GAIN_SIGMA) ** -2
    gain = np.clip(np.average(np.append(gains, 1.0), weights=weights), *_GAIN_BOUNDS)
    return round(float(gain), 3), float(weights.sum() ** -0.5)


class _Search:
    def __init__(self, histories: DragHistories, shape: Shape, windows: tuple[Window, ...]) -> None:
        self._histories, self._shape, self._given = histories, shape, windows
        self._tt_s = histories.model.tt_s
        self._old_tt_s = self._tt_s[max(int(_OLD_SHARE * len(self._tt_s)), 2)]
        self.best = _Flight(windows)
        self._explanation: Explanation = histories.explained(self._history(self.best))

    def overlaps(self, window: Window) -> bool:
        return bool(window.end_tt_s > self._tt_s[0] and window.start_tt_s < self._tt_s[-1])

    def try_retractions(self, places: list[int]) -> None:
        """A wrong finding needs changes of the orbit, with which any history fits about as well.

        So the flights without the newest findings are explained afresh, before anything else.
        """
        flight = self.best
        for place in reversed(places) if self._orbit_changes() else ():
            if (span := flight.windows[place].unflown_tt_s) and span[0] >= self._old_tt_s:
                self._consider(flight := flight.with_unflown(place, None))

    def try_gains(self) -> None:
        self._consider(self._cheapest([replace(self.best, gain=one) for one in _GAIN_PRICES]))

    def try_missed_uploads(self, flights: list[_Flight]) -> None:
        flown_m = self._histories.offsets_m(self._history(self.best))
        for flight in flights:
            gaps_m = self._histories.offsets_m(self._history(flight)) - flown_m
            if (abs(gaps_m) > CLEARLY_AFTER_M).any():
                self._consider(flight)

    def leans_to(self, flights: list[_Flight]) -> bool:
        """Returns whether the passes favour one of these flights, before its price."""
        limit = self._explanation.cost + _GAIN_PRICES[self.best.gain] - _DOUBT
        return any(self._histories.explained(self._history(one)).cost < limit for one in flights)

    def missed_uploads(
        self, places: list[int], trusted_until_tt_s: Sequence[float]
    ) -> list[_Flight]:
        """Returns flights that leave out a recent window, or several that follow with no break."""
        windows, flights = self.best.windows, []
        recent = [
            place
            for place in places
            if not (self.best.tumble or windows[place].unflown_tt_s)
            and windows[place].start_tt_s >= max(trusted_until_tt_s[place], self._old_tt_s)
            and windows[place].end_tt_s > self._tt_s[-1] - _RECENT_S
        ]
        for first in range(len(recent)):
            flight, end_tt_s = _Flight(windows), windows[recent[first]].start_tt_s
            for place in recent[first:]:
                if windows[place].start_tt_s > end_tt_s + _TOUCHING_S:
                    break
                end_tt_s = windows[place].end_tt_s
                flight = flight.with_unflown(place, (windows[place].start_tt_s, end_tt_s))
                flights.append(flight)
        return flights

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
        # The quick comparison cannot add a disturbance that only this history would show.
        window = self._given[place]
        whole = window.start_tt_s, window.end_tt_s
        is_open = window.start_tt_s >= max(trusted_until_tt_s, self._old_tt_s)
        if self._explanation.disturbances and is_open and self._is_shown(place, whole):
            self._consider(replace(self.best, gain=1.0).with_unflown(place, whole))

    def try_tumbles(self, trusted_until_tt_s: Sequence[float]) -> None:
        """A tumble takes the place of what was found of the windows that it covers."""
        if not (self._orbit_changes() or self.best.windows != self._given):
            return
        first_tt_s, last_tt_s = max([self._old_tt_s, *trusted_until_tt_s]), self._tt_s[-3]

        def best_of(starts_tt_s: Floats, ends_tt_s: Floats, factors: Sequence[float]) -> _Flight:
            tumbles = [
                Change(start, end, drag_factor=factor)
                for start in starts_tt_s[
                    (starts_tt_s > first_tt_s) & (starts_tt_s < last_tt_s)
                ].tolist()
                for end in ends_tt_s[ends_tt_s > start + _COARSE_S].tolist()
                for factor in factors
            ]
            flights = [*map(self._tumbling, tumbles)]
            flights += [other for one in flights if (other := _resumed(one)) != one]
            return self._cheapest(flights or [self.best])

        coarse_tt_s, never = np.arange(first_tt_s + 1, last_tt_s, _COARSE_S), np.array([np.inf])
        nearby_s = np.arange(-_COARSE_S, _COARSE_S, 2 * STEP_S)
        found = best_of(coarse_tt_s, never, _TUMBLE_FACTORS[1::2])
        if tumble := found.tumble:
            starts_tt_s = np.array([tumble.start_tt_s])
            tumble = best_of(starts_tt_s, np.append(coarse_tt_s, np.inf), _TUMBLE_FACTORS).tumble
        if tumble:
            ends_tt_s = np.array([tumble.end_tt_s])
            self._consider(best_of(tumble.start_tt_s + nearby_s, ends_tt_s, _TUMBLE_FACTORS))
        if (tumble := self.best.tumble) and (cut := _cut_short(self._given, tumble)):
            # High drag hides when a tumble began, so the window is blamed only if that fits better.
            starts_tt_s, ends_tt_s = np.array([cut.end_tt_s]), np.array([tumble.end_tt_s])
            self._consider(best_of(starts_tt_s, ends_tt_s, _TUMBLE_FACTORS), _CHANGE_PRICE)

    def undo_a_close_call(self) -> bool:
        """Takes back a window's early end if a burn explains the passes nearly as well.

        An orbit without high drag that is still flown is soon far off, with a small covariance.
        """
        is_stopped = any(
            one.unflown_tt_s and not given.unflown_tt_s and one.unflown_tt_s[0] > one.start_tt_s
            for one, given in zip(self.windows(), self._given, strict=True)
        )
        if not is_stopped:
            return False
        given = _Flight(self._given)
        rival = self._histories.explained_with_its_drag(self._history(given))
        limit = self._explanation.cost + self._price(self.best) + _CHANGE_PRICE
        if rival.cost + self._price(given) > limit:
            return False
        self.best, self._explanation = given, rival
        return True

    def windows(self) -> list[Window]:
        """A window that begins after the last pass is left to a later review."""
        tumble, found = self.best.tumble, []
        for one in self.best.windows:
            if tumble and one.mode == Mode.HIGH_DRAG and self.overlaps(one):
                span = max(tumble.start_tt_s, one.start_tt_s), min(tumble.end_tt_s, one.end_tt_s)
                # A finding that stands is not moved for a small change in the tumble's times.
                known = one.unflown_tt_s or span[::-1]
                if span[0] < span[1] and max(known[0] - span[0], span[1] - known[1]) > _COARSE_S:
                    span = min(known[0], span[0]), max(known[1], span[1])
                    found.append(replace(one, unflown_tt_s=span))
                    continue
            found.append(one)
        return found

    def changes(self) -> Iterator[Change]:
        if self.best.tumble:
            yield self.best.tumble
            return
        for one, size in sorted(
            self._explanation.disturbances, key=lambda pair: pair[0].onset_tt_s
        ):
            is_shown = np.sum(abs(size * one.effect) > CLEARLY_AFTER_M) >= _PASSES_FOR_CHANGE
            if not is_shown or one.onset_tt_s < self._old_tt_s:
                continue
            if one.kind == Kind.BURN:
                yield Change(one.onset_tt_s, one.onset_tt_s, burn_m_s=size)
            elif one.kind == Kind.DRAG and abs(np.log(max(1 + size, 0.1))) > np.log1p(_LEAST_RISE):
                yield Change(one.onset_tt_s, one.end_tt_s, drag_factor=max(1 + size, 0.1))

    def gains(self, places: list[int]) -> dict[int, tuple[float, float]]:
        """A window's gain is measured against the passes before it."""
        windows, flight = self.best.windows, self.best
        flown = [place for place in places if not windows[place].unflown_tt_s]
        if not flown or flight.tumble or self._orbit_changes():
            return {}
        parts = [self._history(replace(flight, windows=(windows[place],))) - 1 for place in flown]
        clocks = [one for one, _ in self._explanation.disturbances if one.kind == Kind.CLOCK]
        shares, sigmas = self._histories.sizes(self._history(flight), parts, clocks)
        gain = self._shape.high_drag_gain * flight.gain
        return {
            place: (gain * (1 + share), float(np.hypot(gain * sigma, _LEAST_GAIN_SIGMA)))
            for place, share, sigma in zip(flown, shares.tolist(), sigmas, strict=True)
            if sigma < _WORST_GAIN_SIGMA
            and windows[place].start_tt_s > self._old_tt_s
            and not windows[place].area_m2
        }

    def _spans(
        self, window: Window, trusted_until_tt_s: float, times_tt_s: Floats
    ) -> Iterator[Span | None]:
        """Yields the spans that may be unflown. They start or end at these times, or as given."""
        start_tt_s, end_tt_s, found = window.start_tt_s, window.end_tt_s, window.unflown_tt_s
        # The passes no longer show how a finding began once it is this old, so its start stands.
        is_old = found is not None and found[0] < self._old_tt_s
        if found and is_old and found[1] < self._old_tt_s:
            return
        soonest_tt_s = max(self._old_tt_s, trusted_until_tt_s, start_tt_s)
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

    def _orbit_changes(self) -> list[Candidate]:
        return [one for one, _ in self._explanation.disturbances if one.kind != Kind.CLOCK]

    def _tumbling(self, tumble: Change) -> _Flight:
        windows = tuple(
            given if _overlap((given.start_tt_s, given.end_tt_s), tumble) else one
            for one, given in zip(self.best.windows, self._given, strict=True)
        )
        return _Flight(windows, tumble=tumble)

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

    def _consider(self, flight: _Flight, allowance: float = 0.0) -> None:
        if flight != self.best:
            found = self._histories.explained(self._history(flight))
            limit = self._explanation.cost + self._price(self.best) + allowance
            if found.cost + self._price(flight) < limit:
                self.best, self._explanation = flight, found

    def _price(self, flight: _Flight) -> float:
        price, tumble = _GAIN_PRICES[flight.gain], flight.tumble
        if tumble:
            price += _TUMBLE_PRICE + _TUMBLE_END_PRICE * np.isfinite(tumble.end_tt_s)
        for place, (one, given) in enumerate(zip(flight.windows, self._given, strict=True)):
            span, known = one.unflown_tt_s, given.unflown_tt_s
            # It is no surprise if a satellite takes up a window that it was not flying.
            is_resumed = span and known and span[0] == known[0] and known[1] >= given.end_tt_s
            price += _CHANGE_PRICE * (known not in (None, span) and not is_resumed)
            if span and not (tumble and tumble.start_tt_s - _COARSE_S < span[0] < tumble.end_tt_s):
                price += _PART_PRICE if one.flown_spans_tt_s else _WHOLE_PRICE
                is_new = place > 0 and not self._given[place - 1].unflown_tt_s
                if is_new and _goes_on(flight.windows[place - 1], one):
                    price -= _WHOLE_PRICE
        return price

    def _history(self, flight: _Flight) -> Floats:
        shape = self._shape.with_gain(self._shape.high_drag_gain * flight.gain)
        history = self._histories.history_of(shape.drag_scale(flight.windows))
        if tumble := flight.tumble:
            tt_s = self._histories.middles_tt_s
            history[(tt_s > tumble.start_tt_s) & (tt_s < tumble.end_tt_s)] = tumble.drag_factor
        return history


def _resumed(flight: _Flight) -> _Flight:
    """Returns the flight in which the satellite obeys its commands again once its tumble ends."""
    tumble = flight.tumble
    for place, window in enumerate(flight.windows):
        span = window.unflown_tt_s
        if tumble and span and span[0] > tumble.start_tt_s - _COARSE_S:
            if span[0] >= tumble.end_tt_s:
                flight = flight.with_unflown(place, None)
            elif min(span[1], window.end_tt_s) > tumble.end_tt_s:
                flight = flight.with_unflown(place, (span[0], tumble.end_tt_s))
    return flight


def _cut_short(windows: Sequence[Window], tumble: Change) -> Window | None:
    """Returns the window that was taken as flown, and during which the tumble begins."""
    for one in windows:
        is_flown = one.mode == Mode.HIGH_DRAG and not one.unflown_tt_s
        if is_flown and one.start_tt_s < tumble.start_tt_s < one.end_tt_s:
            return one
    return None


def _goes_on(earlier: Window, later: Window) -> bool:
    """Returns whether the later window's unflown span only continues the earlier one's."""
    first, second = earlier.unflown_tt_s, later.unflown_tt_s
    return bool(first and second and second[0] - first[1] < _TOUCHING_S)


def _overlap(span: Span, tumble: Change) -> bool:
    return span[0] < tumble.end_tt_s and tumble.start_tt_s < span[1]
