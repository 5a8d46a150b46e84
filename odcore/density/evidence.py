"""What one fit's measurements say about the drag in each three-hour slot of its arc.

The fit's prior for that drag is divided out. What is left can be joined with any other prior, so a
fleet's fits are combined without being made again, and no measurement counts twice.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from odcore.astro.constants import Floats
from odcore.astro.space_weather import slot_of
from odcore.estimation.density_noise import drag_height_m
from odcore.estimation.estimate import DENSITY, DRAG, SIZE, LaterDensity, OrbitEstimate
from odcore.estimation.fit_result import Fit
from odcore.estimation.observability import Rung

_ORBIT = slice(0, DENSITY.start)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of logs of drag x is exp(pull' x - x' information x / 2)."""

    information: Floats
    pull: Floats

    def blurred(self, covariance: Floats) -> "Likelihood":
        """Returns the likelihood of what remains of x, once a part with this covariance is gone."""
        damping = np.linalg.inv(np.eye(len(self.pull)) + self.information @ covariance)
        return Likelihood(symmetric(damping @ self.information), damping @ self.pull)

    def log_mean(self, mean: Floats, covariance: Floats) -> float:
        """Returns the log of the mean likelihood under a prior, over that at the prior's mean."""
        spread = np.eye(len(mean)) + self.information @ covariance
        pull = self.pull - self.information @ mean
        fit = pull @ covariance @ np.linalg.solve(spread, pull)
        return float(fit - np.linalg.slogdet(spread)[1]) / 2

    def __neg__(self) -> "Likelihood":
        """Applying the result takes this likelihood out again."""
        return Likelihood(-self.information, -self.pull)


@dataclass(frozen=True, eq=False)
class DensityTerms:
    """The fast and the slow density term of each of n consecutive slots."""

    first_slot: int
    mean: Floats  # (n, 2)
    covariance: Floats  # (2 n, 2 n), in the order of `mean.ravel()`

    def sums(self, first_slot: int, count: int) -> Floats:
        """Returns the matrix (count, 2 n) that adds up the two terms of each of these slots."""
        return np.repeat(np.eye(count, len(self.mean), first_slot - self.first_slot), 2, axis=1)

    def given(self, likelihood: Likelihood, first_slot: int) -> "DensityTerms":
        sums = self.sums(first_slot, len(likelihood.pull))
        with_sums = self.covariance @ sums.T
        seen = likelihood.blurred(sums @ with_sums)
        pull = seen.pull - seen.information @ sums @ self.mean.ravel()
        return DensityTerms(
            self.first_slot,
            self.mean + (with_sums @ pull).reshape(-1, 2),
            symmetric(self.covariance - with_sums @ seen.information @ with_sums.T),
        )


@dataclass(frozen=True, eq=False)
class Evidence:
    first_slot: int
    likelihood: Likelihood
    # The fit found this log of drag for each of the k slots, and these values at its epoch.
    logs: Floats  # (k,)
    values: Floats  # (8,)
    # The values would change by this much for each log, and have this covariance if all were known.
    by_log: Floats  # (8, k)
    covariance: Floats  # (8, 8)

    @classmethod
    def of(cls, fit: Fit) -> "Evidence | None":
        """The result is None if the fit kept part of its starting orbit, or had to hold drag."""
        if fit.choice.rung != Rung.FULL or fit.choice.is_drag_held:
            return None
        orbit, epoch_tt_s = fit.batch.orbit, fit.estimate.epoch_tt_s
        arc, rows = orbit.arc, orbit.rows_at(epoch_tt_s)[_ORBIT]
        [estimate] = orbit.estimates(np.array([epoch_tt_s]))
        by_unknown = arc.density_rows.sum(axis=1)
        logs = arc.density(orbit.unknowns).sum(axis=1)
        prior_logs = arc.density(np.zeros(arc.size)).sum(axis=1)

        # In these coordinates the prior is the identity, which keeps the subtraction accurate.
        basis, triangle = np.linalg.qr(by_unknown.T)
        whiten = scipy.linalg.solve_triangular(triangle, np.eye(len(logs))).T
        variances, axes = np.linalg.eigh(basis.T @ orbit.covariance @ basis)
        variances, whiten = np.clip(variances, 1e-12, 1), axes.T @ whiten
        information = whiten.T @ ((1 / variances - 1)[:, None] * whiten)
        pull = whiten.T @ (whiten @ (logs - prior_logs) / variances) + information @ prior_logs

        with_axes = orbit.covariance @ basis @ axes
        rest = orbit.covariance - with_axes / variances @ with_axes.T
        covariance = symmetric(rows @ rest @ rows.T)
        covariance += fit.unmodelled_covariance(estimate)[_ORBIT, _ORBIT]
        return cls(
            int(slot_of(epoch_tt_s) - arc.slots.index(epoch_tt_s)),
            Likelihood(information, pull),
            logs,
            estimate.values[_ORBIT],
            rows @ with_axes / variances @ whiten,
            covariance,
        )

    @property
    def last_slot(self) -> int:
        return self.first_slot + len(self.logs) - 1

    @property
    def height_m(self) -> float:
        return drag_height_m(self.values[:6])

    def estimate_in(self, prior: DensityTerms, own: OrbitEstimate) -> OrbitEstimate:
        """Returns the fit's estimate `own` as it would have been with this prior for its drag."""
        terms = prior.given(self.likelihood, self.first_slot)
        sums = terms.sums(self.first_slot, len(self.logs))
        change = self.by_log @ (sums @ terms.mean.ravel() - self.logs)
        values, by_term = self.values + change, self.by_log @ sums
        # The coefficient and the density multiply, so a trade between them is exact in logs.
        ratio = np.exp(np.clip(change[DRAG] / self.values[DRAG], -1, 1))
        values[DRAG] = self.values[DRAG] * ratio

        now = int(slot_of(own.epoch_tt_s)) - terms.first_slot
        rows = np.vstack([by_term, np.eye(terms.mean.size)[2 * now :]])
        covariance = rows @ terms.covariance @ rows.T
        covariance[_ORBIT, _ORBIT] += self.covariance
        covariance[DRAG] *= ratio
        covariance[:, DRAG] *= ratio
        covariance = symmetric(covariance)
        return replace(
            own,
            values=np.append(values, terms.mean[now]),
            covariance=covariance[:SIZE, :SIZE],
            later_density=LaterDensity(terms.mean[now + 1 :], covariance[SIZE:]),
        )


def symmetric(matrix: Floats) -> Floats:
    return (matrix + matrix.T) / 2
