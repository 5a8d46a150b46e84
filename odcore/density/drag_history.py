"""How well a history of drag explains a satellite's passes, in the air that its neighbours met."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.elements import NearbyOrbits
from odcore.astro.force_model import Steps
from odcore.astro.space_weather import slot_edges, slot_of
from odcore.density.calibration import of_sums
from odcore.density.evidence import DensityTerms
from odcore.estimation.attitude_error import GAIN_SIGMA
from odcore.estimation.guess import DragPrior
from odcore.estimation.pass_model import PassModel
from odcore.estimation.selection import GREATEST_FALL, Candidate, Kind, Selection, clock_errors

STEP_S = 900.0
# The place and the drift are left free, and the orbit's shape is known.
_ELEMENT_SIGMAS_M = np.array([20e3, 150, 150, 150, 150, 2e6])
# A spell has two times to choose, so it costs more than a burn or a step.
_SPELL_PRICE, _SPELL_STEP_S = 22.0, 2 * HOUR_S


@dataclass(frozen=True)
class Explanation:
    """What else must have happened under one history, and the price of it all in chi-square."""

    cost: float
    disturbances: list[tuple[Candidate, float]]


class DragHistories:
    """A history gives drag as a multiple of the low-drag attitude's, in each step of the arc."""

    def __init__(
        self,
        model: PassModel,
        reference: Steps,
        air: DensityTerms,
        drag: DragPrior,
        is_suspect: list[bool],
    ) -> None:
        """`reference` is the attitude that the model was flown with, and `air` must span it."""
        self.model, tt_s = model, model.tt_s
        inner = [*np.arange(tt_s[0], tt_s[-1], STEP_S), *slot_edges(tt_s[0], tt_s[-1])]
        inner += [one for one in reference.edges_tt_s if tt_s[0] < one < tt_s[-1]]
        self.edges_tt_s = np.union1d(inner, tt_s[-1])
        self.middles_tt_s = (self.edges_tt_s[:-1] + self.edges_tt_s[1:]) / 2
        flown_m = -np.diff(model.drag_effects_m(self.edges_tt_s), axis=0).T
        # These are the offsets from an orbit without any drag.
        self._offsets_m = model.ahead_m + model.arc.prior.drag_m2_kg * flown_m.sum(axis=1)

        slots = slot_of(self.middles_tt_s) - air.first_slot
        densities = drag.mean_m2_kg * np.exp(air.mean.sum(axis=1))[slots]
        self._effects_m = flown_m * densities / reference.at(self.middles_tt_s)
        self._slot_starts = np.flatnonzero(np.diff(slots, prepend=-1))
        used = np.unique(slots)
        self._between_slots = of_sums(air.covariance)[np.ix_(used, used)]
        self._between_slots += (drag.sigma_m2_kg / drag.mean_m2_kg) ** 2
        by_element = NearbyOrbits(model.arc.prior.state_eme2000).jacobian(np.zeros(6))
        spread_m = model.by_epoch_state @ by_element * _ELEMENT_SIGMAS_M
        self._noise_m2 = spread_m @ spread_m.T + np.diag(model.sigma_m**2)

        # The first passes only say where the satellite was, so nothing can begin among them.
        self._onsets = np.flatnonzero(self.edges_tt_s[:-1] >= tt_s[2])
        onsets_tt_s = self.edges_tt_s[self._onsets]
        burns = zip(model.burn_effects_m(onsets_tt_s), onsets_tt_s.tolist(), strict=True)
        self._others = [Candidate(Kind.BURN, *one) for one in burns]
        self._others += clock_errors(model.passes, is_suspect)

    def history_of(self, attitude: Steps) -> Floats:
        """Returns the mean of the attitude's drag scale in each step."""
        edges_tt_s = self.edges_tt_s
        knots_tt_s = np.union1d(edges_tt_s, np.clip(attitude.edges_tt_s, *edges_tt_s[[0, -1]]))
        sums_s = np.append(0, np.cumsum(attitude.at(knots_tt_s[:-1]) * np.diff(knots_tt_s)))
        return np.diff(np.interp(edges_tt_s, knots_tt_s, sums_s)) / np.diff(edges_tt_s)

    def offsets_m(self, history: Floats) -> Floats:
        return self._effects_m @ history

    def explained(self, history: Floats) -> Explanation:
        """Returns the best explanation of the passes under this history."""
        candidates = self._drag_changes(history) + self._others
        columns = np.column_stack([one.effect for one in candidates])
        found = self._selected(history, history, candidates, columns)
        if changes := [pair for pair in found.disturbances if pair[0].kind == Kind.DRAG]:
            # The air's errors scale with the drag, so they are sized again by what was found.
            factors = 1 + sum(size * self._during(one) for one, size in changes)
            found = self._selected(history, history * np.maximum(factors, 0.2), candidates, columns)
        return found

    def explained_with_its_drag(self, history: Floats) -> Explanation:
        """Returns the best explanation that has only burns and clock errors."""
        columns = np.column_stack([one.effect for one in self._others])
        return self._selected(history, history, self._others, columns)

    def cost(self, history: Floats, allowed: Sequence[Candidate]) -> float:
        """Returns the least cost of this history with any of these disturbances, which is quick."""
        columns = [
            self.offsets_m(history * self._during(one)) if one.kind == Kind.DRAG else one.effect
            for one in allowed
        ]
        whitened, log_determinant = self._whitened(history, history, columns)
        products = whitened.T @ whitened
        costs = [products[-1, -1]]
        for count in range(1, len(allowed) + 1):
            for rows in map(list, combinations(range(len(allowed)), count)):
                pulls = products[rows, -1]
                gain = pulls @ np.linalg.lstsq(products[np.ix_(rows, rows)], pulls)[0]
                costs.append(costs[0] - gain + sum(allowed[row].price for row in rows))
        return float(min(costs) + log_determinant)

    def sizes(
        self, history: Floats, parts: Sequence[Floats], clocks: Sequence[Candidate]
    ) -> tuple[Floats, Floats]:
        """Returns by what share of itself each part of a history is larger, with the sigmas."""
        columns = [*map(self.offsets_m, parts), *(1e5 * one.effect for one in clocks)]
        whitened, _ = self._whitened(history, history, columns, gain_sigma=0.0)
        design = whitened[:, :-1]
        covariance = np.linalg.inv(design.T @ design + np.eye(len(columns)))
        shares = covariance @ design.T @ whitened[:, -1]
        return shares[: len(parts)], np.sqrt(np.diag(covariance))[: len(parts)]

    def _selected(
        self, history: Floats, true_history: Floats, candidates: list[Candidate], columns: Floats
    ) -> Explanation:
        whitened, log_determinant = self._whitened(history, true_history, list(columns.T))
        selection = Selection(whitened[:, :-1], whitened[:, -1], candidates)
        chosen, sizes = [candidates[index] for index in selection.chosen], selection.sizes
        is_drag = np.array([one.kind == Kind.DRAG for one in chosen], bool)
        sizes = np.where(is_drag, np.maximum(sizes, -GREATEST_FALL), sizes)
        left = whitened[:, -1] - whitened[:, selection.chosen] @ sizes
        cost = left @ left + log_determinant + sum(one.price for one in chosen)
        return Explanation(float(cost), list(zip(chosen, sizes.tolist(), strict=True)))

    def _whitened(
        self,
        history: Floats,
        true_history: Floats,
        columns: Sequence[Floats],
        gain_sigma: float = GAIN_SIGMA,
    ) -> tuple[Floats, float]:
        """Returns the columns and then the misses, whitened, and the log of the determinant."""
        by_slot_m = np.add.reduceat(self._effects_m * true_history, self._slot_starts, axis=1)
        by_gain_m = gain_sigma * self.offsets_m(history - 1)
        covariance_m2 = by_slot_m @ self._between_slots @ by_slot_m.T + self._noise_m2
        root = np.linalg.cholesky(covariance_m2 + np.outer(by_gain_m, by_gain_m))
        given = np.column_stack([*columns, self._offsets_m - self.offsets_m(history)])
        whitened = scipy.linalg.solve_triangular(root, given, lower=True, check_finite=False)
        return whitened, float(2 * np.log(np.diag(root)).sum())

    def _drag_changes(self, history: Floats) -> list[Candidate]:
        """The effects are those of doubled drag, from each onset on or for a spell."""
        from_m = np.cumsum((self._effects_m * history)[:, ::-1], axis=1)[:, ::-1].T
        starts_tt_s = self.edges_tt_s.tolist()
        steps = [Candidate(Kind.DRAG, from_m[row], starts_tt_s[row]) for row in self._onsets]
        ends = self._onsets[:: round(_SPELL_STEP_S / STEP_S)]
        return steps + [
            Candidate(
                Kind.DRAG, from_m[a] - from_m[b], starts_tt_s[a], _SPELL_PRICE, starts_tt_s[b]
            )
            for a, b in combinations(ends, 2)
        ]

    def _during(self, change: Candidate) -> Floats:
        return 1.0 * (self.middles_tt_s > change.onset_tt_s) * (self.middles_tt_s < change.end_tt_s)
