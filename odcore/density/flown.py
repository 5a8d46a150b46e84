"""What a satellite really flew: its windows, their gain, and any spell, tumble or burn."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import Floats
from odcore.density.drag_history import DragHistories
from odcore.density.flight_search import FlightSearch
from odcore.density.flights import (
    Change,
)

_WILD_GAIN_SIGMAS = 3.0
# Real flocks have had half of their design's authority, so the design counts for little.
_DESIGN_GAIN_SIGMA, _GAIN_BOUNDS = 0.3, (0.2, 3.0)


@dataclass(frozen=True)
class Flown:
    # These are the given windows, each with the span of it that was not flown, if there is one.
    windows: list[Window]
    changes: list[Change]
    # A window that was measured has its place in the list, its high-drag gain and the sigma.
    gains: dict[int, tuple[float, float]] = field(default_factory=dict)
    # The passes lean against a window, but are too few to show that it was not flown.
    is_in_doubt: bool = False


def find_flown(
    histories: DragHistories,
    shape: Shape,
    windows: Sequence[Window],
    trusted_until_tt_s: Sequence[float],
    tumbling_since_tt_s: float | None = None,
) -> Flown:
    """Each window is taken as flown up to its time in `trusted_until_tt_s`.

    `tumbling_since_tt_s` is the start of a tumble that an earlier review has found.
    """
    search = FlightSearch(histories, shape, tuple(windows), trusted_until_tt_s)
    open_places = [
        place
        for place, one in enumerate(windows)
        if one.mode == Mode.HIGH_DRAG and search.overlaps(one)
    ]
    search.try_retractions(open_places)
    if tumbling_since_tt_s:
        search.try_old_tumble(tumbling_since_tt_s, open_places)
    # A second round lets each window be judged with what was found of the others.
    for _ in range(min(len(open_places), 2)):
        search.try_gains()
        for place in open_places:
            search.try_spans(place)
    # A weak tumble looks like a missed upload, so it must be compared with one.
    search.try_missed_uploads(search.missed_uploads(open_places))
    search.try_tumbles()
    is_in_doubt = search.undo_a_close_call() or search.leans_to(search.missed_uploads(open_places))
    if not is_in_doubt:
        return Flown(search.windows(), list(search.changes()), search.gains(open_places))
    # A window in doubt looks like a burn or a low gain, so these wait for more passes. So does a
    # retraction, since the passes may lean against the very window that it would restore.
    pairs = zip(search.windows(), windows, strict=True)
    return Flown([one if one.unflown_tt_s else given for one, given in pairs], [], is_in_doubt=True)


def mean_gain(gains: Floats, sigmas: Floats) -> tuple[float, float]:
    """Returns a satellite's gain and its sigma, from those of its windows and from the design."""
    if len(gains):
        is_usual = abs(gains - np.median(gains)) < _WILD_GAIN_SIGMAS * sigmas
        gains, sigmas = gains[is_usual], sigmas[is_usual]
    weights = np.append(sigmas, _DESIGN_GAIN_SIGMA) ** -2
    gain = np.clip(np.average(np.append(gains, 1.0), weights=weights), *_GAIN_BOUNDS)
    return round(float(gain), 3), float(weights.sum() ** -0.5)
