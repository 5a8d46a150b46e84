from functools import partial

import numpy as np
import pytest

from odcore.astro.constants import DAY_S
from odcore.astro.decay import MeanOrbit, lifetime_years
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.solar_cycle import MEAN_SUN, YEAR_DAYS
from odcore.estimation.tle_fit import fit_mean_elements
from validation import decay as flock
from validation.flights import NOW, NOW_TT_S, orbit


@pytest.mark.parametrize("shape", [(340, 97.4, 0.001), (330, 51.6, 0.001), (250, 63.0, 0.02)])
def test_lifetime_agrees_with_flying_the_orbit_down(environment, shape):
    flown = Propagator(ForceModel(4, sun_moon=False, daily_ap=True), environment).propagate(
        NOW_TT_S, orbit(*shape), Spacecraft(0.02), NOW_TT_S, NOW_TT_S + 200 * DAY_S
    )
    real_days = (flown.end_tt_s - NOW_TT_S) / DAY_S
    assert 20 < real_days < 200
    tt_s = NOW_TT_S + np.arange(0, DAY_S / 2, 300.0)
    start = MeanOrbit.from_elements(fit_mean_elements(tt_s, flown.states(tt_s), NOW))
    years = lifetime_years(start, 0.02, partial(MEAN_SUN.indices, environment.weather))
    # The tolerance is far less than the uncertainty from solar activity.
    assert years * YEAR_DAYS == pytest.approx(real_days, rel=0.1)


def test_a_high_orbit_outlasts_the_model(environment):
    high = MeanOrbit(9000.0, 7400e3, 0.001, 1.7, 0.0, 0.0)
    assert lifetime_years(high, 0.01, partial(MEAN_SUN.indices, environment.weather)) is None


def test_flock_4h_decays_as_predicted_from_its_first_months(data):
    ratios = [flock.compare(history).ratios["observed"] for history in flock.histories()[::5]]
    # NRLMSISE-00's error over months is some 15 %.
    assert np.median(ratios) == pytest.approx(1, abs=0.2)
