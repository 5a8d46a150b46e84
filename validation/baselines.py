"""What the ranging benchmark compares the default fit with."""

from dataclasses import replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.daily import Quality, day_of
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.space_weather import AP_DAILY, F107, F107_MEAN, SpaceWeather
from odcore.estimation.fit_result import Fit
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from validation.cases import DATA, RangingCase

_FORECAST_DAYS = 45


def as_forecast(environment: Environment, epoch_tt_s: float) -> Environment:
    """Only the whole days before the epoch are known. The rest is forecast by persistence.

    Flux and ap return from their last values to their recent means, and the centred 81-day flux is
    worked out again, because the true one looks 40 days ahead.
    """
    weather, today = environment.weather, int(day_of(epoch_tt_s))
    known = weather.values[(weather.days >= today - 150) & (weather.days < today)]
    ahead = np.arange(1, _FORECAST_DAYS + 1)
    forecast = np.empty((_FORECAST_DAYS, known.shape[1]))
    flux, ap = known[-81:, F107].mean(), np.median(known[-27:, AP_DAILY])
    forecast[:, F107] = flux + (known[-1, F107] - flux) * np.exp(-ahead / 7)
    forecast[:, AP_DAILY:] = (ap + (known[-1, AP_DAILY] - ap) * np.exp(-ahead / 1.5))[:, None]
    values = np.vstack([known, forecast])
    values[:, F107_MEAN] = np.convolve(
        np.pad(values[:, F107], 40, "edge"), np.ones(81) / 81, "valid"
    )
    days = np.arange(today - len(known), today + _FORECAST_DAYS)
    quality = np.where(days < today, Quality.OBSERVED, Quality.FORECAST)
    return replace(environment, weather=SpaceWeather(days, values, quality))


def papers_prediction_m(case: RangingCase, fit: Fit, environment: Environment) -> Floats:
    """Predicts by Algorithm 1 as printed: 10x10, drag with one coefficient, and no biases.

    The algorithm starts from our fit's solution, and gets only the ranges that our fit accepted.
    """
    tracking = fit.batch.tracking.where(fit.batch.accepted)
    propagator = Propagator(ForceModel(10, sun_moon=False, daily_ap=True), environment)
    measure, values = tracking.measure_with(environment.orientation), fit.estimate.values[:7].copy()
    span = tracking.tt_s.min(), case.truth_tt_s[-1]
    for _ in range(8):
        flown = propagator.propagate(
            fit.estimate.epoch_tt_s, values[:6], Spacecraft(values[6]), *span, partials=True
        )
        modelled = measure(flown.states(tracking.tt_s))
        rows = np.einsum(
            "ni,nij->nj", modelled.by_position, flown.partials(tracking.tt_s)[:, :3, :7]
        )
        sizes = np.linalg.norm(rows, axis=0)
        values += np.linalg.lstsq(rows / sizes, tracking.value_m - modelled.values_m)[0] / sizes
    return flown.states(case.truth_tt_s)[:, :3]


def public_tle(case: RangingCase) -> MeanElements | None:
    """Returns the last real TLE before the epoch, or None if the case's guess is made up."""
    if case.name.startswith("starlette"):
        return case.guess
    if case.name.startswith("sentinel3a"):
        history = [
            one.elements for one in read_tles(read_document(DATA / "precise/sentinel3a.tle")).sets
        ]
        return max(
            (one for one in history if one.epoch_tt_s <= case.epoch_tt_s), key=lambda one: one.epoch
        )
    return None
