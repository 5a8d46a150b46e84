"""The paper's truth ephemeris from overlapping GPS fits, and range biases measured against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from odcore.astro.constants import HOUR_S, Flags, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.batch import REJECTION_SIGMAS, FitError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import Guess, Overrides, fit_orbit
from odcore.estimation.fit_result import Fit
from odcore.estimation.gps import Fixes, start_from_fixes
from odcore.estimation.observability import Rung
from odcore.estimation.process_noise import model_error_m
from odcore.estimation.tracking import Tracking

# Each fit reaches this far to both sides of its centre, so every instant is in two.
FIT_REACH_S = 6 * HOUR_S
# Fixes are dense where no gap is longer than this, for at least about an orbit.
_LONGEST_GAP_S = 3 * HOUR_S
_SHORTEST_STRETCH_S = 1.5 * HOUR_S
_FEWEST_FIXES = 10
_FEWEST_RANGES = 5


@dataclass(frozen=True)
class _Piece:
    centre_tt_s: float
    fit: Fit

    def weights(self, tt_s: Floats) -> Floats:
        inside = (tt_s > self.fit.first_tt_s - 1e-6) & (tt_s < self.fit.estimate.epoch_tt_s + 1e-6)
        return np.where(
            inside, np.maximum(1 - abs(tt_s - self.centre_tt_s) / FIT_REACH_S, 1e-6), 0.0
        )


@dataclass(frozen=True)
class Truth:
    pieces: Sequence[_Piece]
    # Each problem says why a dense stretch of fixes could not be fitted.
    problems: Sequence[str]

    def covers(self, tt_s: Floats) -> Flags:
        return (
            np.sum([np.zeros(len(tt_s)), *(one.weights(tt_s) for one in self.pieces)], axis=0) > 0
        )

    def states(self, tt_s: Floats) -> Floats:
        """Returns states (n, 6) in EME2000, blended from the fits on either side."""
        if not self.covers(tt_s).all():
            raise OutsideSpanError("There is no GPS truth at some of these times.")
        states, total = np.zeros((len(tt_s), 6)), np.zeros(len(tt_s))
        for piece in self.pieces:
            weights = piece.weights(tt_s)
            if (inside := weights > 0).any():
                states[inside] += weights[inside, None] * piece.fit.orbit.states(tt_s[inside])
                total += weights
        return states / total[:, None]

    @property
    def stretches(self) -> list[tuple[float, float]]:
        """Returns the spans that the truth covers without a break."""
        spans: list[tuple[float, float]] = []
        for start, end in sorted(
            (one.fit.first_tt_s, one.fit.estimate.epoch_tt_s) for one in self.pieces
        ):
            if spans and start <= spans[-1][1]:
                start, end = spans[-1][0], max(end, spans.pop()[1])
            spans.append((start, end))
        return spans

    @cached_property
    def sigma_m(self) -> float:
        """Returns each coordinate's sigma, from the fits' covariance and the model's error."""
        estimates = [piece.fit.estimate for piece in self.pieces]
        variances = [
            one.position_sigma_m**2 / 3 + (model_error_m(one.model, one.state_eme2000) / 2) ** 2
            for one in estimates
        ]
        return float(np.sqrt(np.median(variances)))

    @property
    def overlap_rms_m(self) -> float | None:
        """Returns the RMS distance between neighbouring fits."""
        squares = []
        for earlier, later in pairwise(self.pieces):
            tt_s = np.arange(later.fit.first_tt_s, earlier.fit.estimate.epoch_tt_s, 600.0)
            if len(tt_s):
                gaps = earlier.fit.orbit.states(tt_s) - later.fit.orbit.states(tt_s)
                squares += np.sum(gaps[:, :3] ** 2, axis=1).tolist()
        return float(np.sqrt(np.mean(squares))) if squares else None


@dataclass(frozen=True)
class PassBias:
    station: str
    tt_s: float
    count: int
    # The bias is the total, including any part that is already calibrated.
    bias_m: float
    sigma_m: float


def truth_from(
    fixes: Fixes,
    environment: Environment,
    attitude: Steps = CONSTANT,
    progress: Callable[[float], None] = lambda share: None,
) -> Truth:
    fixes = fixes.thinned()
    pieces, problems = [], []
    whole = Overrides(span_s=2 * FIT_REACH_S, rung=Rung.FULL, fit_drag=True)
    for stretch in np.split(fixes.tt_s, np.flatnonzero(np.diff(fixes.tt_s) > _LONGEST_GAP_S) + 1):
        if not _is_dense(stretch):
            continue
        centres = np.arange(stretch[0] // FIT_REACH_S, stretch[-1] // FIT_REACH_S + 2) * FIT_REACH_S
        for centre_tt_s in centres:
            own = fixes.between(
                max(centre_tt_s - FIT_REACH_S, stretch[0]),
                min(centre_tt_s + FIT_REACH_S, stretch[-1]),
            )
            if not _is_dense(own.tt_s):
                continue
            progress(float(np.mean(fixes.tt_s < own.tt_s[0])))
            try:
                guess = Guess(start_from_fixes(own, environment, FIT_MODEL))
                pieces.append(
                    _Piece(
                        centre_tt_s, fit_orbit(own.tracking(), guess, environment, attitude, whole)
                    )
                )
            except FitError as error:
                problems.append(str(error))
    return Truth(pieces, problems)


def pass_biases(truth: Truth, ranges: Tracking, environment: Environment) -> list[PassBias]:
    """Returns each pass's mean range error, without its outliers."""
    ranges = ranges.where(truth.covers(ranges.tt_s))
    if not len(ranges):
        return []
    errors_m = (
        ranges.value_m
        - ranges.measure_with(environment.orientation)(truth.states(ranges.tt_s)).values_m
    )
    biases, truth_sigma_m = [], truth.sigma_m
    for one in ranges.passes:
        sensor, own_m = ranges.sensors[one.sensor], errors_m[one.rows]
        noise_m = np.hypot(sensor.sigma_m, truth_sigma_m)
        tame_m = own_m[abs(own_m - np.median(own_m)) < REJECTION_SIGMAS * noise_m]
        if len(tame_m) >= max(_FEWEST_RANGES, len(own_m) / 2):
            parts_m = [
                sensor.sigma_m / np.sqrt(len(tame_m)),
                sensor.pass_bias_sigma_m,
                truth_sigma_m,
            ]
            bias_m = float(tame_m.mean() + sensor.bias_m)
            biases.append(
                PassBias(
                    sensor.name, one.first_tt_s, len(tame_m), bias_m, float(np.linalg.norm(parts_m))
                )
            )
    return biases


def pooled_bias(biases_m: Floats, sigmas_m: Floats) -> tuple[float, float]:
    """Returns a station's bias and its sigma. A pass far from the median is left out."""
    kept = abs(biases_m - np.sort(biases_m)[len(biases_m) // 2]) <= 5 * sigmas_m
    weights = sigmas_m[kept] ** -2
    mean_m = np.average(biases_m[kept], weights=weights)
    scatter = np.sum(weights * (biases_m[kept] - mean_m) ** 2) / max(kept.sum() - 1, 1)
    return float(mean_m), float(np.sqrt(max(scatter, 1) / weights.sum()))


def _is_dense(tt_s: Floats) -> bool:
    return len(tt_s) >= _FEWEST_FIXES and tt_s[-1] - tt_s[0] >= _SHORTEST_STRETCH_S
