"""The compiled SGP4 beside python-sgp4, which is Vallado's own code."""

from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.many_tles import ManyTles
from odcore.astro.mean_elements import MeanElements, states_of_sgp4
from odcore.formats.text import read_document
from odcore.formats.tle import read_tles
from validation.flights import NOW
from validation.screening import CATALOG

DOVE = MeanElements(NOW, 15.2, 0.001, 97.4, 40.0, 70.0, 110.0, 4e-4)
# python-sgp4 keeps a time to a microsecond, in which a satellite moves 8 mm.
WITHIN = np.repeat([0.01, 1e-4], 3)


def by_python_sgp4(sets, days):
    satrecs = (one.satrec() for one in sets)
    flown = (x.sgp4_array(x.jdsatepoch + 0 * days, x.jdsatepochF + days) for x in satrecs)
    return np.array([states_of_sgp4(*one) for one in flown])


def compiled(sets, days, **options):
    elapsed_s = np.tile(86400 * days, (len(sets), 1))
    return ManyTles(sets, **options).states_after(np.arange(len(sets)), elapsed_s)


def assert_same(found, expected):
    assert (np.isnan(found) == np.isnan(expected)).all()
    assert not (abs(found - expected) > WITHIN).any()


def test_every_object_of_a_real_catalog_is_where_python_sgp4_puts_it(data):
    sets = [one.elements for one in read_tles(read_document(CATALOG), True).sets]
    days = np.array([-1.3, 0.0, 0.4, 2.7, 7.1])
    found, expected = compiled(sets, days), by_python_sgp4(sets, days)
    assert len(sets) > 25_000
    assert (np.isnan(found) == np.isnan(expected)).all()
    # After an object has fallen, SGP4's polynomials fling it out again, and magnify round-off.
    aloft = ~np.isnan(by_python_sgp4(sets, np.arange(-2.0, 8.0, 0.5))).any(axis=(1, 2))
    assert aloft.mean() > 0.99
    assert_same(found[aloft], expected[aloft])


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"eccentricity": 0.0}, id="circular"),
        pytest.param({"eccentricity": 9e-5}, id="nearly circular"),
        pytest.param({"inclination_deg": 0.0}, id="equatorial"),
        pytest.param({"inclination_deg": 180.0}, id="retrograde equatorial"),
        pytest.param({"bstar_per_earth_radius": -2e-3}, id="negative drag"),
        pytest.param({"mean_motion_rev_day": 6.41, "eccentricity": 0.44}, id="last near-Earth"),
        pytest.param({"mean_motion_rev_day": 6.39, "eccentricity": 0.44}, id="first deep-space"),
        pytest.param({"mean_motion_rev_day": 15.0, "eccentricity": 0.053}, id="perigee at 200 km"),
        pytest.param({"mean_motion_rev_day": 15.0, "eccentricity": 0.062}, id="perigee at 130 km"),
        pytest.param({"mean_motion_rev_day": 15.0, "eccentricity": 0.068}, id="perigee at 90 km"),
        pytest.param({"mean_motion_rev_day": 15.0, "eccentricity": 0.1}, id="perigee underground"),
        pytest.param({"mean_motion_rev_day": 16.3}, id="re-entering"),
    ],
)
def test_each_branch_of_the_theory_agrees_and_fails_at_the_same_times(changes):
    sets, days = [replace(DOVE, **changes)], np.linspace(-0.1, 0.5, 200)
    expected = by_python_sgp4(sets, days)
    assert np.isfinite(expected).any()
    assert_same(compiled(sets, days), expected)


def test_rows_may_repeat_in_any_order_each_with_its_own_times():
    sets = [replace(DOVE, mean_motion_rev_day=motion) for motion in (15.2, 2.0, 14.0)]
    random = np.random.default_rng(1)
    rows, days = random.integers(3, size=70), random.uniform(0, 7, (70, 2))
    expected = [by_python_sgp4([sets[row]], own)[0] for row, own in zip(rows, days, strict=True)]
    assert_same(ManyTles(sets).states_after(rows, 86400 * days), np.array(expected))


def test_drag_can_be_left_out():
    sets = [DOVE, replace(DOVE, mean_motion_rev_day=2.3, eccentricity=0.71)]
    days, free = np.array([7.0]), [one.without_drag() for one in sets]
    assert_same(compiled(sets, days, with_drag=False), by_python_sgp4(free, days))
    assert (abs(compiled(sets, days) - compiled(free, days)).max(axis=2) > 100).all()
