"""One way in which a satellite may have flown its timeline, and how unlikely that way is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.attitude import Mode, Window
from odcore.astro.constants import HOUR_S

Span = tuple[float, float]

# These prices are in chi-square. A missed upload loses a whole window, which is likelier than a
# part. A finding that stands is changed only for a clearly better one.
_WHOLE_PRICE, _PART_PRICE, CHANGE_PRICE = 10.0, 14.0, 4.0
# Windows this close together are one spell of high drag that several plans have commanded.
TOUCHING_S = 60.0
# High drag may be weaker or stronger than is believed, by these factors and at these prices.
GAIN_PRICES = {0.5: 4.0, 0.7: 1.5, 1.0: 0.0, 1.4: 1.5, 2.0: 4.0}
_TUMBLE_PRICE, _TUMBLE_END_PRICE = 15.0, 6.0
# The search tries times at this step first, so times that are closer count as the same.
COARSE_S = 2 * HOUR_S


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
class Flight:
    windows: tuple[Window, ...]
    gain: float = 1.0
    tumble: Change | None = None

    def with_unflown(self, place: int, span: Span | None) -> "Flight":
        windows = list(self.windows)
        windows[place] = replace(windows[place], unflown_tt_s=span)
        return replace(self, windows=tuple(windows))


def price_of(flight: Flight, standing: Sequence[Window], old_tt_s: float) -> float:
    """Returns how unlikely a flight is beforehand, in chi-square, given the findings that stand."""
    price, tumble = GAIN_PRICES[flight.gain], flight.tumble
    if tumble:
        # Only a tumble that was found earlier can begin among the old passes.
        price += _TUMBLE_PRICE if tumble.start_tt_s > old_tt_s else CHANGE_PRICE
        price += _TUMBLE_END_PRICE * np.isfinite(tumble.end_tt_s)
    for place, (one, given) in enumerate(zip(flight.windows, standing, strict=True)):
        span, known = one.unflown_tt_s, given.unflown_tt_s
        # It is no surprise if a satellite takes up a window that it was not flying.
        is_resumed = span and known and span[0] == known[0] and known[1] >= given.end_tt_s
        price += CHANGE_PRICE * (known not in (None, span) and not is_resumed)
        if span and not (tumble and tumble.start_tt_s - COARSE_S < span[0] < tumble.end_tt_s):
            price += _PART_PRICE if one.flown_spans_tt_s else _WHOLE_PRICE
            is_new = place > 0 and not standing[place - 1].unflown_tt_s
            if is_new and _goes_on(flight.windows[place - 1], one):
                price -= _WHOLE_PRICE
    return price


def resumed(flight: Flight) -> Flight:
    """Returns the flight in which the satellite obeys its commands again once its tumble ends."""
    tumble = flight.tumble
    for place, window in enumerate(flight.windows):
        span = window.unflown_tt_s
        if tumble and span and span[0] > tumble.start_tt_s - COARSE_S:
            if span[0] >= tumble.end_tt_s:
                flight = flight.with_unflown(place, None)
            elif min(span[1], window.end_tt_s) > tumble.end_tt_s:
                flight = flight.with_unflown(place, (span[0], tumble.end_tt_s))
    return flight


def cut_short(windows: Sequence[Window], tumble: Change) -> Window | None:
    """Returns the window that was taken as flown, and during which the tumble begins."""
    for one in windows:
        is_flown = one.mode == Mode.HIGH_DRAG and not one.unflown_tt_s
        if is_flown and one.start_tt_s < tumble.start_tt_s < one.end_tt_s:
            return one
    return None


def _goes_on(earlier: Window, later: Window) -> bool:
    """Returns whether the later window's unflown span only continues the earlier one's."""
    first, second = earlier.unflown_tt_s, later.unflown_tt_s
    return bool(first and second and second[0] - first[1] < TOUCHING_S)


def overlap(span: Span, tumble: Change) -> bool:
    return span[0] < tumble.end_tt_s and tumble.start_tt_s < span[1]
