"""Burns that are added to Swarm's real orbits, to test the next fit's covariance."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dovecote import api
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.propagator import Propagator
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.fit_result import Fit
from odcore.estimation.guess import START, loosened
from odcore.estimation.prediction import advance, predict
from odcore.formats.times import parse_time
from validation.cases import DATA
from validation.receiver_logs import issued_before
from validation.solar_maximum import truths

SWARM_B = "39451"


@dataclass(frozen=True)
class AfterBurn:
    # The burn had moved the satellite this far at the last measurement.
    moved_m: float
    has_warning: bool
    # This is the largest error along track in the next three days, in sigmas.
    sigmas: float


@cache
def _undisturbed(epoch: str) -> Fit:
    folder = DATA / "live/swarm"
    fit = api.fit(
        ranges=folder / "ranges.csv.gz",
        stations=folder / "stations.csv",
        guess=folder / "guesses.tle",
        epoch=epoch,
        satellite=SWARM_B,
        environment=issued_before(epoch),
    )._result
    assert isinstance(fit, Fit)
    return fit


def after_burn(epoch: str, hours_before: float, burn_m_s: float) -> AfterBurn:
    """The burn's effect is the difference of two flights, and is added to ranges and truth."""
    plain, environment, epoch_tt_s = _undisturbed(epoch), issued_before(epoch), parse_time(epoch)
    tracking = plain.batch.tracking
    at_burn = advance(plain.estimate, environment, tracking.tt_s.max() - hours_before * HOUR_S)
    pushed = at_burn.state_eme2000.copy()
    pushed[3:] *= 1 + burn_m_s / np.linalg.norm(pushed[3:])
    span_tt_s = tracking.tt_s.min(), epoch_tt_s + 3 * DAY_S
    calm, burnt = (
        Propagator(at_burn.model, environment).propagate(
            at_burn.epoch_tt_s, state, at_burn.spacecraft, *span_tt_s
        )
        for state in (at_burn.state_eme2000, pushed)
    )
    measure = tracking.measure_with(environment.orientation)
    calm_m, burnt_m = (measure(one.states(tracking.tt_s)).values_m for one in (calm, burnt))
    added_m = (burnt_m - calm_m) * (tracking.tt_s > at_burn.epoch_tt_s)
    start = loosened(advance(plain.estimate, environment, epoch_tt_s - 1.5 * DAY_S), START)
    fit = fit_orbit(
        replace(tracking, value_m=tracking.value_m + added_m), Guess(start), environment
    )

    tt_s, truth_m = truths("swarm")[SWARM_B]
    rows = (tt_s > epoch_tt_s) & (tt_s <= span_tt_s[1])
    truth_m = truth_m[rows] + (burnt.states(tt_s[rows]) - calm.states(tt_s[rows]))[:, :3]
    flown = predict(fit.estimate, environment, tt_s[rows])
    errors_m = np.linalg.norm(flown.states_eme2000[:, :3] - truth_m, axis=1)
    last_tt_s = tracking.tt_s.max()
    return AfterBurn(
        float(np.linalg.norm((burnt.states(last_tt_s) - calm.states(last_tt_s))[0, :3])),
        bool(fit.warnings),
        float((errors_m / np.sqrt(flown.covariances_rtn[:, 1, 1])).max()),
    )
