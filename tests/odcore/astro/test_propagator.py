from itertools import pairwise

import numpy as np
import pymsis
import pytest
from scipy.integrate import solve_ivp

from odcore.astro.constants import DAY_S
from odcore.astro.daily import Quality
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.frames import geodetic_from_itrf
from odcore.astro.gravity import egm96
from odcore.astro.kernels.forces import Forces, acceleration_at
from odcore.astro.kernels.sky import earth_rotations
from odcore.astro.propagator import PropagationError, Propagator
from odcore.astro.sky import sky_table
from odcore.astro.timescales import UTC_ORIGIN_64, utc_from_tt
from odcore.astro.trajectory import Ending, OutsideSpanError
from odcore.formats.times import parse_time
from validation.flights import NOW_TT_S, orbit

DOVE = Spacecraft(0.025, 0.02)
# The start is not on a whole hour. The span crosses the storm of 3 March 2024, when ap jumps from
# slot to slot.
START_TT_S = parse_time("2024-03-03T13:47:13.25")
START_UTC_S = float(utc_from_tt(START_TT_S))
HIGH_DRAG = Steps(START_TT_S + np.array([5000.0, 9017.0]), np.array([1, 5, 1.0]))


def forces_of(environment, model, spacecraft, span_s):
    sky = sky_table(environment.orientation, START_TT_S, START_TT_S + span_s)
    coefficients = spacecraft.drag_m2_kg, spacecraft.solar_pressure_m2_kg
    return Forces(egm96(model.gravity_degree), sky, True, False, *coefficients)


def jumps_s(forces, spacecraft, trajectory, span_s):
    """Returns the times, to ten seconds, at which drag jumps or the shadow's edge is crossed."""
    elapsed_s, unlit = np.arange(0, span_s, 20.0), forces._replace(solar_pressure_m2_kg=0.0)
    pressures = np.array(
        [
            np.linalg.norm(acceleration_at(forces, *one, 0.0) - acceleration_at(unlit, *one, 0.0))
            for one in zip(
                START_TT_S + elapsed_s, trajectory.states(START_TT_S + elapsed_s), strict=True
            )
        ]
    )
    shadows_s = elapsed_s[:-1][abs(np.diff(pressures)) > 1e-3 * pressures.max()] + 10
    slots_s = np.arange(-START_UTC_S % 10800, span_s, 10800)
    return np.concatenate([shadows_s, slots_s, spacecraft.drag_scale.edges_tt_s - START_TT_S])


