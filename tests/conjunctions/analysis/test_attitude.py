from itertools import product

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from conjunctions.analysis.attitude import advise, least_area_attitude, mean_area_m2
from odcore.astro.attitude import Shape
from tests.conjunctions.analysis.test_risk import head_on


def shadows_m2(shape, rotations, direction):
    """Returns the areas of the convex hulls of the projected corners of a box with these faces."""
    faces = np.array([shape.minimum_area_m2, shape.low_drag_area_m2, shape.high_drag_area_m2])
    corners = np.array([*product((0, 1), repeat=3)]) * np.sqrt(faces.prod()) / faces
    screen = np.linalg.svd(direction[None])[2][1:]
    return np.array([ConvexHull(one.apply(corners) @ screen.T).volume for one in rotations])


def test_the_papers_30_percent_follows_from_the_geometry():
    encounter = head_on(100, 200, 1)
    tumbling = shadows_m2(Shape(), Rotation.random(3000, rng=1), np.array([1.0, 0, 0]))
    assert mean_area_m2(Shape()) == pytest.approx(tumbling.mean(), rel=0.02)
    gains = [advise(Shape(), encounter, diameter_m / 2).gain for diameter_m in (10, 1, 0.1)]
    assert gains[1] == pytest.approx(0.30, abs=0.02)
    assert gains[0] < 0.1
    assert gains[2] > 0.7


@pytest.mark.parametrize("shape", [Shape(), Shape(minimum_area_m2=0.05, high_drag_area_m2=0.06)])
def test_no_attitude_shows_less_area(shape):
    random = np.random.default_rng(2)
    for _ in range(3):
        states = head_on(100, 200, 1).states_eme2000
        states[1, 3:] = Rotation.random(rng=random).apply(states[1, 3:])
        direction, ours = (
            states[1, 3:] - states[0, 3:],
            Rotation.from_quat(least_area_attitude(shape, states)),
        )
        nearby = Rotation.from_rotvec(random.normal(0, 0.02, (300, 3))) * ours
        others = shadows_m2(shape, [*Rotation.random(1500, rng=random), *nearby], direction)
        [least] = shadows_m2(shape, [ours], direction)
        assert least == pytest.approx(min(shape.minimum_area_m2, shape.low_drag_area_m2))
        assert least <= others.min()


def test_it_is_held_longer_when_the_time_is_less_certain():
    sure, vague = (advise(Shape(), head_on(100, sigma_m, 1), 0.5) for sigma_m in (10, 40e3))
    assert vague.end_tt_s - sure.end_tt_s >= 3 * 40e3 / 14e3
    assert sure.start_tt_s < head_on(0, 1, 1).tt_s < sure.end_tt_s
