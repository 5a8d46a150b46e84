"""Orbit determination for one satellite: choose the arc, solve, and recover if that fails."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.acquisition import slide_along_track, solve_growing
from odcore.estimation.batch import BatchResult, FitError, solve
from odcore.estimation.checks import FEWEST_MEASUREMENTS, UNSETTLED, check, check_start
from odcore.estimation.disturbances import Diagnosis, diagnose
from odcore.estimation.estimate import DRAG, SIZE, OrbitEstimate
from odcore.estimation.fit_result import Fit
from odcore.estimation.guess import CROSS_TAGGED, LOST, START, DragPrior, loosened, with_drag_prior
from odcore.estimation.observability import Choice, Rung, choose, restricted
from odcore.estimation.prediction import advance
from odcore.estimation.process_noise import ERRATIC_NOISE_SCALE, NOISE_SCALE_ODDS
from odcore.estimation.remedies import (
    UNEXPLAINED,
    prior_after,
    treated,
    unchecked_clock,
    unexplained_offset,
    unsettled,
)
from odcore.estimation.span import LONGEST_SPAN_S, latest, span_for_drag
from odcore.estimation.station_faults import fitted_fault, likeliest_fault, stations_blamed_in
from odcore.estimation.tracking import Tracking

OLDEST_GUESS_S = 60 * DAY_S
# A longer span is tried while the position is less certain than this.
_GOOD_SIGMA_M = 200.0
# From within this distance, a fit converges on all the passes at once.
_NEAR_M = 20e3
_DRAG_PRIOR_SIGMAS = 2.0
# When drag seems to be changing, more density noise lets the fit keep up with it. The noise grows
# with the suspected share of drag, and reaches this scale at this share.
_SUSPECT_SHARE, _SUSPECT_NOISE_SCALE = 0.25, ERRATIC_NOISE_SCALE
# With this many passes the density error limits a fit, and a longer arc only risks a disturbance.
_AMPLE_PASSES = 12
_CHANGED = "The orbit has changed, so no part of the earlier one can be kept."
DRAG_BEFORE_CHANGE = "the orbit before it changed"
_AFTER_CHANGE = Choice(Rung.FULL, _CHANGED, True, _CHANGED)
# With fewer passes, almost any data fits some orbit, so no orbit far from the guess is accepted.
PASSES_TO_RECOVER = 4
_FOUND_AGAIN = "The starting orbit did not match the measurements, so a wider search was used."
# Each recovery has the guess's prior sigmas, a scale for the density noise, and a warning.
_RECOVERIES = [
    (CROSS_TAGGED, 1.0, _FOUND_AGAIN),
    (LOST, 1.0, _FOUND_AGAIN),
    (LOST, 8.0, "Drag changed more than the atmosphere explains; the covariance was widened."),
]


@dataclass(frozen=True)
class Guess:
    estimate: OrbitEstimate
    # A fitted guess came from this satellite's measurements up to its epoch, which must not count
    # twice.
    fitted: bool = False
    drag_prior: DragPrior | None = None
    # The fits of other satellites have recently blamed the stations with these names.
    suspect_stations: frozenset[str] = frozenset()
    # An earlier fit found that the orbit changed shortly before this time.
    changed_by_tt_s: float | None = None
    # These stations' passes of other satellites were wrong at about the time of the newest pass.
    failing_stations: frozenset[str] = frozenset()
    # Passes of other satellites show that the clock of the newest pass's station was right.
    is_clock_confirmed: bool = False
    # A comparison with other satellites' drag found that the orbit changed at this time.
    reviewed_change_tt_s: float | None = None

    @property
    def has_left_drag_prior(self) -> bool:
        """The result is True if an earlier fit has contradicted the prior, as after a tumble."""
        if not (self.fitted and self.drag_prior):
            return False
        sigma_m2_kg = np.hypot(self.drag_prior.sigma_m2_kg, self.estimate.drag_sigma_m2_kg)
        gap_m2_kg = abs(self.estimate.drag_m2_kg - self.drag_prior.mean_m2_kg)
        return bool(gap_m2_kg > _DRAG_PRIOR_SIGMAS * sigma_m2_kg)


@dataclass(frozen=True)
class Overrides:
    """Choices that are otherwise made from the covariance and the drag."""

    span_s: float | None = None
    rung: Rung | None = None
    fit_drag: bool | None = None


AUTOMATIC = Overrides()


def fit_orbit(
    tracking: Tracking,
    guess: Guess,
    environment: Environment,
    attitude: Steps = CONSTANT,
    overrides: Overrides = AUTOMATIC,
) -> Fit:
    """Fit the latest of these measurements with the guess's force model, or raise FitError.

    `attitude` scales the drag area.
    """
    if len(tracking) < FEWEST_MEASUREMENTS:
        raise FitError(f"A fit needs {FEWEST_MEASUREMENTS} measurements, and has {len(tracking)}.")
    fitter = _Fitter(tracking, guess, environment, attitude, overrides)
    fit = _fit_of_chosen_span(fitter)
    if guess.fitted:
        return fit
    # Only a fit is close enough to judge the passes by, so the first is the reference of a second.
    second = replace(fitter, guess=replace(guess, estimate=fit.estimate, fitted=True))
    whole = latest(tracking, max(fit.span_s, overrides.span_s or fitter.usual_span()[0]))
    blamed = stations_blamed_in(fit.warnings)
    trusted = [one for one in whole.passes if whole.sensors[one.sensor].name not in blamed]
    if not (trusted and second.diagnosis(whole.of_passes(trusted)).is_disturbed):
        return fit
    try:
        refit = _fit_of_chosen_span(second)
    except FitError:
        return replace(fit, warnings=(*fit.warnings, UNEXPLAINED))
    was_found = [_FOUND_AGAIN] if _FOUND_AGAIN in fit.warnings else []
    return replace(refit, warnings=tuple(dict.fromkeys([*refit.warnings, *was_found])))


def _fit_of_chosen_span(fitter: "_Fitter") -> Fit:
    if span_s := fitter.overrides.span_s:
        return fitter.fit(span_s, "The span was chosen in the settings.")

    span_s, reason = fitter.usual_span()
    for longer_s in fitter.longer_spans(span_s):
        if len(latest(fitter.tracking, span_s).passes) >= PASSES_TO_RECOVER:
            break
        span_s = longer_s
        reason = reason.partition(" The span was")[0]
        reason += " The span was lengthened to include enough passes."
    try:
        fit = fitter.fit(span_s, reason)
    except FitError as error:
        return fitter.shortened(span_s, error)
    return fitter.lengthened(fit)


def _suspicion(diagnosis: Diagnosis) -> float:
    """Returns how strongly the last passes suggest a change of drag, from 0 to 1."""
    return 1.0 if diagnosis.lone_pass else min(diagnosis.suspected_drag_share / _SUSPECT_SHARE, 1.0)


@dataclass(frozen=True)
class _Fitter:
    tracking: Tracking
    guess: Guess
    environment: Environment
    attitude: Steps
    overrides: Overrides

    def usual_span(self) -> tuple[float, str]:
        guess, estimate = self.guess, self.guess.estimate
        if guess.drag_prior and not guess.fitted:
            estimate = with_drag_prior(estimate, guess.drag_prior)
        return span_for_drag(estimate, self.environment, self.tracking.tt_s.max())

    def fit(self, span_s: float, span_reason: str) -> Fit:
        arc = latest(self.tracking, span_s)
        diagnosis = self.diagnosis(arc)
        if diagnosis.changed_by_tt_s is None and (since := self._since_known_change(arc)):
            arc, diagnosis = since, self.diagnosis(since)
            span_reason += " The passes from before the orbit last changed were left out."
        if self.guess.fitted and self.guess.reviewed_change_tt_s:
            diagnosis = diagnosis.with_change(arc, self.guess.reviewed_change_tt_s)
        arc, findings = treated(arc, diagnosis)
        rung, fit_drag = self.overrides.rung, self.overrides.fit_drag
        if diagnosis.changed_by_tt_s is None:
            prior, drag_prior = self._prior(arc)
            if suspicion := _suspicion(diagnosis):
                scale = 1 + suspicion * (_SUSPECT_NOISE_SCALE - 1)
                prior = replace(prior, density_noise_scale=scale)
            result, warnings = self._solve(prior, arc, self.guess.fitted)
        else:
            prior = prior_after(self._at_arc(self.guess.estimate, arc), diagnosis)
            result, warnings = self._solve(prior, arc, diagnosis.furthest_m < _NEAR_M)
            drag_prior = DRAG_BEFORE_CHANGE
        warnings = findings + warnings
        if self.guess.fitted:
            blamed = stations_blamed_in(warnings)
            was_lost = any(note in warnings for _, _, note in _RECOVERIES)
            warnings += unsettled(arc, diagnosis, len(blamed), self.attitude, was_lost)
        warnings += unchecked_clock(arc, diagnosis, self.guess.failing_stations)
        choice = choose(result.orbit, rung, fit_drag)
        if diagnosis.changed_by_tt_s and rung is None and fit_drag is None:
            choice = _AFTER_CHANGE
        if choice.rung != Rung.FULL:
            warnings.append(
                f"Only the {choice.rung} part of the orbit was fitted; "
                "the rest comes from the starting orbit."
            )
        try:
            orbit = restricted(result.orbit, choice)
            orbit.trajectory.states([arc.tt_s.min(), arc.tt_s.max()])
        except (PropagationError, OutsideSpanError):
            raise FitError(
                "The orbit re-enters if the unfitted elements keep their starting values."
            ) from None
        share = diagnosis.suspected_drag_share
        found = tuple(warnings), share, unexplained_offset(arc, diagnosis)
        return Fit(result, orbit, choice, span_s, span_reason, drag_prior, *found)

    def _since_known_change(self, arc: Tracking) -> Tracking | None:
        """Returns the passes since a known change, if they are ample and are not the whole arc.

        A change near the start of an arc is too faint to be found again, but still biases the fit.
        """
        start_tt_s = self.guess.changed_by_tt_s or -np.inf
        passes = [one for one in arc.passes if one.last_tt_s >= start_tt_s]
        return arc.of_passes(passes) if _AMPLE_PASSES <= len(passes) < len(arc.passes) else None

    def longer_spans(self, span_s: float) -> list[float]:
        """Returns the doublings of the span that each add measurements."""
        spans_s, count = [], len(latest(self.tracking, span_s))
        while span_s < LONGEST_SPAN_S:
            span_s = min(2 * span_s, LONGEST_SPAN_S)
            if (more := len(latest(self.tracking, span_s))) > count:
                spans_s.append(span_s)
                count = more
        return spans_s

    def lengthened(self, fit: Fit) -> Fit:
        is_ample = self.guess.fitted and len(fit.passes_used) >= _AMPLE_PASSES
        if is_ample or fit.choice == _AFTER_CHANGE:
            return fit
        for span_s in self.longer_spans(fit.span_s):
            sigma_m = fit.estimate.position_sigma_m
            if sigma_m <= _GOOD_SIGMA_M:
                break
            reason = (
                f"With {fit.span_s / HOUR_S:.0f} h the position was uncertain by {sigma_m:,.0f} m."
            )
            try:
                longer = self.fit(span_s, reason)
            except FitError:
                break
            if longer.estimate.position_sigma_m > 0.9 * sigma_m or len(longer.warnings) > len(
                fit.warnings
            ):
                break
            fit = longer
        return fit

    def shortened(self, span_s: float, error: FitError) -> Fit:
        """Something that the model lacks, such as a manoeuvre, may have split the arc in two."""
        whole = len(latest(self.tracking, span_s).passes)
        for shorter_s in (span_s / 2, span_s / 4):
            if PASSES_TO_RECOVER < len(latest(self.tracking, shorter_s).passes) < whole:
                note = f"Only the last {shorter_s / HOUR_S:.0f} h could be fitted, and the "
                note += f"covariance may be too small. A longer span failed: {error}"
                try:
                    fit = self.fit(shorter_s, note)
                except FitError:
                    continue
                warning = f"{UNSETTLED}: the earlier passes could not be explained."
                return replace(fit, warnings=(*fit.warnings, note, warning))
        raise error

    def diagnosis(self, arc: Tracking) -> Diagnosis:
        """Only the satellite's own earlier fit is close enough to judge the passes by."""
        if self.guess.fitted:
            with suppress(OutsideSpanError, PropagationError):
                reference = self._at_arc(self.guess.estimate, arc)
                of_clocks = self.guess.suspect_stations, self.guess.is_clock_confirmed
                return diagnose(reference, arc, self.environment, self.attitude, *of_clocks)
        return Diagnosis()

    def _solve(
        self, prior: OrbitEstimate, arc: Tracking, is_near: bool
    ) -> tuple[BatchResult, list[str]]:
        given = (arc, self.environment, self.attitude)
        try:
            if is_near:
                # The last solution's drag is the better start, whatever the prior.
                start = np.zeros(SIZE)
                start[DRAG] = (
                    self.guess.estimate.drag_m2_kg - prior.drag_m2_kg
                ) / prior.drag_sigma_m2_kg
                result = solve(prior, *given, start)
            else:
                result = solve_growing(prior, *given)
            return self._checked(result, can_start_again=len(arc.passes) >= PASSES_TO_RECOVER)
        except FitError:
            has_passes = len(arc.passes) >= PASSES_TO_RECOVER
            if has_passes:
                recoveries = _RECOVERIES
            elif self.guess.fitted:
                recoveries = []
            else:
                recoveries = _RECOVERIES[:1]
            for sigmas, scale, note in recoveries:
                with suppress(FitError, OutsideSpanError):
                    lost = slide_along_track(loosened(prior, sigmas), *given)
                    scale = max(scale, min(prior.density_noise_scale, _SUSPECT_NOISE_SCALE))
                    result = solve_growing(replace(lost, density_noise_scale=scale), *given)
                    result, warnings = self._checked(
                        result, can_start_again=has_passes and sigmas != LOST
                    )
                    return result, [*warnings, note]
            raise

    def _checked(
        self, result: BatchResult, can_start_again: bool = False
    ) -> tuple[BatchResult, list[str]]:
        """Check the result. If a station seems faulty, refit with its place and clock free."""
        prior, result = result.orbit.arc.prior, self._with_likeliest_noise(result)
        arc, orbit = result.tracking, result.orbit
        # A wrong guess must be ruled out first, or a station would be blamed for it.
        if can_start_again:
            check_start(orbit, leeway=0.5)
        fault = likeliest_fault(orbit, arc) if len(arc.passes) >= PASSES_TO_RECOVER else None
        if fault is None:
            return result, check(result)
        try:
            start = orbit.unknowns[:SIZE]
            # The fault may have passed for erratic drag, so the noise is chosen again.
            freed = solve(prior, arc, self.environment, self.attitude, start, suspect=fault.sensor)
            freed = self._with_likeliest_noise(freed, fault.sensor)
            note = f"{fitted_fault(freed.orbit, fault.sensor).describe(arc)} The fit allows for it."
            return freed, [*check(freed), note]
        except FitError:
            return result, [*check(result), fault.describe(arc)]

    def _with_likeliest_noise(self, result: BatchResult, suspect: int | None = None) -> BatchResult:
        """Fit again with more density noise, if drag has clearly varied more than is usual."""
        orbit, prior = result.orbit, result.orbit.arc.prior
        present = prior.density_noise_scale
        odds = {
            scale: log + orbit.log_odds_of_wider(orbit.arc.density_terms, scale / present)
            for scale, log in NOISE_SCALE_ODDS.items()
            if scale >= present
        }
        if (best := max(odds, key=odds.__getitem__, default=present)) == present:
            return result
        wider = replace(prior, density_noise_scale=best)
        given = result.tracking, self.environment, self.attitude, orbit.unknowns[:SIZE]
        return solve(wider, *given, suspect=suspect)

    def _prior(self, arc: Tracking) -> tuple[OrbitEstimate, str]:
        """Returns the guess at the nearest instant of the arc, and where its drag comes from."""
        guess, first_tt_s = self.guess, arc.tt_s.min()
        estimate, origin = guess.estimate, "the starting orbit"
        is_independent = guess.fitted and estimate.epoch_tt_s < first_tt_s
        if guess.fitted and not is_independent:
            estimate = loosened(estimate, START)
        if guess.drag_prior and not is_independent and not guess.has_left_drag_prior:
            estimate, origin = with_drag_prior(estimate, guess.drag_prior), guess.drag_prior.origin
        return self._at_arc(estimate, arc), origin

    def _at_arc(self, estimate: OrbitEstimate, arc: Tracking) -> OrbitEstimate:
        epoch_tt_s = float(np.clip(estimate.epoch_tt_s, arc.tt_s.min(), arc.tt_s.max()))
        if abs(epoch_tt_s - estimate.epoch_tt_s) > OLDEST_GUESS_S:
            raise FitError(
                f"The starting orbit's epoch, {iso_z(estimate.epoch_tt_s)}, is more than "
                f"{OLDEST_GUESS_S / DAY_S:.0f} days from the measurements. Give a closer one."
            )
        try:
            return advance(estimate, self.environment, epoch_tt_s, self.attitude)
        except (OutsideSpanError, PropagationError) as error:
            raise FitError(
                f"The starting orbit cannot be propagated to the measurements. {error}"
            ) from None
