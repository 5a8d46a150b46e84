"""The quick model of a change of timeline, against a flight with the full force model."""

from dataclasses import replace

import numpy as np
import pytest

from conjunctions.analysis.drag_response import DragResponse
from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import DAY_S
from odcore.astro.mean_elements import MeanElements
from odcore.estimation.density_response import density_response
from odcore.estimation.estimate import LaterDensity
from odcore.estimation.guess import estimate_from_elements
from odcore.estimation.plausibility import arc_gaps_m
from odcore.estimation.prediction import predict
from validation.flights import NOW, NOW_TT_S

# A Dove shows 0.195 m2 and not 0.037 m2, for four fifths of a window.
GAIN = 1 + 0.8 * (0.195 / 0.037 - 1)


def spans_tt_s(days):
    return [(NOW_TT_S + start * DAY_S, NOW_TT_S + end * DAY_S) for start, end in days]


def with_later_density(estimate, count):
    """Other satellites have measured denser air in so many slots, each to about 2 %."""
    rows = np.hstack([np.zeros((2 * count, 10)), 0.015**2 * np.eye(2 * count)])
    return replace(estimate, later_density=LaterDensity(np.full((count, 2), 0.1), rows))


@pytest.mark.parametrize(
    ("booked", "changed", "factor", "flown"),
    [
        ([], [(0.3, 0.5)], GAIN, [(0.3, 0.5)]),
        ([(0, 0.2)], [(0.3, 0.8), (1.1, 2)], GAIN, [(0, 0.2), (0.3, 0.8), (1.1, 2)]),
        ([(0.1, 3)], [(0.4, 1)], 1 / GAIN, [(0.1, 0.4), (1, 3)]),
    ],
)
@pytest.mark.parametrize("later_slots", [0, 5])
def test_the_quick_model_agrees_with_a_flight(
    environment, booked, changed, factor, flown, later_slots
):
    elements = MeanElements(NOW, 15.2, 1e-3, 97.4, 10, 20, 30, 1e-4)
    estimate = estimate_from_elements(elements, environment)
    values = estimate.values.copy()
    values[6] = Shape().drag_m2_kg
    estimate = replace(estimate, values=values, covariance=1e-4 * estimate.covariance)
    estimate = with_later_density(estimate, later_slots)
    tt_s = NOW_TT_S + 2 * DAY_S + np.arange(-1800, 1801, 60.0)

    def attitude(days):
        return Shape().drag_scale(Window(*span, Mode.HIGH_DRAG) for span in spans_tt_s(days))

    before, after = (predict(estimate, environment, tt_s, attitude(one)) for one in (booked, flown))
    model = DragResponse(estimate, environment, before, attitude(booked))
    quick = model.orbit(spans_tt_s(changed), factor)
    tca_tt_s, state = tt_s[30:31], after.states_eme2000[30:31]
    [shift_m] = arc_gaps_m(before.states_eme2000[30:31], state)
    [error_m] = abs(arc_gaps_m(quick.states(tca_tt_s), state))
    assert abs(shift_m[1]) > 3e3
    # The partials leave out all of the gravity field but J2, which costs up to 1 % of a shift.
    assert (error_m < np.array([3, 0.01 * abs(shift_m[1]), 3])).all()
    sigmas = np.sqrt(np.diag(quick.covariances_rtn(tca_tt_s)[0]))
    assert sigmas[:3] == pytest.approx(np.sqrt(np.diag(after.covariances_rtn[30]))[:3], rel=0.02)
    response = density_response(estimate, environment, after)
    assert quick.density_response[30, 1:] == pytest.approx(response[1, 1:], rel=0.02)
