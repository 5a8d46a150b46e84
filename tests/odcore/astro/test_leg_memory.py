from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.constants import DAY_S
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.leg_memory import LegMemory, remembering_legs
from odcore.astro.propagator import Propagator
from validation.flights import NOW_TT_S, orbit

END_TT_S = NOW_TT_S + 1.5 * DAY_S
PLAIN = Spacecraft(0.02)


def window(day, factor=4.0):
    edges_tt_s = NOW_TT_S + DAY_S * np.array([day, day + 0.1])
    return replace(PLAIN, drag_scale=Steps(edges_tt_s, np.array([1, factor, 1])))


@pytest.mark.parametrize(
    ("first", "second", "degree", "legs"),
    [
        (PLAIN, PLAIN, 4, 2),
        (PLAIN, window(1.2), 4, 3),
        (window(0.2), window(0.2, 3.0), 4, 4),
        (window(-0.05), window(-0.05, 3.0), 4, 4),
        (PLAIN, Spacecraft(0.02, 0.02), 4, 4),
        (PLAIN, PLAIN, 8, 4),
    ],
)
def test_only_a_leg_with_the_same_inputs_is_used_again(environment, first, second, degree, legs):
    def flown(spacecraft, degree):
        propagator = Propagator(ForceModel(degree), environment)
        return propagator.propagate(NOW_TT_S, orbit(450), spacecraft, NOW_TT_S, END_TT_S).nodes

    with remembering_legs(memory := LegMemory()):
        flown(first, 4)
        remembered = flown(second, degree)
    assert len(memory.legs) == legs
    assert np.array_equal(remembered, flown(second, degree))
