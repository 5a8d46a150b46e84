"""The search for the way of flying a satellite's windows that best explains its passes.

Each way of flying the commanded windows is a history of drag. The histories are compared by their
likelihood, after each has been allowed the burns, changes of drag and clock errors that it needs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import HOUR_S, Floats
from odcore.density.drag_history import STEP_S, DragHistories, Explanation
from odcore.density.flights import (
    CHANGE_PRICE,
    COARSE_S,
    GAIN_PRICES,
    TOUCHING_S,
    Change,
    Flight,
    Span,
    cut_short,
    overlap,
    price_of,
    resumed,
)
from odcore.estimation.disturbances import CLEARLY_AFTER_M
from odcore.estimation.selection import Candidate, Kind

# A window is in doubt if leaving it out takes this much off chi-square, though less than its price.
_DOUBT = 2.0
# A fit has recovered from a window that ended this long before its last pass, flown or not.
_RECENT_S = 24 * HOUR_S
# A tumbling satellite has one of these multiples of its low drag, whatever its windows say.
_TUMBLE_FACTORS = (1.7, 2.1, 2.6, 3.2, 4.0, 5.0)
# What seems to begin this soon after a tumble may be an error in the tumble's end or size.
_SETTLING_S = 12 * HOUR_S
# The oldest passes are the furthest from the reference, and have the least before them. Whatever
# began in this share of them has been looked for already, in earlier cycles.
_OLD_SHARE = 0.25
_SHORTEST_S = HOUR_S
# A part of a window can be chosen to fit one pass with wrong time tags, as a whole window cannot.
# Two passes cannot tell a burn from a change of drag.
_PASSES_FOR_WINDOW, _PASSES_FOR_CHANGE = 2, 3
# A smaller rise of drag can be the air's, in a storm.
_LEAST_RISE = 0.4
_LEAST_GAIN_SIGMA, _WORST_GAIN_SIGMA = 0.03, 0.3


class FlightSearch:
    def __init__(
        self,
        histories: DragHistories,
        shape: Shape,
        windows: tuple[Window, ...],
        trusted_until_tt_s: Sequence[float],
    ) -> None:
        self._histories, self._shape, self._given = histories, shape, windows
        self._tt_s, self._trusted_until_tt_s = histories.model.tt_s, trusted_until_tt_s
        # Staff's word on a window rules out a tumble during that window, and at no other time.
        self._trusted_spans = [
            (one.start_tt_s, min(one.end_tt_s, until_tt_s))
            for one, until_tt_s in zip(windows, trusted_until_tt_s, strict=True)
            if until_tt_s > one.start_tt_s
        ]
        self._old_tt_s = self._tt_s[max(int(_OLD_SHARE * len(self._tt_s)), 2)]
        self.best = Flight(windows)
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
        self._consider(self._cheapest([replace(self.best, gain=one) for one in GAIN_PRICES]))

    def try_missed_uploads(self, flights: list[Flight]) -> None:
        flown_m = self._histories.offsets_m(self._history(self.best))
        for flight in flights:
            gaps_m = self._histories.offsets_m(self._history(flight)) - flown_m
            if (abs(gaps_m) > CLEARLY_AFTER_M).any():
                self._consider(flight)

    def leans_to(self, flights: list[Flight]) -> bool:
        """Returns whether the passes favour one of these flights, before its price."""
        limit = self._explanation.cost + GAIN_PRICES[self.best.gain] - _DOUBT
        return any(self._histories.explained(self._history(one)).cost < limit for one in flights)

    def missed_uploads(self, places: list[int]) -> list[Flight]:
        """Returns flights that leave out a recent window, or several that follow with no break."""
        windows, flights = self.best.windows, []
        recent = [
            place
            for place in places
            if not windows[place].unflown_tt_s
            and windows[place].start_tt_s >= self._trusted_until_tt_s[place]
            and windows[place].start_tt_s >= self._steady_tt_s()
            and windows[place].end_tt_s > self._tt_s[-1] - _RECENT_S
        ]
        for first in range(len(recent)):
            flight, end_tt_s = replace(self.best, gain=1.0), windows[recent[first]].start_tt_s
            for place in recent[first:]:
                if windows[place].start_tt_s > end_tt_s + TOUCHING_S:
                    break
                end_tt_s = windows[place].end_tt_s
                flight = flight.with_unflown(place, (windows[place].start_tt_s, end_tt_s))
                flights.append(flight)
        return flights

    def try_spans(self, place: int) -> None:
        trusted_until_tt_s = self._trusted_until_tt_s[place]

        def flights(times_tt_s: Floats) -> list[Flight]:
            spans = self._spans(self._given[place], trusted_until_tt_s, times_tt_s)
            return [
                replace(self.best, gain=gain).with_unflown(place, span)
                for span in spans
                for gain in {self.best.gain, 1.0}
                if self._is_shown(place, span)
            ]

        coarse = flights(np.arange(self._tt_s[0], self._tt_s[-1], COARSE_S))
        best = self._cheapest([self.best, *coarse])
        if span := best.windows[place].unflown_tt_s:
            nearby_tt_s = np.add.outer(span, np.arange(-COARSE_S, COARSE_S, STEP_S)).ravel()
            best = self._cheapest([best, *flights(nearby_tt_s)])
        self._consider(best)
        # The quick comparison cannot add a disturbance that only this history would show.
        window = self._given[place]
        whole = window.start_tt_s, window.end_tt_s
        is_open = window.start_tt_s >= max(trusted_until_tt_s, self._old_tt_s)
        if self._explanation.disturbances and is_open and self._is_shown(place, whole):
            self._consider(replace(self.best, gain=1.0).with_unflown(place, whole))

    def try_tumbles(self) -> None:
        """A tumble takes the place of what was found of the windows that it covers."""
        if not (self._orbit_changes() or self.best.windows != self._given):
            return
        first_tt_s, last_tt_s = self._old_tt_s, self._tt_s[-3]

        def best_of(starts_tt_s: Floats, ends_tt_s: Floats, factors: Sequence[float]) -> Flight:
            is_possible = (starts_tt_s > first_tt_s) & (starts_tt_s < last_tt_s)
            return self._cheapest(
                self._tumbles(self.best, starts_tt_s[is_possible], ends_tt_s, factors)
            )

        coarse_tt_s, never = np.arange(first_tt_s + 1, last_tt_s, COARSE_S), np.array([np.inf])
        nearby_s = np.arange(-COARSE_S, COARSE_S, 2 * STEP_S)
        found = best_of(coarse_tt_s, never, _TUMBLE_FACTORS[1::2])
        if tumble := found.tumble:
            starts_tt_s = np.array([tumble.start_tt_s])
            tumble = best_of(starts_tt_s, np.append(coarse_tt_s, np.inf), _TUMBLE_FACTORS).tumble
        if tumble:
            ends_tt_s = np.array([tumble.end_tt_s])
            self._consider(best_of(tumble.start_tt_s + nearby_s, ends_tt_s, _TUMBLE_FACTORS))
        if (tumble := self.best.tumble) and (cut := cut_short(self._given, tumble)):
            # High drag hides when a tumble began, so the window is blamed only if that fits better.
            starts_tt_s, ends_tt_s = np.array([cut.end_tt_s]), np.array([tumble.end_tt_s])
            self._consider(best_of(starts_tt_s, ends_tt_s, _TUMBLE_FACTORS), CHANGE_PRICE)

    def try_old_tumble(self, start_tt_s: float, places: list[int]) -> None:
        """The passes no longer show how this tumble began, and would take it for the usual drag."""
        for first_tt_s, last_tt_s in self._trusted_spans:
            if first_tt_s <= start_tt_s < last_tt_s:
                start_tt_s = last_tt_s
        if start_tt_s > self._old_tt_s:
            return
        ends_tt_s = np.append(np.arange(self._tt_s[2], self._tt_s[-3], COARSE_S), np.inf)
        # A tumble's end and a missed upload both lower the drag, so they are sought together.
        for flight in (self.best, *self.missed_uploads(places)):
            tumbles = self._tumbles(flight, np.array([start_tt_s]), ends_tt_s, _TUMBLE_FACTORS)
            self._consider(self._cheapest(tumbles))
            if self._orbit_changes():
                # These changes may only be standing in for the tumble, or for an error in its size.
                self._consider(self._cheapest(tumbles, self._clock_errors()))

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
        given = Flight(self._given)
        rival = self._histories.explained_with_its_drag(self._history(given))
        limit = self._explanation.cost + self._price(self.best) + CHANGE_PRICE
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
                if span[0] < span[1] and max(known[0] - span[0], span[1] - known[1]) > COARSE_S:
                    span = min(known[0], span[0]), max(known[1], span[1])
                    found.append(replace(one, unflown_tt_s=span))
                    continue
            found.append(one)
        return found

    def changes(self) -> Iterator[Change]:
        if self.best.tumble:
            yield self.best.tumble
        for one, size in sorted(
            self._explanation.disturbances, key=lambda pair: pair[0].onset_tt_s
        ):
            is_shown = np.sum(abs(size * one.effect) > CLEARLY_AFTER_M) >= _PASSES_FOR_CHANGE
            if not is_shown or one.onset_tt_s < self._steady_tt_s():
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
        shares, sigmas = self._histories.sizes(self._history(flight), parts, self._clock_errors())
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

    def _steady_tt_s(self) -> float:
        """Returns the time from which the passes can show a trouble other than the tumble."""
        tumble = self.best.tumble
        return float(max(self._old_tt_s, tumble.end_tt_s + _SETTLING_S if tumble else -np.inf))

    def _orbit_changes(self) -> list[Candidate]:
        return [one for one, _ in self._explanation.disturbances if one.kind != Kind.CLOCK]

    def _clock_errors(self) -> list[Candidate]:
        return [one for one, _ in self._explanation.disturbances if one.kind == Kind.CLOCK]

    def _tumbles(
        self, flight: Flight, starts_tt_s: Floats, ends_tt_s: Floats, factors: Sequence[float]
    ) -> list[Flight]:
        flights = [
            self._tumbling(flight, Change(start, end, drag_factor=factor))
            for start in starts_tt_s.tolist()
            for end in ends_tt_s[ends_tt_s > start + COARSE_S].tolist()
            if not any(overlap(span, Change(start, end)) for span in self._trusted_spans)
            for factor in factors
        ]
        flights += [other for one in flights if (other := resumed(one)) != one]
        return flights or [self.best]

    def _tumbling(self, flight: Flight, tumble: Change) -> Flight:
        windows = tuple(
            given if overlap((given.start_tt_s, given.end_tt_s), tumble) else one
            for one, given in zip(flight.windows, self._given, strict=True)
        )
        return Flight(windows, tumble=tumble)

    def _is_shown(self, place: int, span: Span | None) -> bool:
        """Returns whether enough passes could tell this span from the one that stands."""
        if span == self._given[place].unflown_tt_s:
            return True
        flights = (
            self.best.with_unflown(place, one) for one in (span, self._given[place].unflown_tt_s)
        )
        gaps_m = self._histories.offsets_m(np.subtract(*map(self._history, flights)))
        return bool(np.sum(abs(gaps_m) > CLEARLY_AFTER_M) >= _PASSES_FOR_WINDOW)

    def _cheapest(self, flights: list[Flight], allowed: list[Candidate] | None = None) -> Flight:
        """Unless `allowed` is given, each flight may have the best flight's disturbances."""
        if allowed is None:
            allowed = [one for one, _ in self._explanation.disturbances]
        return min(
            flights,
            key=lambda one: self._price(one) + self._histories.cost(self._history(one), allowed),
        )

    def _consider(self, flight: Flight, allowance: float = 0.0) -> None:
        if flight != self.best:
            found = self._histories.explained(self._history(flight))
            limit = self._explanation.cost + self._price(self.best) + allowance
            if found.cost + self._price(flight) < limit:
                self.best, self._explanation = flight, found

    def _price(self, flight: Flight) -> float:
        return price_of(flight, self._given, self._old_tt_s)

    def _history(self, flight: Flight) -> Floats:
        shape = self._shape.with_gain(self._shape.high_drag_gain * flight.gain)
        history = self._histories.history_of(shape.drag_scale(flight.windows))
        if tumble := flight.tumble:
            tt_s = self._histories.middles_tt_s
            history[(tt_s > tumble.start_tt_s) & (tt_s < tumble.end_tt_s)] = tumble.drag_factor
        return history
