"""Fitting a stored satellite: gather what is known as of some time, and keep the result."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Literal

from django.conf import settings as site_settings
from django.db import transaction
from django.db.models import Q, QuerySet

from odcore.astro.constants import DAY_S
from odcore.astro.daily import day_of
from odcore.astro.force_model import ForceModel, Steps
from odcore.astro.mean_elements import MeanElements, Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.space_weather import slots_over
from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.density.model_air import MODEL_AIR, model_air
from odcore.environment.store import current_environment, environment_versions
from odcore.estimation.batch import FitError
from odcore.estimation.doppler import Doppler
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import (
    DRAG_BEFORE_CHANGE,
    OLDEST_GUESS_S,
    PASSES_TO_RECOVER,
    Guess,
    Overrides,
    fit_orbit,
)
from odcore.estimation.fit_result import Fit
from odcore.estimation.fix_clock import TimeScaleError, check_against_orbit, fit_with_clock_check
from odcore.estimation.gps import Fixes, start_from_fixes
from odcore.estimation.guess import START, DragPrior, loosened, start_from_elements
from odcore.estimation.observability import Rung
from odcore.estimation.plausibility import covariance_problem
from odcore.estimation.process_noise import ERRATIC_NOISE_SCALE
from odcore.estimation.remedies import UNEXPLAINED
from odcore.estimation.span import LONGEST_SPAN_S, USUAL_SPAN_S
from odcore.estimation.tle_drag import with_drag_of_decay
from odcore.estimation.tracking import Tracking
from odcore.formats.times import parse_time
from odcore.models import DroppedMonth, FitFailure, Satellite, Solution
from odcore.orbits.density import store_evidence
from odcore.orbits.doubted_windows import IN_DOUBT, is_doubted, with_doubt
from odcore.orbits.fleet_checks import checked_by_fleet
from odcore.orbits.measurements import doppler_of, fixes_of, last_measured, ranges_of
from odcore.orbits.missed_changes import reported_change_tt_s
from odcore.orbits.prediction_errors import record_references
from odcore.orbits.residuals import store_residuals
from odcore.orbits.solutions import held_solution, last_elements, last_solution, withdraw_fits
from odcore.orbits.suspects import failing_stations, suspect_stations
from odcore.orbits.timeline import attitude_of
from odcore.orbits.tle_history import StoredHistory
from odcore.runtime.digests import digest_of

_LISTED_PASSES = 6


@dataclass(frozen=True)
class FitSettings:
    """The settings of a fit. A value of None leaves that choice to the fit."""

    gravity_degree: int = FIT_MODEL.gravity_degree
    daily_ap: bool = False
    span_days: float | None = None
    elements: str | None = None
    fit_drag: bool | None = None
    measurements: Literal["all", "ranges", "doppler", "gps"] = "all"
    start_from_tle: bool = False

    @property
    def changes(self) -> dict[str, Any]:
        """Returns the settings that differ from the defaults."""
        defaults = asdict(FitSettings())
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    @property
    def model(self) -> ForceModel:
        return replace(FIT_MODEL, gravity_degree=self.gravity_degree, daily_ap=self.daily_ap)

    @property
    def overrides(self) -> Overrides:
        span_s = self.span_days * DAY_S if self.span_days else None
        return Overrides(span_s, Rung(self.elements) if self.elements else None, self.fit_drag)


def refit(satellite: Satellite, as_of: datetime) -> Solution | None:
    """Fit what had been measured by `as_of`.

    Returns None if there is nothing new, and raises FitError if the fit fails.
    """
    inputs = FitInputs.gather(satellite, as_of, FitSettings(**satellite.fit_settings))
    if inputs is None:
        return None
    last = last_solution(satellite, as_of, [Solution.Source.FIT])
    if last and last.input_sha256 == inputs.sha256:
        return None
    # The same inputs would only repeat an orbit that is held, or that staff have withdrawn.
    kept_out = Q(held__gt="", withdrawn="") | Q(withdrawn_by__gt="")
    if satellite.solutions.filter(
        kept_out, data_end=inputs.data_end, input_sha256=inputs.sha256
    ).exists():
        return None
    if inputs.all_excluded:
        withdraw_fits(
            satellite, inputs.start, inputs.data_end, "The fit's measurements were excluded."
        )
    try:
        fit = inputs.fit()
    except FitError as error:
        FitFailure.objects.create(satellite=satellite, as_of=as_of, reason=str(error))
        raise
    with transaction.atomic():
        record_references(satellite, fit)
        return inputs.store(fit, Solution.Source.FIT)


class FitInputs:
    def __init__(
        self, satellite: Satellite, as_of: datetime, data_end: datetime, settings: FitSettings
    ) -> None:
        self._satellite, self._as_of, self._settings = satellite, as_of, settings
        self.data_end = data_end
        self.start = data_end - timedelta(seconds=LONGEST_SPAN_S)
        self._environment = current_environment()
        self._fixes, self._ground = Fixes.joined([]), Tracking.empty()
        if settings.measurements in ("all", "ranges"):
            self._ground += ranges_of(satellite, self.start, data_end)
        if settings.measurements in ("all", "doppler"):
            self._ground += doppler_of(satellite, self.start, data_end)
        if settings.measurements in ("all", "gps"):
            self._fixes = fixes_of(satellite, self.start, data_end)
        self._tracking = self._ground + self._fixes.tracking()

    @classmethod
    def gather(
        cls, satellite: Satellite, as_of: datetime, settings: FitSettings
    ) -> "FitInputs | None":
        """The result is None if nothing has been measured recently, or if the arc is not kept."""
        data_end = last_measured(satellite, as_of - site_settings.DOVECOTE_OLDEST_SOLUTION, as_of)
        arc = timedelta(seconds=LONGEST_SPAN_S)
        # A fit to what is left of an arc would displace the solution that had all of it.
        if data_end is None or DroppedMonth.any_within(data_end - arc, as_of):
            return None
        return cls(satellite, as_of, data_end, settings)

    @property
    def all_excluded(self) -> bool:
        return not len(self._tracking) and self._settings.measurements == "all"

    @cached_property
    def sha256(self) -> str:
        """The hash covers space weather: drag fitted under one forecast is wrong under another."""
        slots = slots_over(tt_from_datetime(self.start), tt_from_datetime(self.data_end))
        indices = asdict(self._environment.weather.indices(slots)).values()
        attitude = attitude_of(self._satellite, self.start, self.data_end)
        design = self._satellite.design and self._satellite.design.shape
        described = (self._settings, self._settings.model, design, self._tracking.sensors)
        # The end of a running window affects no measurement. A refit when a plan moves it would
        # change the orbit on which that plan was reviewed.
        passed = int((attitude.edges_tt_s <= tt_from_datetime(self.data_end)).sum())
        flown = attitude.edges_tt_s[:passed], attitude.values[: passed + 1]
        # A TLE that arrives after the fixes may be the first sign that their times are wrong.
        contradicted = ["time scale"] if self._time_scale_error else []
        # A station may be blamed only after this satellite's newest pass has been fitted.
        contradicted += sorted(self._failing_stations)
        # The review of what was flown also comes after the fit.
        contradicted += [iso_z(self._reviewed_change_tt_s)] if self._reviewed_change_tt_s else []
        return digest_of(*described, *self._tracking.columns, *indices, *flown, *contradicted)

    @cached_property
    def _failing_stations(self) -> frozenset[str]:
        """Only the station of the newest pass matters, because later passes check the others."""
        newest = {self._tracking.sensors[one.sensor].name for one in self._tracking.passes[-1:]}
        return failing_stations(self._satellite, self.data_end, self._as_of) & newest

    @cached_property
    def _reviewed_change_tt_s(self) -> float | None:
        """A span that staff have chosen is fitted whole, unless its own passes show a change."""
        if self._settings.span_days:
            return None
        return reported_change_tt_s(self._satellite, self.start, self.data_end)

    @cached_property
    def _time_scale_error(self) -> TimeScaleError | None:
        elements = last_elements(self._satellite, self._as_of) if len(self._fixes) else None
        if elements is None:
            return None
        source = f"the TLE of {elements.epoch:%Y-%m-%d %H:%M}"
        try:
            check_against_orbit(
                self._fixes, elements.states_eme2000, elements.epoch_tt_s, source, self._environment
            )
        except TimeScaleError as error:
            return error
        return None

    def fit(self) -> Fit:
        if self._time_scale_error:
            raise self._time_scale_error
        reach = timedelta(seconds=OLDEST_GUESS_S)
        attitude = attitude_of(self._satellite, self.start - reach, self.data_end + reach)
        return fit_with_clock_check(
            lambda tracking: self._first_fit(tracking, attitude),
            self._fixes,
            self._ground,
            self._environment,
            attitude,
        )

    def _first_fit(self, tracking: Tracking, attitude: Steps) -> Fit:
        """Returns the fit from the best guess that gives one."""
        errors, suspects, own_fit_failed = [], suspect_stations(self._satellite, self._as_of), False
        changed_by_tt_s = self._last_change_tt_s()

        def fit_from(tracking: Tracking, guess: Guess) -> Fit:
            return fit_orbit(tracking, guess, self._environment, attitude, self._settings.overrides)

        for start in self._guesses():
            guess = replace(
                start,
                suspect_stations=suspects,
                changed_by_tt_s=changed_by_tt_s,
                failing_stations=self._failing_stations,
                reviewed_change_tt_s=self._reviewed_change_tt_s,
            )
            try:
                fit = checked_by_fleet(self._satellite, self._as_of, fit_from, tracking, guess)
            except FitError as error:
                errors.append(error)
                own_fit_failed |= guess.fitted
                continue
            # A fit from any other start makes no diagnosis, so it would hide the disturbance.
            if own_fit_failed and not guess.fitted:
                return replace(fit, warnings=(*fit.warnings, UNEXPLAINED))
            return fit
        if errors:
            raise errors[0]
        problem = "There is no orbit to start from. Import a TLE or a state."
        if tracking.is_from(Doppler).any():
            problem += " Or find the satellite's TLE by its Doppler, on the Identification page."
        raise FitError(problem)

    def store(self, fit: Fit, source: str) -> Solution:
        last_day = int(day_of(tt_from_datetime(self.data_end)))
        details = {
            **fit.summary(),
            MODEL_AIR: model_air(self._environment.weather, last_day),
            "newest_passes": [iso_z(one.first_tt_s) for one in fit.passes_used[-_LISTED_PASSES:]],
            "settings": self._settings.changes,
            "environment_sha256": environment_versions(),
        }
        warnings = list(fit.warnings)
        if source == Solution.Source.FIT and is_doubted(self._satellite, self.data_end):
            details[IN_DOUBT], warnings = True, with_doubt(warnings)
        solution = self._satellite.solutions.create(
            **Solution.columns_of(fit.estimate) | {"data_end": self.data_end},
            source=source,
            input_sha256=self.sha256,
            details=details,
            warnings=warnings,
        )
        store_residuals(solution, fit)
        if source == Solution.Source.FIT:
            store_evidence(solution, fit)
        return solution

    def _guesses(self) -> Iterator[Guess]:
        """Yields the best guess first.

        An orbit later than the cycle is used only if it is alone.
        """
        satellite, model, drag_prior = self._satellite, self._settings.model, self._drag_prior()
        solution = None if self._settings.start_from_tle else last_solution(satellite, self._as_of)
        elements = last_elements(satellite, self._as_of)
        # If a held fit is right, the orbit in force is soon too far off to start from.
        held = None if self._settings.start_from_tle else held_solution(satellite, self._as_of)
        if held and held.source == Solution.Source.FIT and self._can_start_from(held):
            yield Guess(held.estimate, fitted=True, drag_prior=drag_prior)
        if not solution and not elements:
            solution = (
                satellite.solutions.filter(source=Solution.Source.STATE, withdrawn="", held="")
                .order_by("data_end")
                .first()
            )
            elements = last_elements(satellite, self._as_of + timedelta(seconds=OLDEST_GUESS_S))
        if solution and solution.source == Solution.Source.STATE:
            yield Guess(replace(solution.estimate, model=model))
            solution = last_solution(satellite, self._as_of, [Solution.Source.FIT])
        if solution:
            estimate = solution.estimate
            if estimate.model != model:
                # A solution's covariance is valid only for the forces that it was fitted with.
                estimate = loosened(replace(estimate, model=model), START)
            yield Guess(estimate, fitted=True, drag_prior=drag_prior)
            # A few passes that contradict our own fit must not overturn it by another route.
            if (
                sum(
                    one.first_tt_s > estimate.epoch_tt_s - USUAL_SPAN_S
                    for one in self._tracking.passes
                )
                < PASSES_TO_RECOVER
            ):
                return
        if elements and not solution:
            yield from self._guess_from_history(elements, drag_prior)
        if elements:
            with suppress(Sgp4Error, PropagationError):
                start = start_from_elements(elements, model)
                if self._ground.is_from(Doppler).any():
                    start = with_drag_of_decay(start, elements, self._environment)
                yield Guess(start, drag_prior=drag_prior)
        if len(self._fixes):
            with suppress(FitError):
                yield Guess(
                    start_from_fixes(self._fixes, self._environment, model), drag_prior=drag_prior
                )

    def _guess_from_history(
        self, newest: MeanElements, drag_prior: DragPrior | None
    ) -> Iterator[Guess]:
        history = StoredHistory(self._satellite, newest.epoch)
        if history.is_usable:
            with suppress(Sgp4Error, PropagationError):
                fit = history.fit(self._settings.model)
                yield fit.guess_for(len(self._tracking.passes), drag_prior)

    def _can_start_from(self, held: Solution) -> bool:
        estimate = held.estimate
        return estimate.model == self._settings.model and not covariance_problem(
            estimate.covariance
        )

    def _fits_after_change(self, since: datetime) -> QuerySet[Solution]:
        return self._satellite.solutions.filter(
            source=Solution.Source.FIT,
            withdrawn="",
            data_end__range=(since, self.data_end),
            details__drag_prior=DRAG_BEFORE_CHANGE,
        )

    def _last_change_tt_s(self) -> float | None:
        """A span that staff have chosen is fitted whole, unless its own passes show a change."""
        fits = self._fits_after_change(self.start).order_by("data_end", "pk")
        first = fits.values_list("details__first_measurement", flat=True).last()
        return parse_time(first) if first and not self._settings.span_days else None

    def _drag_prior(self) -> DragPrior | None:
        """An earlier solution is used only if it ended before the usual arc, and shares no data."""
        satellite, usual_start = self._satellite, self.data_end - timedelta(seconds=USUAL_SPAN_S)
        # A short arc soon leaves a tumble's start behind, but the drag from before it stays wrong.
        if self._fits_after_change(usual_start).exists():
            return None
        priors = (
            [DragPrior.from_shape(satellite.design.shape.drag_m2_kg)] if satellite.design else []
        )
        earlier = last_solution(satellite, usual_start)
        # A solution that allowed for unexplained drag was probably flown in another attitude.
        if (
            earlier
            and earlier.epoch > self.start
            and earlier.density_noise_scale < ERRATIC_NOISE_SCALE
        ):
            priors.append(DragPrior.from_earlier(earlier.estimate))
        return min(priors, key=lambda prior: prior.sigma_m2_kg, default=None)
