"""Orbit determination for one satellite: choose the arc, solve, and judge the result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from odcore.astro.constants import DAY_S
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.acquisition import slide_along_track, solve_growing
from odcore.estimation.batch import BatchResult, FitError, solve
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import LOST, START, loosened
from odcore.estimation.prediction import advance
from odcore.estimation.tracking import Pass, Tracking

USUAL_SPAN_S = 4 * DAY_S
LONGEST_SPAN_S = 10 * DAY_S
OLDEST_GUESS_S = 60 * DAY_S
_ENOUGH_PASSES = 8
# With fewer passes, some orbit can be found for almost any data, so none far from the guess is.
_PASSES_TO_RECOVER = 4
_FEWEST_MEASUREMENTS = 3
_WORST_NOISE_SCALE = 3.0
_MOST_REJECTED_SHARE = 0.4
_RESTLESS_DRAG_SCALE = 4.0


@dataclass(frozen=True)
class Guess:
    estimate: OrbitEstimate
    # It came from this satellite's own measurements up to its epoch, which must not count twice.
    fitted: bool = False


@dataclass(frozen=True)
class Fit:
    batch: BatchResult
    warnings: tuple[str, ...]

    @property
    def estimate(self) -> OrbitEstimate:
        return self.batch.estimate

    @property
    def first_tt_s(self) -> float:
        return float(self.batch.tracking.tt_s[self.batch.accepted].min())

    @property
    def used(self) -> int:
        return int(self.batch.accepted.sum())

    @property
    def rejected(self) -> int:
        return len(self.batch.accepted) - self.used

    @property
    def residual_rms_m(self) -> float:
        return float(np.sqrt(np.mean(self.batch.residuals_m[self.batch.accepted] ** 2)))

    @property
    def biases_m(self) -> dict[str, float]:
        tracking = self.batch.tracking
        present = np.unique(tracking.sensor)
        return {tracking.sensors[i].name: float(self.batch.bias_m[i]) for i in present}

    def summary(self) -> dict[str, Any]:
        """Plain values, fit for JSON."""
        estimate = self.estimate
        return {
            "iterations": self.batch.iterations,
            "first_measurement": iso_z(self.first_tt_s),
            "last_measurement": iso_z(estimate.epoch_tt_s),
            "passes": len(self.batch.tracking.passes),
            "used": self.used,
            "rejected": self.rejected,
            "residual_rms_m": self.residual_rms_m,
            "position_sigma_m": estimate.position_sigma_m,
            "inverse_ballistic_coefficient_m2_kg": estimate.drag_m2_kg,
            "inverse_ballistic_coefficient_sigma_m2_kg": estimate.drag_sigma_m2_kg,
            "station_biases_m": self.biases_m,
            "fit_space_weather": self.batch.inputs.space_weather.label,
            "fit_earth_orientation": self.batch.inputs.orientation_label,
        }


def fit_orbit(
    tracking: Tracking, guess: Guess, environment: Environment, attitude: Steps = CONSTANT
) -> Fit:
    """Fit the latest of these measurements with the guess's force model, or raise FitError."""
    if len(tracking) < _FEWEST_MEASUREMENTS:
        raise FitError(f"A fit needs {_FEWEST_MEASUREMENTS} measurements, and has {len(tracking)}.")
    arc = choose_arc(tracking)
    try:
        return _fit_arc(arc, guess, environment, attitude)
    except FitError as first_error:
        # Something that the model lacks, such as a manoeuvre, may have split the arc in two.
        for span_s in (USUAL_SPAN_S / 2, USUAL_SPAN_S / 4):
            recent = [p for p in arc.passes if p.first_tt_s >= arc.tt_s.max() - span_s]
            if not _PASSES_TO_RECOVER < len(recent) < len(arc.passes):
                continue
            try:
                fit = _fit_arc(arc.of_passes(recent), guess, environment, attitude)
            except FitError:
                continue
            note = f"Only the last {span_s / 3600:.0f} h would fit. With more: {first_error}"
            return replace(fit, warnings=(*fit.warnings, note))
        raise


def choose_arc(tracking: Tracking) -> Tracking:
    """The last four days, or up to ten if that is what it takes to have enough passes."""
    ages_s = tracking.tt_s.max() - np.array([one.last_tt_s for one in tracking.passes])
    count = max(
        np.sum(ages_s <= USUAL_SPAN_S), min(_ENOUGH_PASSES, np.sum(ages_s <= LONGEST_SPAN_S))
    )
    return tracking.of_passes(tracking.passes[-count:])


