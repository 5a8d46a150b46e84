"""The orbit that a fit found, at any time within its arc."""

from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.frames import rotate
from odcore.astro.timescales import steps_over
from odcore.astro.trajectory import Trajectory
from odcore.estimation.arc import Arc
from odcore.estimation.estimate import OrbitEstimate

_CORRECTION_STEP_S = 600.0


@dataclass(frozen=True, eq=False)
class FittedArc:
    arc: Arc
    # The trajectory was propagated with `flown`. The last step, `change`, is small enough to be
    # added linearly.
    trajectory: Trajectory
    flown: Floats
    change: Floats
    covariance: Floats  # of the unknowns

    @property
    def unknowns(self) -> Floats:
        return self.flown + self.change

    def states(self, tt_s: Floats) -> Floats:
        """Returns states (n, 6) in EME2000."""
        trajectory = self.trajectory
        span_s = trajectory.end_tt_s - trajectory.start_tt_s
        grid_tt_s = steps_over(trajectory.start_tt_s, span_s, _CORRECTION_STEP_S)
        on_grid = self.arc.sensitivity(self.flown, trajectory, grid_tt_s)
        corrections = on_grid.noise_offset + on_grid.by_unknown @ self.change
        at_epoch = np.column_stack([np.interp(tt_s, grid_tt_s, column) for column in corrections.T])
        return trajectory.states(tt_s) + rotate(trajectory.partials(tt_s)[:, :, :6], at_epoch)

    def estimates(self, tt_s: Floats) -> list[OrbitEstimate]:
        arc = self.arc
        there = arc.sensitivity(self.flown, self.trajectory, tt_s)
        transitions = self.trajectory.partials(tt_s)[:, :, :6]
        states = self.trajectory.states(tt_s)
        states += rotate(transitions, there.noise_offset + there.by_unknown @ self.change)
        coefficients, density = arc.coefficients(self.unknowns), arc.density(self.unknowns)
        estimates = []
        for i, slot in enumerate(arc.slots.index(tt_s)):
            rows = self._rows(transitions[i] @ there.by_unknown[i], slot)
            covariance = rows @ self.covariance @ rows.T
            estimates.append(
                replace(
                    arc.prior,
                    epoch_tt_s=float(tt_s[i]),
                    values=np.concatenate([states[i], coefficients, density[slot]]),
                    covariance=(covariance + covariance.T) / 2,
                )
            )
        return estimates

    def rows_at(self, tt_s: float) -> Floats:
        """Returns the derivatives (10, unknowns) of the estimate's values at a time."""
        [by_unknown] = self.arc.sensitivity(
            self.flown, self.trajectory, np.array([tt_s])
        ).by_unknown
        by_state = self.trajectory.partials(tt_s)[0, :, :6] @ by_unknown
        return self._rows(by_state, int(self.arc.slots.index(tt_s)))

    def _rows(self, by_state: Floats, slot: int) -> Floats:
        return np.vstack([by_state, self.arc.prior_rows[6:8], self.arc.density_rows[slot]])

    def log_odds_of_wider(self, terms: slice, factor: float) -> float:
        """Returns the gain in log likelihood if these unknowns' prior sigmas grow by a factor."""
        variances, axes = np.linalg.eigh(self.covariance[terms, terms])
        variances = np.clip(variances, 1e-12, 1)
        spreads = variances + factor**2 * (1 - variances)
        squares = (self.unknowns[terms] @ axes) ** 2
        return float(np.sum(squares * (factor**2 - 1) / spreads - np.log(spreads))) / 2

    def surprise(self, terms: slice) -> tuple[float, float]:
        """Returns the chi-square of these unknowns against their priors, and its expected value."""
        expected = np.sum(1 - np.diag(self.covariance)[terms])
        return float(np.sum(self.unknowns[terms] ** 2)), float(expected)
