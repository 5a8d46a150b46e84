import numpy as np
import pytest
from scipy.optimize import brentq

from odcore.astro.frames import itrf_from_eme2000
from odcore.estimation.ranging import Ranging
from validation.flights import STATIONS, flight

C_M_S = 299_792_458.0


def test_ranges_solve_the_light_time_equations(environment):
    truth, tracking = flight().truth, flight().tracking
    tt_s = tracking.tt_s[tracking.sensor == 0][::100]

    def station_m(time):
        return (
            STATIONS[0].position_itrf_m
            @ itrf_from_eme2000(environment.orientation, np.array([time]))[0]
        )

    def exact_m(received):
        def satellite_m(delay):
            return truth.states(received - delay)[0, :3]

        down = brentq(
            lambda d: np.linalg.norm(satellite_m(d) - station_m(received)) - C_M_S * d,
            0,
            0.1,
            xtol=1e-13,
        )
        up = brentq(
            lambda d: (
                np.linalg.norm(satellite_m(down) - station_m(received - down - d)) - C_M_S * d
            ),
            0,
            0.1,
            xtol=1e-13,
        )
        return C_M_S * (down + up) / 2

    measure = Ranging(STATIONS[0]).measure_at(
        tt_s, np.zeros(len(tt_s), dtype=int), environment.orientation
    )
    ranges_m, gradients, by_fault = measure(truth.states(tt_s))
    assert ranges_m == pytest.approx([exact_m(time) for time in tt_s], abs=0.005)
    for axis in range(3):
        assert measure(truth.states(tt_s) + np.eye(6)[axis])[0] - ranges_m == pytest.approx(
            gradients[:, axis], abs=1e-4
        )
    assert (ranges_m - [exact_m(time + 0.01) for time in tt_s]) / 0.01 == pytest.approx(
        by_fault[:, 3], abs=1.5
    )
