"""Earth's rotation, the Sun and the Moon at any time, from the table of `odcore.astro.sky`."""

import math
from typing import NamedTuple

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.kernels import inner_kernel, kernel

SKY_STEP_S = DAY_S / 8
# A row holds the nine terms of the rotation from EME2000, and then the columns from POLE_X on.
SPIN_AXIS, POLE_X, POLE_Y, UT1_MINUS_TT, SUN, MOON, SKY_COLUMNS = 6, 9, 10, 11, 12, 15, 18


class SkyTable(NamedTuple):
    first_tt_s: float
    rows: Floats


@inner_kernel
def sky_at(table: SkyTable, tt_s: float, sky: Floats, itrf_from_eme2000: Floats) -> None:
    """Fill `sky` with the interpolated row, and `itrf_from_eme2000` with the (3, 3) rotation."""
    position = (tt_s - table.first_tt_s) / SKY_STEP_S
    row = int(position)
    x = position - row
    w0 = -x * (x - 1) * (x - 2) / 6
    w1 = (x + 1) * (x - 1) * (x - 2) / 2
    w2 = -(x + 1) * x * (x - 2) / 2
    w3 = (x + 1) * x * (x - 1) / 6
    rows = table.rows
    for k in range(SKY_COLUMNS):
        sky[k] = (
            w0 * rows[row - 1, k]
            + w1 * rows[row, k]
            + w2 * rows[row + 1, k]
            + w3 * rows[row + 2, k]
        )

    # The Earth rotation angle follows IERS Conventions 2010, eq. 5.15. Whole days are taken out
    # first.
    whole_days = math.floor(tt_s / DAY_S)
    fraction = (tt_s - whole_days * DAY_S + sky[UT1_MINUS_TT]) / DAY_S
    turns = fraction + 0.7790572732640 + 0.00273781191135448 * (whole_days + fraction)
    angle = 2 * math.pi * (turns - math.floor(turns))
    cosine, sine = math.cos(angle), math.sin(angle)
    for k in range(3):
        first = cosine * sky[k] + sine * sky[3 + k]
        second = cosine * sky[3 + k] - sine * sky[k]
        third = sky[6 + k]
        # Polar motion is applied to first order, which is accurate to 0.1 mm.
        itrf_from_eme2000[0, k] = first + sky[POLE_X] * third
        itrf_from_eme2000[1, k] = second - sky[POLE_Y] * third
        itrf_from_eme2000[2, k] = third - sky[POLE_X] * first + sky[POLE_Y] * second


@kernel
def earth_rotations(table: SkyTable, tt_s: Floats) -> Floats:
    matrices = np.empty((len(tt_s), 3, 3))
    sky = np.empty(SKY_COLUMNS)
    for i in range(len(tt_s)):
        sky_at(table, tt_s[i], sky, matrices[i])
    return matrices
