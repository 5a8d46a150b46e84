"""Spherical-harmonic gravity in Pines' form, which has no singularity at the poles."""

import math
from typing import NamedTuple

from odcore.astro.constants import EARTH_GM_M3_S2, GRAVITY_RADIUS_M, Floats
from odcore.astro.kernels import kernel


class Geopotential(NamedTuple):
    """Built by `odcore.astro.gravity`."""

    degree: int
    diagonal: Floats  # (degree + 1,) the derived Legendre function of equal degree and order
    # A row for each order m, then each degree n >= m: the two factors that recur to degree n + 1,
    # C and S, and the C and S of order m - 1 times the factor that differentiates their function.
    terms: Floats


@kernel
def harmonic_acceleration(
    field: Geopotential, x_m: float, y_m: float, z_m: float
) -> tuple[float, float, float]:
    """In the Earth-fixed frame, without the central term."""
    inverse_r = 1 / math.sqrt(x_m * x_m + y_m * y_m + z_m * z_m)
    s, t, u = x_m * inverse_r, y_m * inverse_r, z_m * inverse_r
    ratio = GRAVITY_RADIUS_M * inverse_r
    u_ratio, ratio_squared = u * ratio, ratio * ratio
    terms = field.terms

    d_s = d_t = d_u = radial = 0.0
    real, imaginary = 1.0, 0.0  # (s + it) ** m
    real_before = imaginary_before = 0.0
    ratio_power = 1.0
    row = 0
    for m in range(field.degree + 1):
        legendre, previous = field.diagonal[m] * ratio_power, 0.0
        sum_c = sum_s = radial_c = radial_s = slope_c = slope_s = 0.0
        n_plus_one = m + 1.0
        for _ in range(m, field.degree + 1):
            weighted = legendre * n_plus_one
            sum_c += legendre * terms[row, 2]
            sum_s += legendre * terms[row, 3]
            radial_c += weighted * terms[row, 2]
            radial_s += weighted * terms[row, 3]
            slope_c += legendre * terms[row, 4]
            slope_s += legendre * terms[row, 5]
            older = terms[row, 1] * ratio_squared * previous
            previous = legendre
            legendre = terms[row, 0] * u_ratio * legendre - older
            n_plus_one += 1.0
            row += 1
        d_s += m * (sum_c * real_before + sum_s * imaginary_before)
        d_t += m * (sum_s * real_before - sum_c * imaginary_before)
        d_u += slope_c * real_before + slope_s * imaginary_before
        radial += radial_c * real + radial_s * imaginary
        real_before, imaginary_before = real, imaginary
        real, imaginary = s * real - t * imaginary, s * imaginary + t * real
        ratio_power *= ratio

    radial += s * d_s + t * d_t + u * d_u
    scale = EARTH_GM_M3_S2 * inverse_r * inverse_r
    return scale * (d_s - s * radial), scale * (d_t - t * radial), scale * (d_u - u * radial)
