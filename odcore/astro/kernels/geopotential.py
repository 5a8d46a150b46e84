"""Spherical-harmonic gravity in Pines' form, which has no singularity at the poles."""

import math
from typing import Any, NamedTuple

from odcore.astro.constants import EARTH_GM_M3_S2, GRAVITY_RADIUS_M, Floats
from odcore.astro.kernels import inner_kernel
from odcore.astro.kernels.lanes import WIDTH, lane, lanes, load


class Geopotential(NamedTuple):
    """A gravity field's coefficients, as `odcore.astro.gravity` arranges them."""

    degree: int
    diagonal: Floats  # by degree, the derived Legendre function of equal degree and order
    # The shape is (rows, 6, WIDTH), with orders m side by side in a row for each n - m. The six
    # terms are the two factors of the recursion to degree n + 1, C and S, and the C and S of order
    # m - 1 times the factor that differentiates their function. Beyond the field's degree they are
    # zero.
    terms: Floats


@inner_kernel
def _spread(value: float) -> Any:
    return lanes(value, value, value, value)


@inner_kernel
def harmonic_acceleration(
    field: Geopotential, x_m: float, y_m: float, z_m: float
) -> tuple[float, float, float]:
    """Returns the acceleration in the Earth-fixed frame, without the central term."""
    inverse_r = 1 / math.sqrt(x_m * x_m + y_m * y_m + z_m * z_m)
    s, t, u = x_m * inverse_r, y_m * inverse_r, z_m * inverse_r
    ratio = GRAVITY_RADIUS_M * inverse_r
    u_ratio, ratio_squared = _spread(u * ratio), _spread(ratio * ratio)
    powers = lanes(1.0, ratio, ratio * ratio, ratio * ratio * ratio)
    terms, zero, one = field.terms, _spread(0.0), _spread(1.0)

    d_s = d_t = d_u = radial = 0.0
    real, imaginary = 1.0, 0.0  # (s + it) ** m
    real_before = imaginary_before = 0.0
    at = 0
    for first in range(0, field.degree + 1, WIDTH):
        legendre, previous = load(field.diagonal, first) * powers, zero
        sum_c = sum_s = radial_c = radial_s = slope_c = slope_s = zero
        n_plus_one = lanes(first + 1.0, first + 2.0, first + 3.0, first + 4.0)
        for _ in range(first, field.degree + 1):
            weighted = legendre * n_plus_one
            cosine_term, sine_term = load(terms, at + 2 * WIDTH), load(terms, at + 3 * WIDTH)
            sum_c += legendre * cosine_term
            sum_s += legendre * sine_term
            radial_c += weighted * cosine_term
            radial_s += weighted * sine_term
            slope_c += legendre * load(terms, at + 4 * WIDTH)
            slope_s += legendre * load(terms, at + 5 * WIDTH)
            older = load(terms, at + WIDTH) * ratio_squared * previous
            previous = legendre
            legendre = load(terms, at) * u_ratio * legendre - older
            n_plus_one += one
            at += 6 * WIDTH
        for k in range(WIDTH):
            m, c_sum, s_sum = first + k, lane(sum_c, k), lane(sum_s, k)
            d_s += m * (c_sum * real_before + s_sum * imaginary_before)
            d_t += m * (s_sum * real_before - c_sum * imaginary_before)
            d_u += lane(slope_c, k) * real_before + lane(slope_s, k) * imaginary_before
            radial += lane(radial_c, k) * real + lane(radial_s, k) * imaginary
            real_before, imaginary_before = real, imaginary
            real, imaginary = s * real - t * imaginary, s * imaginary + t * real
        powers = powers * ratio_squared * ratio_squared

    radial += s * d_s + t * d_t + u * d_u
    scale = EARTH_GM_M3_S2 * inverse_r * inverse_r
    return scale * (d_s - s * radial), scale * (d_t - t * radial), scale * (d_u - u * radial)
