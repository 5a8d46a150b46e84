import numpy as np
import pytest
from scipy import integrate, stats

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.analysis.waiting import prospect_of, remaining_share
from odcore.astro.constants import DAY_S

# Two circular orbits cross at right angles, with the second 20 m higher.
STATES = np.array([[6.9e6, 0, 0, 0, 7600.0, 0], [6.9e6 + 20, 0, 0, 0, 0, 7600.0]])
SIGMAS_M = np.array([[20.0, 1500.0, 20.0], [15.0, 800.0, 25.0]])
ENCOUNTER = Encounter(0.0, STATES, np.array([*map(covariance_rtn, STATES, SIGMAS_M)]), 5.0)


def test_without_newer_tracking_the_event_stays_on_its_side_of_the_threshold():
    [risk] = assess([ENCOUNTER])
    below, above = (prospect_of(ENCOUNTER, (1, 1), risk.pc * factor) for factor in (0.9, 1.1))
    assert (below.chance, above.chance) == (1, 0)
    assert below.major_sigmas_m[1] == pytest.approx(below.major_sigmas_m[0])


@pytest.mark.parametrize("shares", [(0.5, 0.7), (0.1, 0.2)])
def test_the_chance_is_that_of_simulated_tracking(shares):
    """The true errors are drawn, measured with noise, and estimated by a Kalman update."""
    random, along_m, shares = np.random.default_rng(1), SIGMAS_M[:, 1], np.array(shares)
    noise_m = along_m * shares / np.sqrt(1 - shares**2)
    measured_m = random.normal(0, along_m, (40_000, 2)) + random.normal(0, noise_m, (40_000, 2))
    estimated_m = measured_m * along_m**2 / (along_m**2 + noise_m**2)
    # In this geometry the encounter plane's axes are radial, and the bisector of the two tracks.
    misses_m = (estimated_m[:, 1] - estimated_m[:, 0]) / np.sqrt(2)
    major_m = np.sqrt((np.sum((shares * along_m) ** 2) + np.sum(SIGMAS_M[:, 2] ** 2)) / 2)
    radial = stats.norm(20, np.hypot(*SIGMAS_M[:, 0]))
    strip_m, _ = integrate.quad(lambda x: 2 * np.sqrt(25 - x**2) * radial.pdf(x), -5, 5)
    expected = np.mean(strip_m * stats.norm.pdf(misses_m, 0, major_m) >= 1e-4)

    found = prospect_of(ENCOUNTER, tuple(shares), 1e-4)
    assert 0.1 < expected < 0.95
    # The sampling error of the expected value is 0.0025.
    assert found.chance == pytest.approx(expected, abs=0.01)
    assert found.major_sigmas_m[1] == pytest.approx(major_m, rel=0.01)


def test_a_sigma_never_grows_by_waiting_and_never_vanishes():
    assert remaining_share(DAY_S, 2 * DAY_S, False) == 1
    assert 0 < remaining_share(DAY_S, 0, False) < remaining_share(DAY_S, 0, True) < 1
