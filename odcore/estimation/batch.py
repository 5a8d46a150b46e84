"""Weighted batch least squares by Gauss-Newton: Algorithm 1 of Foster, Hallam and Mason.

The normal equations are never formed: with priors this wide and data this good they would lose
every digit. Each pass is reduced to a few rows by QR, and those rows are solved by QR again.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular

from odcore.astro.constants import Flags, Floats
from odcore.astro.environment import Environment, InputQuality
from odcore.astro.force_model import Steps
from odcore.astro.propagator import PropagationError
from odcore.astro.trajectory import Ending, Trajectory
from odcore.estimation.arc import Arc
from odcore.estimation.estimate import DRAG, SIZE, OrbitEstimate
from odcore.estimation.process_noise import model_error_m
from odcore.estimation.tracking import Tracking

REJECTION_SIGMAS = 4.0
_HUBER_SIGMAS = 2.0
_SIGMA_PER_MEDIAN = 1.4826
_MOST_ITERATIONS = 20
# Step lengths, in standard deviations of the solution.
_NEAR = 30.0
_CONVERGED = 0.5
_LEAST_DRAG_M2_KG = 1e-4
_LARGEST_LOG_DENSITY_STEP = 1.0


class FitError(Exception):
    """The measurements gave no orbit that can be trusted. The message says why."""


@dataclass(frozen=True)
class BatchResult:
    # At the last accepted measurement.
    estimate: OrbitEstimate
    tracking: Tracking
    residuals_m: Floats
    accepted: Flags
    # The scatter of the residuals over the stated noise, at least 1. The weights allow for it.
    noise_scale: float
    bias_m: Floats  # for each sensor
    bias_sigma_m: Floats
    iterations: int
    inputs: InputQuality
    # How far the solution is from the prior's orbit, and its density from the model's:
    # chi-square, beside the value expected.
    orbit_surprise: tuple[float, float]
    density_surprise: tuple[float, float]
    # The first ten unknowns, from which a fit with the same prior can start.
    start: Floats


@dataclass(frozen=True)
class _Step:
    change: Floats
    root: Floats  # upper triangular; root' root is the information matrix
    residuals_m: Floats  # as they will be after the step


def solve(
    prior: OrbitEstimate,
    tracking: Tracking,
    environment: Environment,
    attitude: Steps,
    start: Floats | None = None,
    rough: bool = False,
) -> BatchResult:
    """With `rough`, stop as soon as the problem is nearly linear, and reject nothing."""
    arc = Arc(prior, tracking, environment, attitude)
    problem = _Problem(arc, tracking, environment)
    unknowns = np.zeros(arc.size)
    if start is not None:
        unknowns[:SIZE] = start
    trajectory = _fly(arc, unknowns, None)
    if trajectory is None:
        raise FitError("The starting orbit re-enters before the last measurement.")

    residuals_m, near = None, False
    for iteration in range(1, _MOST_ITERATIONS + 1):
        problem.linearise(unknowns, trajectory)
        weights, _ = problem.weights(problem.misses_m if residuals_m is None else residuals_m, near)
        step = problem.step(weights)
        # Wild points stand out only once the orbit's own error has been taken off.
        revised, noise_scale = problem.weights(step.residuals_m, near)
        if not np.allclose(revised, weights, rtol=0.02, atol=0):
            weights, step = revised, problem.step(revised)
        residuals_m = step.residuals_m
        length = np.linalg.norm(step.root @ step.change)
        if (near and length < _CONVERGED) or (rough and length < _NEAR):
            return problem.result(step, weights > 0, noise_scale, iteration)
        near = near or bool(length < _NEAR)
        unknowns, trajectory = _take(arc, unknowns, step.change, trajectory)
    raise FitError(f"The fit did not converge in {_MOST_ITERATIONS} iterations.")


def _fly(arc: Arc, unknowns: Floats, near: Trajectory | None) -> Trajectory | None:
    try:
        trajectory = arc.fly(unknowns, near)
    except PropagationError:
        return None
    return trajectory if trajectory.ending == Ending.COMPLETE else None


def _take(
    arc: Arc, unknowns: Floats, change: Floats, near: Trajectory
) -> tuple[Floats, Trajectory]:
    """As much of the step as leaves the satellite in orbit."""
    density_step = abs(arc.density_rows.sum(axis=1) @ change).max()
    change = change / max(1.0, density_step / _LARGEST_LOG_DENSITY_STEP)
    for share in (1.0, 0.3, 0.1):
        if trajectory := _fly(arc, unknowns + share * change, near):
            return unknowns + share * change, trajectory
    raise FitError("The fit diverged to an orbit that re-enters.")


class _Problem:
    """The measurements of one arc, linearised about the latest trajectory."""

    def __init__(self, arc: Arc, tracking: Tracking, environment: Environment) -> None:
        self._arc, self._tracking = arc, tracking
        self._measure = tracking.measure_with(environment.orientation)
        # Omitted forces blur a precise sensor's measurements, and do so alike within a pass.
        blur_m = model_error_m(arc.prior.model, arc.prior.state_eme2000) / 2
        sensors = tracking.sensors
        self._sigma_m = np.hypot([one.sigma_m for one in sensors], blur_m)[tracking.sensor]
        self._pass_bias_sigma_m = np.hypot([one.pass_bias_sigma_m for one in sensors], blur_m)
        self._bias_sigma_m = np.array([one.bias_sigma_m for one in sensors])
        self._pass_tt_s = np.array([one.middle_tt_s for one in tracking.passes])

    def linearise(self, unknowns: Floats, trajectory: Trajectory) -> None:
        tracking = self._tracking
        self._unknowns, self._trajectory = unknowns, trajectory
        values_m, gradients = self._measure(trajectory.states(tracking.tt_s))
        by_position = trajectory.partials(tracking.tt_s)[:, :3, :6]
        self._by_epoch_state = np.einsum("ni,nij->nj", gradients, by_position)
        # Drag and noise do too little during one pass to matter, so its middle serves for all.
        self._sensitivity = self._arc.sensitivity(unknowns, trajectory, self._pass_tt_s)
        bias_m = self._bias_sigma_m * unknowns[self._arc.first_bias :]
        self.misses_m = tracking.value_m - values_m - bias_m[tracking.sensor]
        for one, offset in zip(tracking.passes, self._sensitivity.noise_offset, strict=True):
            self.misses_m[one.rows] -= self._by_epoch_state[one.rows] @ offset

    def weights(self, residuals_m: Floats, reject: bool) -> tuple[Floats, float]:
        """Inverse standard deviations, and the noise scale in them.

        Far from the solution a large residual only counts for less; near it, it is rejected.
        """
        sigmas = abs(residuals_m) / self._sigma_m
        scale = max(1.0, _SIGMA_PER_MEDIAN * float(np.median(sigmas)))
        # Wild points have raised that median, so take it again without them.
        tame = sigmas[sigmas < REJECTION_SIGMAS * scale]
        scale = max(1.0, _SIGMA_PER_MEDIAN * float(np.median(tame)))
        sigmas /= scale
        trust = sigmas < REJECTION_SIGMAS if reject else 1 / np.maximum(sigmas / _HUBER_SIGMAS, 1)
        return trust / (scale * self._sigma_m), scale

    def step(self, weights: Floats) -> _Step:
        arc, passes = self._arc, self._tracking.passes
        blocks, bias_rows = [], []
        for one, by_unknown in zip(passes, self._sensitivity.by_unknown, strict=True):
            # Columns: the pass's bias, the epoch state, the sensor's bias, the residual.
            local = np.zeros((len(one.rows) + 1, 9))
            local[0, 0] = 1.0
            local[1:, 0] = self._pass_bias_sigma_m[one.sensor]
            local[1:, 1:7] = self._by_epoch_state[one.rows]
            local[1:, 7] = self._bias_sigma_m[one.sensor]
            local[1:, 8] = self.misses_m[one.rows]
            local[1:] *= weights[one.rows, None]
            reduced = np.triu(lapack.dgeqrf(local)[0][:8])
            block = np.column_stack([reduced[:, 1:7] @ by_unknown, reduced[:, 8]])
            block[:, arc.first_bias + one.sensor] = reduced[:, 7]
            # Only the first row holds the pass's bias, so it drops out of the large problem.
            bias_rows.append(block[0] / reduced[0, 0] * self._pass_bias_sigma_m[one.sensor])
            blocks.append(block[1:])

        priors = np.eye(arc.size + 1)
        priors[:-1, -1] = -self._unknowns
        triangle = lapack.dtpqrt(0, min(32, arc.size), priors, np.vstack(blocks))[0]
        root = triangle[:-1, :-1]
        if not np.isfinite(triangle).all():
            raise FitError("The fit diverged.")
        change = self._with_positive_drag(solve_triangular(root, triangle[:-1, -1]), root)

        residuals_m = self.misses_m.copy()
        bias_change_m = self._bias_sigma_m * change[arc.first_bias :]
        state_changes = self._sensitivity.by_unknown @ change
        for one, state_change, row in zip(passes, state_changes, bias_rows, strict=True):
            bias_m = bias_change_m[one.sensor] + row[-1] - row[:-1] @ change
            residuals_m[one.rows] -= self._by_epoch_state[one.rows] @ state_change + bias_m
        return _Step(change, root, residuals_m)

    def result(
        self, step: _Step, accepted: Flags, noise_scale: float, iterations: int
    ) -> BatchResult:
        arc, trajectory = self._arc, self._trajectory
        unknowns = self._unknowns + step.change
        epoch_tt_s = float(self._tracking.tt_s[accepted].max())
        at_end = arc.sensitivity(self._unknowns, trajectory, np.array([epoch_tt_s]))
        transition = trajectory.partials(epoch_tt_s)[0, :, :6]
        state = trajectory.states(epoch_tt_s)[0]
        state += transition @ (at_end.noise_offset[0] + at_end.by_unknown[0] @ step.change)
        slot = arc.slots.index(epoch_tt_s)
        values = np.concatenate([state, arc.coefficients(unknowns), arc.density(unknowns)[slot]])

        spread = solve_triangular(step.root, np.eye(arc.size))
        rows = [transition @ at_end.by_unknown[0], arc.prior_rows[6:8], arc.density_rows[slot]]
        root = np.vstack(rows) @ spread
        variances = np.einsum("ij,ij->i", spread, spread)

        def surprise(terms: slice) -> tuple[float, float]:
            return float(np.sum(unknowns[terms] ** 2)), float(np.sum(1 - variances[terms]))

        return BatchResult(
            replace(arc.prior, epoch_tt_s=epoch_tt_s, values=values, covariance=root @ root.T),
            self._tracking,
            step.residuals_m,
            accepted,
            noise_scale,
            self._bias_sigma_m * unknowns[arc.first_bias :],
            self._bias_sigma_m * np.sqrt(variances[arc.first_bias :]),
            iterations,
            trajectory.inputs,
            surprise(slice(0, 8)),
            surprise(arc.density_terms),
            unknowns[:SIZE],
        )

    def _with_positive_drag(self, change: Floats, root: Floats) -> Floats:
        """The best step that leaves drag slowing the satellite, however noisy the data."""
        shortfall = _LEAST_DRAG_M2_KG - self._arc.drag_m2_kg(self._unknowns + change)
        if shortfall <= 0:
            return change
        spread = solve_triangular(root, self._arc.prior_rows[DRAG], trans="T")
        return change + solve_triangular(root, spread) * shortfall / (spread @ spread)