def _fit_arc(tracking: Tracking, guess: Guess, environment: Environment, attitude: Steps) -> Fit:
    prior = _prior(guess, tracking, environment, attitude)
    first_solver = solve if guess.fitted else solve_growing
    try:
        return _judged(first_solver(prior, tracking, environment, attitude))
    except FitError as first_error:
        if len(tracking.passes) < _PASSES_TO_RECOVER and guess.fitted:
            raise
        try:
            lost = slide_along_track(loosened(prior, LOST), tracking, environment, attitude)
        except OutsideSpanError:
            raise first_error from None
        for scale in (1.0, _RESTLESS_DRAG_SCALE):
            try:
                lost = replace(lost, density_noise_scale=scale)
                fit = _judged(solve_growing(lost, tracking, environment, attitude))
            except FitError:
                continue
            if scale > 1:
                note = (
                    "Drag changed more than the atmosphere explains; the covariance allows for it."
                )
            else:
                note = "The starting orbit did not match the measurements, and was found again."
            return replace(fit, warnings=(*fit.warnings, note))
        raise


def _prior(
    guess: Guess, tracking: Tracking, environment: Environment, attitude: Steps
) -> OrbitEstimate:
    """The guess at the nearest instant of the arc."""
    estimate = guess.estimate
    first_tt_s, last_tt_s = tracking.tt_s.min(), tracking.tt_s.max()
    if guess.fitted and estimate.epoch_tt_s >= first_tt_s:
        estimate = loosened(estimate, START)
    epoch_tt_s = float(np.clip(estimate.epoch_tt_s, first_tt_s, last_tt_s))
    if abs(epoch_tt_s - estimate.epoch_tt_s) > OLDEST_GUESS_S:
        raise FitError(
            f"The starting orbit is of {iso_z(estimate.epoch_tt_s)}, more than "
            f"{OLDEST_GUESS_S / DAY_S:.0f} days from the measurements. Give a nearer one."
        )
    try:
        return advance(estimate, environment, epoch_tt_s, attitude)
    except (OutsideSpanError, PropagationError) as error:
        raise FitError(f"The starting orbit does not reach the measurements. {error}") from None


def _judged(result: BatchResult) -> Fit:
    if result.noise_scale > _WORST_NOISE_SCALE:
        raise FitError(
            f"The residuals are {result.noise_scale:.1f} times the stated noise. Check the "
            "stations' coordinates and sigma_m, and that the ranges are of this satellite."
        )
    if (
        result.accepted.mean() < 1 - _MOST_REJECTED_SHARE
        or result.accepted.sum() < _FEWEST_MEASUREMENTS
    ):
        raise FitError(f"{1 - result.accepted.mean():.0%} of the measurements fit no orbit.")

    def lost(one: Pass) -> bool:
        return bool(result.accepted[one.rows].mean() < 0.5)

    # A stray point or two is a wild measurement, not a pass that disagrees.
    passes = [one for one in result.tracking.passes if len(one.rows) >= _FEWEST_MEASUREMENTS]
    if len(passes) >= 2 and lost(passes[-1]) and lost(passes[-2]):
        raise FitError("The two newest passes disagree with the orbit that fits the others.")
    if _is_extreme(*result.orbit_surprise):
        raise FitError("The fitted orbit is implausibly far from the starting one.")
    if _is_extreme(*result.density_surprise):
        raise FitError("Drag changed more than the atmosphere can explain.")

    warnings = []
    if passes and lost(passes[-1]):
        warnings.append(f"The newest pass, at {iso_z(passes[-1].first_tt_s)}, was rejected.")
    if earlier := sum(map(lost, passes[:-1])):
        warnings.append(f"Earlier passes rejected whole: {earlier}.")
    if result.noise_scale > 1.5:
        warnings.append(f"The residuals are {result.noise_scale:.1f} times the stated noise.")
    if len(result.tracking.passes) < _PASSES_TO_RECOVER:
        warnings.append("There are few passes, so the orbit still leans on the starting one.")
    return Fit(result, tuple(warnings))


def _is_extreme(chi_square: float, expected: float) -> bool:
    """Far beyond chance even if the prior was too narrow by half."""
    return chi_square > 4 * expected + 25
