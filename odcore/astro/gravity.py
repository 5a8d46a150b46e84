"""The bundled EGM96 gravity field."""

from functools import cache
from pathlib import Path

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.kernels.geopotential import Geopotential
from odcore.astro.kernels.lanes import WIDTH

MAX_DEGREE = 70


@cache
def egm96_coefficients() -> Floats:
    """Returns fully normalised C and S as (degree, order, 2), with zero for the central term."""
    rows = np.loadtxt(Path(__file__).parent / "data" / "egm96.txt.gz")
    coefficients = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1, 2))
    coefficients[rows[:, 0].astype(int), rows[:, 1].astype(int)] = rows[:, 2:]
    return coefficients


@cache
def egm96(degree: int, zonal_only: bool = False) -> Geopotential:
    """Returns the field to this degree and order. Degrees 0 and 1 give a point mass."""
    if not 0 <= degree <= MAX_DEGREE:
        raise ValueError(f"The gravity degree must be from 0 to {MAX_DEGREE}, not {degree}.")
    coefficients = egm96_coefficients().copy()
    if zonal_only:
        coefficients[:, 1:] = 0.0
    m, n = np.triu_indices(degree + 1)
    above = n + 1.0
    span = (above - m) * (above + m)
    first = np.sqrt((2 * above + 1) * (2 * above - 1) / span)
    second = np.sqrt((2 * above + 1) * (n + m) * (n - m) / (span * np.maximum(2 * n - 1, 1)))
    slope = np.where(m > 0, np.sqrt((n - m + 1) * (n + m) / np.where(m == 1, 2, 1)), 0.0)
    terms = np.column_stack(
        [first, second, coefficients[n, m], slope[:, None] * coefficients[n, np.maximum(m - 1, 0)]]
    )
    width = -(-(degree + 1) // WIDTH) * WIDTH
    by_order = np.zeros((degree + 1, 6, width))
    by_order[n - m, :, m] = terms
    rows = [by_order[: degree + 1 - at, :, at : at + WIDTH] for at in range(0, width, WIDTH)]
    orders = np.arange(1, width)
    growth = np.sqrt((2 * orders + 1) / np.where(orders == 1, 1, 2 * orders))
    return Geopotential(degree, np.cumprod(np.append(1.0, growth)), np.concatenate(rows))
