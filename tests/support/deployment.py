"""Twenty simulated satellites two days after their release, some 15 km apart."""

from dataclasses import replace
from functools import cache

import numpy as np

from odcore.astro.constants import DAY_S
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.bundled import bundled_environment
from validation.flights import NOW_TT_S, orbit


@cache
def deployment():
    propagator, released_tt_s, truths = (
        Propagator(ForceModel(70), bundled_environment()),
        NOW_TT_S - 2 * DAY_S,
        [],
    )
    for push_m_s in np.linspace(-0.3, 0.3, 20):
        state = orbit(560)
        state[3:] *= 1 + push_m_s / np.linalg.norm(state[3:])
        truths.append(
            propagator.propagate(
                released_tt_s, state, Spacecraft(0.016, 0.01), released_tt_s, NOW_TT_S
            )
        )
    return truths[::-1]


def outside_tle(truth, ahead_m):
    tt_s = NOW_TT_S + np.arange(-DAY_S / 2, 0, 300.0)
    elements = fit_mean_elements(tt_s, truth.states(tt_s), datetime_from_tt(tt_s[0]))
    return replace(
        elements, mean_anomaly_deg=(elements.mean_anomaly_deg + np.degrees(ahead_m / 6.94e6)) % 360
    )