def dop853(environment, forces, spacecraft, state, span_s, longest_step_s, rtol=1e-12):
    """Propagates with SciPy's integrator, calling NRLMSISE-00 at every evaluation."""
    indices = {}

    def place(elapsed_s, state):
        [rotation] = earth_rotations(forces.sky, np.array([START_TT_S + elapsed_s]))
        return geodetic_from_itrf(rotation @ state[:3])

    def rates(elapsed_s, state):
        tt_s, density = START_TT_S + elapsed_s, 0.0
        # Above 3,000 km, drag moves a satellite by under a millimetre in these spans.
        if spacecraft.drag_m2_kg and state[:3] @ state[:3] < 9.4e6**2:
            slot = int((START_UTC_S + elapsed_s) // 10800)
            now = indices.get(slot) or indices.setdefault(
                slot, environment.weather.indices(np.array([slot]))
            )
            latitude, longitude, height_m = place(elapsed_s, state)
            moment = UTC_ORIGIN_64 + np.timedelta64(round(START_UTC_S + elapsed_s), "s")
            density = pymsis.calculate(
                moment, longitude, latitude, height_m / 1e3, now.f107_sfu, now.f107_mean_sfu,
                now.ap, version=0, geomagnetic_activity=-1,
            )[0, 0] * spacecraft.drag_scale.at(tt_s)  # fmt: skip
        return np.concatenate([state[3:], acceleration_at(forces, tt_s, state, float(density))])

    def reenters(elapsed_s, state):
        return place(elapsed_s, state)[2] - 100e3

    reenters.terminal = True
    accuracy = {"rtol": rtol, "atol": 1e-7, "max_step": longest_step_s}
    return solve_ivp(rates, span_s, state, "DOP853", dense_output=True, events=reenters, **accuracy)


def states_by_dop853(environment, forces, spacecraft, state, elapsed_s, jumps_s):
    """DOP853's error control misses the jumps, so its steps are short for a minute around each."""
    edges_s = np.arange(0, elapsed_s[-1] + 30, 30)
    is_rough = (abs(edges_s[:-1, None] + 15 - jumps_s) < 45).any(axis=1)
    starts = [0, *np.flatnonzero(np.diff(is_rough)) + 1, len(is_rough)]
    states = []
    for first, last in pairwise(starts):
        span_s, step_s = edges_s[[first, last]], 2.0 if is_rough[first] else 45.0
        flown = dop853(environment, forces, spacecraft, state, span_s, step_s)
        states += [flown.sol(one) for one in elapsed_s if span_s[0] < one <= span_s[1]]
        state = flown.y[:, -1]
    return np.array(states)


@pytest.mark.long
@pytest.mark.parametrize(
    ("state", "degree", "spacecraft", "hours"),
    [
        pytest.param(orbit(350, 51.6), 20, DOVE, 12, id="low, in a storm"),
        pytest.param(orbit(410), 70, Spacecraft(), 24, id="full gravity"),
        pytest.param(orbit(300), 70, Spacecraft(), 24, id="full gravity, low"),
        pytest.param(orbit(700, 30), 4, Spacecraft(0, 0.2), 24, id="through the shadow"),
        pytest.param(orbit(250, 27, 0.73), 10, DOVE, 12, id="transfer orbit"),
        pytest.param(orbit(35786, 0, 0), 4, Spacecraft(0, 0.02), 24, id="geostationary"),
        pytest.param(
            orbit(400), 4,
            Spacecraft(0.02, 0, HIGH_DRAG),
            8, id="high-drag window",
        ),
    ],
)  # fmt: skip
def test_dense_output_agrees_with_dop853(environment, state, degree, spacecraft, hours):
    model, span_s = ForceModel(degree), hours * 3600.0
    elapsed_s = np.sort(np.random.default_rng(0).uniform(0, span_s, 300))
    ours = Propagator(model, environment).propagate(
        START_TT_S, state, spacecraft, START_TT_S, START_TT_S + span_s
    )
    forces = forces_of(environment, model, spacecraft, span_s)
    jumps = jumps_s(forces, spacecraft, ours, span_s)
    expected = states_by_dop853(environment, forces, spacecraft, state, elapsed_s, jumps)
    errors = ours.states(START_TT_S + elapsed_s) - expected
    # The tolerance is well inside the propagator's requirement of one metre over three days.
    assert np.linalg.norm(errors[:, :3], axis=1).max() < 0.3
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < 1e-3


@pytest.mark.long
def test_reentry_ends_the_trajectory_when_dop853_reaches_100_km(environment):
    model, state = ForceModel(4), orbit(150, 51.6)
    ours = Propagator(model, environment).propagate(
        START_TT_S, state, DOVE, START_TT_S, START_TT_S + 7 * DAY_S
    )
    # The tolerance is in seconds, so the reference can take longer steps than usual.
    forces = forces_of(environment, model, DOVE, DAY_S)
    [[expected_s]] = dop853(environment, forces, DOVE, state, (0, DAY_S), 45.0, 1e-10).t_events
    assert ours.ending == Ending.REENTERED
    assert ours.end_tt_s - START_TT_S == pytest.approx(expected_s, abs=5)
    with pytest.raises(OutsideSpanError, match="re-enters"):
        ours.states(ours.end_tt_s + 1)


def test_a_steep_fall_ends_in_reentry_too(environment):
    state = np.array([6.9e6, 0, 0, 0, 3000.0, 0])
    ours = Propagator(ForceModel(4), environment).propagate(
        NOW_TT_S, state, DOVE, NOW_TT_S, NOW_TT_S + DAY_S
    )
    assert ours.ending == Ending.REENTERED
    assert np.linalg.norm(ours.states(ours.end_tt_s)[0, :3]) == pytest.approx(6478137, abs=500)


def test_going_back_retraces_going_forward(environment):
    propagator, end_tt_s = Propagator(ForceModel(20), environment), START_TT_S + 2 * DAY_S
    forward = propagator.propagate(START_TT_S, orbit(400), DOVE, START_TT_S, end_tt_s)
    middle_tt_s = START_TT_S + 1.3 * DAY_S + 7.7
    both = propagator.propagate(
        middle_tt_s, forward.states(middle_tt_s)[0], DOVE, START_TT_S, end_tt_s
    )
    tt_s = np.linspace(START_TT_S, end_tt_s, 500)
    assert np.linalg.norm((both.states(tt_s) - forward.states(tt_s))[:, :3], axis=1).max() < 1.0


@pytest.mark.parametrize("days", [1, -1])
def test_partials_agree_with_finite_differences(environment, days):
    propagator, tt_s = Propagator(ForceModel(20), environment), NOW_TT_S + days * DAY_S
    values = np.append(orbit(420), [0.025, 0.02])

    def fly(values, **options):
        return propagator.propagate(
            NOW_TT_S, values[:6], Spacecraft(*values[6:]), tt_s, tt_s, **options
        )

    partials = fly(values, partials=True).partials(tt_s)[0]
    for column, nudge in enumerate(np.diag([10, 10, 10, 0.01, 0.01, 0.01, 1e-3, 0.02])):
        expected = (fly(values + nudge).states(tt_s) - fly(values - nudge).states(tt_s))[0] / (
            2 * nudge[column]
        )
        # The partials leave out gravity beyond J2, which Gauss-Newton tolerates.
        for part in (slice(0, 3), slice(3, 6)):
            assert np.linalg.norm(partials[part, column] - expected[part]) < 0.02 * np.linalg.norm(
                expected[part]
            )


def test_a_trajectory_is_never_extrapolated(environment):
    ours = Propagator(ForceModel(2), environment).propagate(
        NOW_TT_S, orbit(500), DOVE, NOW_TT_S, NOW_TT_S + 600
    )
    for tt_s in (NOW_TT_S - 0.01, NOW_TT_S + 600.01, np.nan):
        with pytest.raises(OutsideSpanError):
            ours.states(tt_s)


def test_a_span_of_nothing_gives_the_state_back(environment):
    ours = Propagator(ForceModel(2), environment).propagate(
        NOW_TT_S, orbit(500), DOVE, NOW_TT_S, NOW_TT_S
    )
    assert ours.states(NOW_TT_S)[0] == pytest.approx(orbit(500), abs=1e-6)


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ([7000, 0, 0, 0, 7.5, 0], "below"),
        ([7e6, 0, 0, 0, 11e3, 0], "escapes"),
        ([np.nan] * 6, "finite"),
    ],
)
def test_what_is_no_orbit_is_refused(environment, state, reason):
    with pytest.raises(PropagationError, match=reason):
        Propagator(ForceModel(), environment).propagate(
            0.0, np.array(state, dtype=float), DOVE, 0.0, 60.0
        )


@pytest.mark.parametrize(
    ("date", "quality", "warning"),
    [
        ("2024-03-01", Quality.OBSERVED, None),
        # The snapshot is observed to 23 February 2026, and forecast for 45 days.
        ("2026-02-24", Quality.FORECAST, None),
        ("2026-03-15", Quality.FORECAST, "stale"),
        ("2026-06-15", Quality.CLIMATOLOGICAL, "climatological"),
        ("1995-01-01", Quality.CLIMATOLOGICAL, "climatological"),
    ],
)
def test_a_trajectory_knows_the_quality_of_its_indices(environment, date, quality, warning):
    tt_s = parse_time(date)
    inputs = (
        Propagator(ForceModel(2), environment)
        .propagate(tt_s, orbit(500), DOVE, tt_s, tt_s + DAY_S)
        .inputs
    )
    assert inputs.space_weather == quality
    assert [warning in text for text in inputs.warnings] == ([True] if warning else [])
