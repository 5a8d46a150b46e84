"""Choosing the few disturbances that best explain the passes' offsets along track."""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations_with_replacement

import numpy as np
import scipy

from odcore.astro.constants import Floats
from odcore.estimation.tracking import Pass

FEWEST_PASSES, _MOST_DISTURBANCES = 5, 4
# A disturbance must take this much off chi-square: four sigmas for the orbit, and five for a clock.
_ORBIT_PRICE, _CLOCK_PRICE = 16.0, 25.0
# Three sigmas are enough for a clock that another satellite's passes have shown to be wrong.
_SUSPECT_CLOCK_PRICE = 9.0
GREATEST_FALL, _CLEAR_FALL_M = 0.85, 1e3
# These are the assumed sizes of a change of drag, as a share of it, and of a burn.
_USUAL_DRAG_CHANGE, _USUAL_BURN_M_S = 2.0, 0.1
# Whatever the change was, the air leaves the present drag uncertain by about this share.
_DRAG_SIGMA = 0.1


class Kind(Enum):
    BURN = auto()
    DRAG = auto()
    CLOCK = auto()


@dataclass(frozen=True)
class Candidate:
    kind: Kind
    # The effect is the change of each pass's offset, for a disturbance of unit size.
    effect: Floats
    onset_tt_s: float = 0.0
    price: float = _ORBIT_PRICE
    # Only a spell of other drag has an end.
    end_tt_s: float = np.inf


def clock_errors(passes: list[Pass], is_suspect: list[bool]) -> list[Candidate]:
    """A lone station's clock cannot be told from the orbit, except in a single pass."""
    sensors, found = np.array([one.sensor for one in passes]), []
    for sensor in np.unique(sensors):
        own = np.flatnonzero(sensors == sensor)
        has_witnesses = len(passes) - len(own) >= FEWEST_PASSES - 2
        price = _SUSPECT_CLOCK_PRICE if is_suspect[sensor] else _CLOCK_PRICE
        for first, last in combinations_with_replacement(range(len(own)), 2):
            if first == last or has_witnesses:
                effect = np.zeros(len(passes))
                effect[own[first : last + 1]] = 1.0
                found.append(Candidate(Kind.CLOCK, effect, price=price))
    return found


class Selection:
    """The candidates that best explain whitened offsets, each of which is worth its price.

    `noise` has a whitened column for one sigma of each offset's measurement error. Without it, the
    whole error counts as the air's, which suits a caller that prices the choice again.
    """

    def __init__(
        self,
        effects: Floats,
        offsets: Floats,
        candidates: list[Candidate],
        noise: Floats | None = None,
    ) -> None:
        self._effects, self._offsets, self.candidates = effects, offsets, candidates
        self._air_shares = np.ones(len(candidates))
        if noise is not None:
            strengths = np.sum(effects**2, axis=0) + 1e-30
            self._air_shares -= np.sum((noise.T @ effects) ** 2, axis=0) / strengths
        self._prices = np.array([one.price for one in candidates])
        self._is_drag = np.array([one.kind == Kind.DRAG for one in candidates])
        self._reaches_m = np.array([abs(one.effect[-1]) for one in candidates])
        self.chosen: list[int] = []
        for _ in range(_MOST_DISTURBANCES):
            if not (best := self._best(self.chosen)):
                break
            self.chosen += best
            # The earlier choices were made without the newest, so each is made again in turn.
            for _ in range(2 * len(self.chosen) - 2):
                self.chosen = self.chosen[1:] + self._best(self.chosen[1:])

    @property
    def sizes(self) -> Floats:
        return np.linalg.lstsq(self._effects[:, self.chosen], self._offsets)[0].astype(float)

    def further(self, chosen: list[int]) -> tuple[Floats, Floats]:
        """Returns each candidate's fall in chi-square and its size, if it is added to `chosen`."""
        basis = np.linalg.qr(self._effects[:, chosen]).Q
        effects = self._effects - basis @ (basis.T @ self._effects)
        strengths = np.sum(effects**2, axis=0) + 1e-9 * np.sum(self._effects**2, axis=0) + 1e-30
        pulls = effects.T @ self._offsets
        sizes = pulls / strengths
        # Drag cannot fall by more than all of it.
        possible = np.where(self._is_drag, np.maximum(sizes, -1), sizes)
        return possible * (2 * pulls - possible * strengths), possible

    def sigma_of(self, effect: Floats) -> float:
        """Returns how well the offsets measure a whitened effect, beside the chosen candidates."""
        basis = np.linalg.qr(self._effects[:, self.chosen]).Q
        return 1 / max(float(np.linalg.norm(effect - basis @ (basis.T @ effect))), 1e-9)

    def evidence(self, gains: Floats, sizes: Floats) -> Floats:
        """Returns the gains, corrected because density errors are proportional to drag.

        Against the air's share of the variance, a clear fall of drag therefore counts by its
        logarithm. The measurements' share does not shrink with the drag.
        """
        falls = np.clip(-sizes, 1e-6, GREATEST_FALL)
        is_clear_fall = self._is_drag & (falls * self._reaches_m > _CLEAR_FALL_M)
        shrinkage = np.where(is_clear_fall, falls / np.log1p(-falls), 1) ** 2
        return gains / (1 - self._air_shares * (1 - shrinkage))

    def drag_share(self, gain: Floats) -> float:
        """Returns by what share the present drag exceeds the reference's.

        `gain` gives that share from offsets that hold no disturbance. A few passes cannot tell a
        burn from a change of drag, so the result is the mean over every explanation of the latest
        change, weighted by its probability.
        """
        latest = max(self.chosen, key=lambda index: self.candidates[index].onset_tt_s)
        others = [index for index in self.chosen if index != latest]
        shares = self._is_drag - gain @ self._effects
        taken = np.linalg.lstsq(self._effects[:, others], self._effects)[0]
        sizes_alone = np.linalg.lstsq(self._effects[:, others], self._offsets)[0]
        effects = self._effects - self._effects[:, others] @ taken
        # Each size has a normal prior, which costs a candidate that fits only if it is tuned well.
        variances = np.where(self._is_drag, _USUAL_DRAG_CHANGE, _USUAL_BURN_M_S) ** 2
        strengths, pulls = np.sum(effects**2, axis=0) + 1 / variances, effects.T @ self._offsets
        logs = (pulls**2 / strengths - np.log(strengths * variances)) / 2
        logs[[one.kind == Kind.CLOCK for one in self.candidates]] = -np.inf
        slopes = shares - shares[others] @ taken
        means = gain @ self._offsets + shares[others] @ sizes_alone + slopes * pulls / strengths
        # An explanation counts only as far as it leaves some drag, since the air cannot push.
        sigmas = np.hypot(slopes / np.sqrt(strengths), _DRAG_SIGMA)
        margins = (means + 1) / sigmas
        log_chances = scipy.special.log_ndtr(margins)
        means += sigmas * np.exp(-(margins**2) / 2 - log_chances) / np.sqrt(2 * np.pi)
        return float(scipy.special.softmax(logs + log_chances) @ means)

    def _best(self, chosen: list[int]) -> list[int]:
        gains, sizes = self.further(chosen)
        is_worthwhile = self.evidence(gains, sizes) > self._prices
        profits = np.where(is_worthwhile, gains - self._prices, -np.inf)
        return [int(profits.argmax())] if is_worthwhile.any() else []
