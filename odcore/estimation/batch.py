"""Weighted batch least squares by Gauss-Newton: Algorithm 1 of Foster, Hallam and Mason.

The normal equations are never formed: with priors this wide and data this good they would lose
every digit. Each pass is reduced to a few rows by QR, and those rows are solved by QR again.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy

from odcore.astro.constants import Flags, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Steps
from odcore.astro.propagator import PropagationError
from odcore.astro.trajectory import Ending, Trajectory
from odcore.estimation.arc import SENSOR_TERMS, Arc
from odcore.estimation.doppler import without_frequencies
from odcore.estimation.estimate import DRAG, SIZE, OrbitEstimate
from odcore.estimation.fitted_arc import FittedArc
from odcore.estimation.noise import REJECTION_SIGMAS, Weighting
from odcore.estimation.pass_errors import PassErrors
from odcore.estimation.process_noise import model_error_m
from odcore.estimation.station_faults import SUSPECT_SIGMAS, TRUSTED_SIGMAS
from odcore.estimation.tracking import Noise, Tracking

__all__ = ["REJECTION_SIGMAS", "BatchResult", "FitError", "solve"]

_MOST_ITERATIONS = 20
# These two step lengths are in standard deviations of the solution.
_NEAR = 30.0
_CONVERGED = 0.5
_BIAS_ROUNDS = 3
# The stated size of pass biases counts for as much as this many passes.
_BIAS_PRIOR_PASSES = 4.0
_LEAST_DRAG_M2_KG = 1e-4
_LARGEST_LOG_DENSITY_STEP = 1.0


class FitError(Exception):
    """The measurements gave no orbit that can be trusted. The message says why."""


@dataclass(frozen=True)
class BatchResult:
    orbit: FittedArc
    tracking: Tracking
    residuals_m: Floats
    accepted: Flags
    # This scale is the ranges' scatter over their stated noise, and is at least 1. The weights
    # allow for it.
    noise_scale: float
    # Each pass has this bias besides its sensor's. The residuals are what is left after both.
    pass_bias_m: Floats
    iterations: int
    # Each sensor's noise is given as the fit weighted it.
    noise_m: Floats = field(default_factory=lambda: np.empty(0))
    # Each measurement would change by this much if the satellite were a metre further along track.
    by_along_track: Floats = field(default_factory=lambda: np.empty(0))
    # Each one-way pass has the two values of `PassErrors`, which the residuals also leave out.
    pass_errors: Floats = field(default_factory=lambda: np.empty((0, 2)))


@dataclass(frozen=True)
class _Step:
    change: Floats
    root: Floats  # upper triangular; root' root is the information matrix
    residuals_m: Floats  # as they will be after the step
    pass_bias_m: Floats
    # These give each pass's bias, in sigmas: its partials by the unknowns, and its variance if the
    # unknowns are fixed.
    pass_bias_rows: Floats
    pass_bias_variances: Floats
    pass_errors: Floats  # (passes, 2)
    # This log likelihood of the measurements leaves out the terms that depend only on the weights.
    log_likelihood: float


def solve(
    prior: OrbitEstimate,
    tracking: Tracking,
    environment: Environment,
    attitude: Steps,
    start: Floats | None = None,
    rough: bool = False,
    suspect: int | None = None,
) -> BatchResult:
    """With `rough`, stop as soon as the problem is nearly linear, and reject nothing.

    The coordinates and clock of the sensor `suspect` are fitted, and not trusted.
    """
    arc = Arc(prior, tracking, environment, attitude)
    problem = _Problem(arc, tracking, environment, suspect)
    unknowns = np.zeros(arc.size)
    if start is not None:
        unknowns[:SIZE] = start
    trajectory = _fly(arc, unknowns, None)
    if trajectory is None:
        raise FitError("The starting orbit re-enters before the last measurement.")

    residuals_m, near = None, False
    for iteration in range(1, _MOST_ITERATIONS + 1):
        problem.linearise(unknowns, trajectory)
        if residuals_m is None:
            residuals_m = without_frequencies(tracking, problem.misses_m)
        weights, _ = problem.weighting.of(residuals_m, near)
        step = problem.step(weights)
        # Outliers show only after the orbit's own error has been removed.
        revised, noise_scales = problem.weighting.of(step.residuals_m, near)
        if not np.allclose(revised, weights, rtol=0.02, atol=0):
            weights, step = revised, problem.step(revised)
        if near:
            step = problem.with_pass_errors_weighed(weights, step)
            for _ in range(_BIAS_ROUNDS):
                if not problem.rescale_pass_biases(step):
                    break
                step = problem.step(weights)
        residuals_m = step.residuals_m
        length = np.linalg.norm(step.root @ step.change)
        if (near and length < _CONVERGED) or (rough and length < _NEAR):
            return problem.result(step, weights > 0, noise_scales, iteration)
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
    """Take as much of the step as leaves the satellite in orbit."""
    density_step = abs(arc.density_rows.sum(axis=1) @ change).max()
    change = change / max(1.0, density_step / _LARGEST_LOG_DENSITY_STEP)
    for share in (1.0, 0.3, 0.1):
        if trajectory := _fly(arc, unknowns + share * change, near):
            return unknowns + share * change, trajectory
    raise FitError("The fit diverged to an orbit that re-enters.")


def _without(local: Floats, columns: Floats) -> tuple[Floats, float]:
    """Eliminate unknowns of unit variance that act through these columns on all rows but the first.

    Returns rows that say the same of the other unknowns, and the log of the pivots' product.
    """
    count = columns.shape[1]
    whole = np.zeros((len(local) + count, count + local.shape[1]))
    whole[:count, :count], whole[count + 1 :, :count] = np.eye(count), columns
    whole[count:, count:] = local
    triangle = np.triu(scipy.linalg.lapack.dgeqrf(whole)[0][: whole.shape[1]])
    return triangle[count:, count:], float(np.log(abs(np.diag(triangle)[:count])).sum())


def _most_likely(shapes_m: Floats, residuals_m: Floats, weights: Floats) -> Floats:
    """Returns the amounts of these shapes, which have unit variance, that explain the residuals."""
    design = shapes_m * weights[:, None]
    information = design.T @ design + np.eye(design.shape[1])
    return np.linalg.solve(information, design.T @ (weights * residuals_m)).astype(float)


class _Problem:
    """The measurements of one arc, linearised about the latest trajectory."""

    def __init__(
        self, arc: Arc, tracking: Tracking, environment: Environment, suspect: int | None
    ) -> None:
        self._arc, self._tracking = arc, tracking
        self._measure = tracking.measure_with(environment.orientation)
        # Omitted forces blur a precise sensor's measurements, and do so alike within a pass.
        blur_m = model_error_m(arc.prior.model, arc.prior.state_eme2000) / 2
        sensors = tracking.sensors
        self.weighting = Weighting(tracking, blur_m)
        self._pass_errors = PassErrors(tracking)
        self._stated_pass_bias_m = np.hypot([one.pass_bias_sigma_m for one in sensors], blur_m)
        self._pass_bias_scale = np.ones(len(sensors))
        self._pass_sensor = np.array([one.sensor for one in tracking.passes])
        self._sensor_sigmas = np.array(
            [
                [one.bias_sigma_m, *(SUSPECT_SIGMAS if i == suspect else TRUSTED_SIGMAS)]
                for i, one in enumerate(sensors)
            ]
        )
        self._pass_tt_s = np.array([one.middle_tt_s for one in tracking.passes])

    def linearise(self, unknowns: Floats, trajectory: Trajectory) -> None:
        tracking = self._tracking
        self._unknowns, self._trajectory = unknowns, trajectory
        self._states = trajectory.states(tracking.tt_s)
        values_m, self._gradients, by_fault = self._measure(self._states)
        self._by_delay = by_fault[:, 3]
        transitions = trajectory.partials(tracking.tt_s)[:, : self._gradients.shape[1], :6]
        self._by_epoch_state = np.einsum("ni,nij->nj", self._gradients, transitions)
        # Drag and noise do little during one pass, so the pass's middle serves for all its points.
        self._sensitivity = self._arc.sensitivity(unknowns, trajectory, self._pass_tt_s)
        self._by_sensor = (
            np.column_stack([np.ones(len(tracking)), by_fault])
            * self._sensor_sigmas[tracking.sensor]
        )
        self.misses_m = tracking.value_m - values_m - self._sensor_effects_m(unknowns)
        for one, offset in zip(tracking.passes, self._sensitivity.noise_offset, strict=True):
            self.misses_m[one.rows] -= self._by_epoch_state[one.rows] @ offset

    def _sensor_effects_m(self, unknowns: Floats) -> Floats:
        terms = unknowns[self._arc.first_bias :].reshape(-1, SENSOR_TERMS)
        return np.einsum("ni,ni->n", self._by_sensor, terms[self._tracking.sensor])

    def with_pass_errors_weighed(self, weights: Floats, step: _Step) -> _Step:
        if not self._pass_errors.exist:
            return step
        self._pass_errors.weigh(lambda: self.step(weights).log_likelihood)
        return self.step(weights)

    def rescale_pass_biases(self, step: _Step) -> bool:
        """Estimate how large pass biases really are, for each kind of sensor (Foerstner's method).

        Returns whether that has changed enough to matter.
        """
        spread = scipy.linalg.solve_triangular(step.root, step.pass_bias_rows.T, trans="T")
        resolved = 1 - step.pass_bias_variances - np.sum(spread**2, axis=0)
        stated = (step.pass_bias_m / self._stated_pass_bias_m[self._pass_sensor]) ** 2
        kinds = np.array([type(sensor).__name__ for sensor in self._tracking.sensors])
        scale = np.ones(len(kinds))
        for kind in set(kinds):
            passes = kinds[self._pass_sensor] == kind
            scale[kinds == kind] = np.sqrt(
                (stated[passes].sum() + _BIAS_PRIOR_PASSES)
                / (resolved[passes].sum() + _BIAS_PRIOR_PASSES)
            )
        if np.allclose(scale, self._pass_bias_scale, rtol=0.05):
            return False
        self._pass_bias_scale = scale
        return True

    def step(self, weights: Floats) -> _Step:
        arc, passes = self._arc, self._tracking.passes
        pass_sigma_m = (self._stated_pass_bias_m * self._pass_bias_scale)[self._pass_sensor]
        blocks, bias_rows, pivots = [], np.empty((len(passes), arc.size + 1)), np.empty(len(passes))
        shapes_m = [self._pass_errors.shapes_m(one, self._by_delay) for one in passes]
        log_determinant = 0.0
        for i, one in enumerate(passes):
            # The columns are the pass's bias, the epoch state, the sensor's terms and the residual.
            local = np.zeros((len(one.rows) + 1, 8 + SENSOR_TERMS))
            local[0, 0] = 1.0
            local[1:, 0] = pass_sigma_m[i]
            local[1:, 1:7] = self._by_epoch_state[one.rows]
            local[1:, 7:-1] = self._by_sensor[one.rows]
            local[1:, -1] = self.misses_m[one.rows]
            local[1:] *= weights[one.rows, None]
            if shapes_m[i].size:
                local, log_pivots = _without(local, shapes_m[i] * weights[one.rows, None])
                log_determinant += log_pivots
            reduced = np.triu(scipy.linalg.lapack.dgeqrf(local)[0][: 7 + SENSOR_TERMS])
            block = np.column_stack(
                [reduced[:, 1:7] @ self._sensitivity.by_unknown[i], reduced[:, -1]]
            )
            block[:, arc.bias_term(one.sensor) : arc.bias_term(one.sensor + 1)] = reduced[:, 7:-1]
            # Only the first row holds the pass's bias, so it drops out of the large problem.
            bias_rows[i], pivots[i] = block[0] / reduced[0, 0], reduced[0, 0]
            blocks.append(block[1:])

        priors = np.eye(arc.size + 1)
        priors[:-1, -1] = -self._unknowns
        triangle = scipy.linalg.lapack.dtpqrt(0, min(32, arc.size), priors, np.vstack(blocks))[0]
        root = triangle[:-1, :-1]
        if not np.isfinite(triangle).all():
            raise FitError("The fit diverged.")
        change = self._with_positive_drag(
            scipy.linalg.solve_triangular(root, triangle[:-1, -1]), root
        )

        residuals_m = self.misses_m - self._sensor_effects_m(change)
        pass_bias_m = pass_sigma_m * (bias_rows[:, -1] - bias_rows[:, :-1] @ change)
        state_changes = self._sensitivity.by_unknown @ change
        for one, state_change, offset_m in zip(passes, state_changes, pass_bias_m, strict=True):
            residuals_m[one.rows] -= self._by_epoch_state[one.rows] @ state_change + offset_m
        errors = np.zeros((len(passes), 2))
        for one, own_m, found in zip(passes, shapes_m, errors, strict=True):
            if own_m.size:
                found[:] = _most_likely(own_m, residuals_m[one.rows], weights[one.rows])
                residuals_m[one.rows] -= own_m @ found
        in_sigmas = (
            weights * residuals_m,
            errors,
            pass_bias_m / pass_sigma_m,
            self._unknowns + change,
        )
        log_determinant += np.log(abs(pivots)).sum() + np.log(abs(np.diag(root))).sum()
        return _Step(
            change,
            root,
            residuals_m,
            pass_bias_m,
            bias_rows[:, :-1],
            pivots**-2,
            errors * self._pass_errors.sigmas,
            -sum(np.sum(one**2) for one in in_sigmas) / 2 - log_determinant,
        )

    def result(
        self, step: _Step, accepted: Flags, noise_scales: Floats, iterations: int
    ) -> BatchResult:
        spread = scipy.linalg.solve_triangular(step.root, np.eye(self._arc.size))
        orbit = FittedArc(
            self._arc, self._trajectory, self._unknowns, step.change, spread @ spread.T
        )
        is_pooled = [one.noise == Noise.POOLED for one in self._tracking.sensors]
        along = self._states[:, 3:] / np.linalg.norm(self._states[:, 3:], axis=1, keepdims=True)
        return BatchResult(
            orbit,
            self._tracking,
            step.residuals_m,
            accepted,
            float(noise_scales[is_pooled].max(initial=1.0)),
            step.pass_bias_m,
            iterations,
            self.weighting.noise_m(noise_scales),
            np.einsum("ni,ni->n", self._gradients[:, :3], along),
            step.pass_errors,
        )

    def _with_positive_drag(self, change: Floats, root: Floats) -> Floats:
        """Returns the best step that keeps drag positive, however noisy the data is."""
        shortfall = _LEAST_DRAG_M2_KG - self._arc.drag_m2_kg(self._unknowns + change)
        if shortfall <= 0:
            return change
        spread = scipy.linalg.solve_triangular(root, self._arc.prior_rows[DRAG], trans="T")
        return change + scipy.linalg.solve_triangular(root, spread) * shortfall / (spread @ spread)
