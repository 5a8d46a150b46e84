"""Fit each ranging case, and compare the next 24 hours with its truth and with other methods."""

from odcore.astro.environment import Environment
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.fit_result import Fit
from odcore.estimation.guess import start_from_elements
from odcore.estimation.prediction import predict
from validation.cases import (
    RangingCase,
    score,
)


def fit_and_score(case: RangingCase, environment: Environment) -> tuple[Fit, float, float]:
    fit = fit_orbit(case.tracking, Guess(start_from_elements(case.guess)), environment)
    return fit, *score(predict(fit.estimate, environment, case.truth_tt_s), case.truth_eme2000_m)
