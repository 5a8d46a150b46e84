"""Tables with close, repeated or irregular epochs, against flights by SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.interpolate import KroghInterpolator

from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.tabulated import TabulatedOrbit
from odcore.formats.detect import read_any
from odcore.formats.text import read_document
from odcore.formats.times import parse_time

START_TT_S = 7.6e8
START = np.array([6.9e6, 0, 0, 0, 4700, 5980])
BURN_S = 1200.0


def fly(state, start_s, end_s):
    """The flight has no J2, so that it differs from the interpolation's own force model."""

    def rates(_, y):
        return np.append(y[3:], -3.986004415e14 * y[:3] / np.linalg.norm(y[:3]) ** 3)

    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-8, "dense_output": True}
    return solve_ivp(rates, (start_s, end_s), state, **options).sol


def truth(elapsed_s, burn_m_s=0.0):
    before = fly(START, 0, BURN_S)
    after = fly(before(BURN_S) + np.array([0, 0, 0, 0, burn_m_s, 0]), BURN_S, 9000)
    return np.array([before(t) if t <= BURN_S else after(t) for t in elapsed_s])


def worst_miss_m(elapsed_s, states, burn_m_s=0.0):
    """The table is rounded to millimetres, as an OEM is."""
    states = np.hstack([states[:, :3].round(3), states[:, 3:].round(6)])
    between_s = np.linspace(elapsed_s[0], elapsed_s[-1], 977)
    found = TabulatedOrbit.of(START_TT_S + elapsed_s, states).states(START_TT_S + between_s)
    return np.linalg.norm((found - truth(between_s, burn_m_s))[:, :3], axis=1).max()


@pytest.mark.parametrize("burn_m_s", [0, 10])
@pytest.mark.parametrize("gap_s", [0, 1e-6, 1e-3, 0.1, 2, 25])
def test_an_extra_state_and_a_burn_spoil_no_other_step(gap_s, burn_m_s):
    elapsed_s = np.sort(np.append(np.arange(0, 2401.0, 60), BURN_S + gap_s))
    states = truth(elapsed_s, burn_m_s)
    if gap_s == 0:
        states[21, 4] += burn_m_s
    # Inside its own step, a burn of unknown time is worth up to 0.15 of the step times its size.
    assert worst_miss_m(elapsed_s, states, burn_m_s) < 0.05 + 0.15 * gap_s * burn_m_s


@pytest.mark.parametrize("seed", range(3))
def test_steps_from_a_millisecond_to_four_minutes_in_any_order(seed):
    steps_s = np.random.default_rng(seed).choice([1e-3, 0.1, 2, 60, 240], 60)
    elapsed_s = np.cumsum(steps_s)
    assert worst_miss_m(elapsed_s, truth(elapsed_s)) < 2


def test_two_states_four_minutes_apart_are_enough():
    elapsed_s = np.array([0, 240.0])
    assert worst_miss_m(elapsed_s, truth(elapsed_s)) < 2


def test_a_jump_between_two_solutions_gives_no_wild_velocity():
    elapsed_s = np.sort(np.append(np.arange(0, 2401.0, 60), BURN_S + 1e-3))
    states = truth(elapsed_s)
    states[21:, 0] += 500
    between_s = BURN_S + np.array([-30, 5e-4, 30])
    found = TabulatedOrbit.of(START_TT_S + elapsed_s, states).states(START_TT_S + between_s)
    assert abs(found - truth(between_s))[:, :3].max() < 501
    assert abs(found - truth(between_s))[:, 3:].max() < 0.01


def test_a_long_gap_costs_only_itself():
    elapsed_s = np.append(np.arange(0, 601.0, 60), np.arange(3000, 3601.0, 60))
    orbit = TabulatedOrbit.of(START_TT_S + elapsed_s, truth(elapsed_s))
    found = orbit.states_where_known(START_TT_S + np.array([570, 1500, 3030.0]))
    assert np.isnan(found[:, 0]).tolist() == [False, True, False]


def test_even_steps_keep_the_polynomial_through_four_states():
    elapsed_s = np.arange(0, 2401.0, 400)
    states = truth(elapsed_s)
    polynomial = KroghInterpolator(np.repeat(elapsed_s[1:5], 2), states[1:5].reshape(8, 3))
    [found] = TabulatedOrbit.of(START_TT_S + elapsed_s, states).states(np.array([START_TT_S + 930]))
    assert found[:3] == pytest.approx(polynomial(930), abs=1e-4)


def test_the_space_station_is_right_after_the_short_steps_of_its_reboost(data, environment):
    path = data / "formats/oem/real/ISS.OEM_J2K_EPH_20230420.txt"
    orbit = read_any(read_document(path)).orbit(environment.orientation)
    [table], tt_s = orbit.tables, np.array([parse_time("2023-04-30T00:28:14.748") + 125])
    row = np.argmin(abs(table.tt_s - tt_s))
    flown = Propagator(ForceModel(40), environment).propagate(
        table.tt_s[row], table.states_eme2000[row], Spacecraft(), tt_s[0], table.tt_s[row]
    )
    assert np.linalg.norm((orbit.states(tt_s) - flown.states(tt_s))[0, :3]) < 10
