import math

import numpy as np
import pytest
from astropy.coordinates import get_body
from astropy.time import Time
from scipy.special import lpmv

import tests.support.readers  # noqa: F401 (keeps astropy offline)
from odcore.astro.constants import EARTH_GM_M3_S2, GRAVITY_RADIUS_M
from odcore.astro.gravity import egm96, egm96_coefficients
from odcore.astro.kernels.forces import Forces, acceleration_at, sunlit_share
from odcore.astro.kernels.geopotential import harmonic_acceleration
from odcore.astro.sky import sky_table
from validation.flights import NOW, NOW_TT_S


def gradient(function, position_m, nudge_m=5.0):
    return np.array(
        [function(position_m + d) - function(position_m - d) for d in nudge_m * np.eye(3)]
    ) / (2 * nudge_m)


def textbook_potential(position_m, degree):
    r = np.linalg.norm(position_m)
    longitude, total = math.atan2(position_m[1], position_m[0]), 0.0
    for n in range(2, degree + 1):
        for m in range(n + 1):
            norm = math.sqrt(
                (1 if m == 0 else 2) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m)
            )
            c, s = egm96_coefficients()[n, m]
            legendre = (-1) ** m * norm * lpmv(m, n, position_m[2] / r)
            total += (
                (GRAVITY_RADIUS_M / r) ** n
                * legendre
                * (c * math.cos(m * longitude) + s * math.sin(m * longitude))
            )
    return EARTH_GM_M3_S2 / r * total


@pytest.mark.parametrize("position_m", [(4e6, -3e6, 4.4e6), (-6.6e6, 1e5, -2e5), (2e5, 1e5, 6.6e6)])
def test_gravity_to_degree_70_is_the_gradient_of_the_potential(position_m):
    expected = gradient(lambda p: textbook_potential(p, 70), np.array(position_m), 50.0)
    # Degree 70 alone contributes 1e-7 m/s2 here.
    assert harmonic_acceleration(egm96(70), *position_m) == pytest.approx(expected, abs=1e-9)


def test_gravity_is_regular_at_the_pole():
    at_pole = harmonic_acceleration(egm96(70), 0.0, 0.0, 6.8e6)
    assert at_pole == pytest.approx(harmonic_acceleration(egm96(70), 0.1, 0.1, 6.8e6), abs=1e-8)


def body_m(name):
    return get_body(name, Time(NOW)).cartesian.xyz.to_value("m")


def acceleration(environment, position_m, sun_moon=False, tides=False, pressure_m2_kg=0.0):
    sky = sky_table(environment.orientation, NOW_TT_S, NOW_TT_S)
    forces = Forces(egm96(0), sky, sun_moon, tides, 0.0, pressure_m2_kg)
    return acceleration_at(forces, NOW_TT_S, np.array([*position_m, 0, 0, 7500.0]), 0.0)


def test_sunlight_pushes_away_from_the_sun_and_not_in_shadow(environment):
    sun_m = body_m("sun")
    sunward = sun_m / np.linalg.norm(sun_m)

    def push(position_m):
        return acceleration(environment, position_m, pressure_m2_kg=0.02) - acceleration(
            environment, position_m
        )

    expected = -0.02 * 1361 / 299792458 * (1.495978707e11 / np.linalg.norm(sun_m)) ** 2 * sunward
    assert np.linalg.norm(push(7e6 * sunward) - expected) < 1e-3 * np.linalg.norm(expected)
    assert not push(-7e6 * sunward).any()


@pytest.mark.parametrize(
    ("above_limb_deg", "share"), [(-0.3, 0), (0, 0.5), (0.1332, 0.8045), (0.3, 1)]
)
def test_the_penumbra_is_a_disc_behind_an_edge(above_limb_deg, share):
    # The Sun's radius is 0.2665 degrees. With its centre half a radius above the edge, a circular
    # segment hides 19.55 %.
    angle = math.asin(6378137 / 7e6) + math.radians(above_limb_deg)
    to_sun = (-1.496e11 * math.cos(angle), 1.496e11 * math.sin(angle), 0.0)
    assert sunlit_share((7e6, 0.0, 0.0), (0.0, 7500.0, 0.0), to_sun, 0.0) == pytest.approx(
        share, abs=1e-3
    )


def test_solid_tides_are_the_gradient_of_the_love_potential(environment):
    bodies = [(body_m("sun"), 1.32712e20), (body_m("moon"), 4.9028e12)]

    def potential(position_m):
        r, total = np.linalg.norm(position_m), 0.0
        for body, gm in bodies:
            d = np.linalg.norm(body)
            total += (
                0.30
                * gm
                * GRAVITY_RADIUS_M**5
                / (d * r) ** 3
                * (1.5 * (position_m @ body / (r * d)) ** 2 - 0.5)
            )
        return total

    position_m = np.array([4e6, -3e6, 4.6e6])
    tide = acceleration(environment, position_m, True, True) - acceleration(
        environment, position_m, True
    )
    assert np.linalg.norm(tide - gradient(potential, position_m)) < 2e-3 * np.linalg.norm(tide)
