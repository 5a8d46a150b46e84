"""The size that a satellite shows an approaching object."""

import numpy as np

from odcore.astro.attitude import Shape
from odcore.astro.constants import Floats


def faces_m2(shape: Shape) -> Floats:
    return np.array([shape.minimum_area_m2, shape.low_drag_area_m2, shape.high_drag_area_m2])


def mean_area_m2(shape: Shape) -> float:
    """The mean over all directions represents an attitude not chosen for the encounter."""
    return float(faces_m2(shape).sum() / 2)


def disc_radius_m(area_m2: float) -> float:
    return float(np.sqrt(area_m2 / np.pi))


def hard_body_radius_m(shape: Shape) -> float:
    return disc_radius_m(mean_area_m2(shape))
