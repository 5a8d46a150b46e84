"""Two-body motion of an uncertain orbit in equinoctial elements.

Derivatives are exact: they are the imaginary parts of the same sums, done in complex numbers.
"""

import math
from typing import Any

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats, Ints
from odcore.astro.kernels import inner_kernel, kernel

_TINY = 1e-30


@inner_kernel
def _eccentric_longitude(ex: float, ey: float, longitude: float) -> tuple[float, float, float]:
    """Returns the eccentric longitude, its sine and its cosine."""
    angle = longitude
    for _ in range(40):
        sine, cosine = math.sin(angle), math.cos(angle)
        step = (angle - ex * sine + ey * cosine - longitude) / (1 - ex * cosine - ey * sine)
        if not abs(step) > 1e-9:
            break
        angle -= min(max(step, -0.7), 0.7)
    return angle, sine, cosine


@inner_kernel
def _over(value: complex) -> complex:
    """Returns 1 / value for a tiny imaginary part. Unlike a complex division, it never raises."""
    inverse = 1 / value.real
    return complex(inverse, -value.imag * inverse * inverse)


@inner_kernel
def _local_state(elements: Any, real_a_m: float, solved: tuple[float, float, float]) -> Any:
    """`solved` is for the real parts: only the last step of Newton's method need be complex."""
    motion, ex, ey = elements[0], elements[1], elements[2]
    tilt_x, tilt_y, longitude = elements[3], elements[4], elements[5]
    angle, real_sine, real_cosine = solved
    step = (angle - ex * real_sine + ey * real_cosine - longitude) * _over(
        1 - ex * real_cosine - ey * real_sine
    )
    sine, cosine = real_sine - step * real_cosine, real_cosine + step * real_sine

    a_m = complex(real_a_m, -2 / 3 * real_a_m * motion.imag / motion.real)
    square = 1 - ex * ex - ey * ey
    root = math.sqrt(square.real)
    beta = _over(complex(1 + root, square.imag / (2 * root)))
    xx, xy, yy = 1 - ey * ey * beta, ex * ey * beta, 1 - ex * ex * beta
    x, y = a_m * (xx * cosine + xy * sine - ex), a_m * (xy * cosine + yy * sine - ey)
    speed = motion * a_m * _over(1 - ex * cosine - ey * sine)
    u, v = speed * (xy * cosine - xx * sine), speed * (yy * cosine - xy * sine)

    # `f` and `g` are the two axes of the tilted plane.
    scale = _over(1 + tilt_x * tilt_x + tilt_y * tilt_y)
    both, gap = 2 * tilt_x * tilt_y * scale, (tilt_x * tilt_x - tilt_y * tilt_y) * scale
    f, g = (scale + gap, both, -2 * tilt_y * scale), (both, scale - gap, 2 * tilt_x * scale)
    position = x * f[0] + y * g[0], x * f[1] + y * g[1], x * f[2] + y * g[2]
    return (*position, u * f[0] + v * g[0], u * f[1] + v * g[1], u * f[2] + v * g[2])


@inner_kernel
def _element(k: int, elements: Floats, roots: Floats, errors: Floats) -> float:
    value = elements[k]
    for j in range(6):
        value += roots[k, j] * errors[j]
    return value


@inner_kernel
def fly_one(
    to_local: Floats,
    elements: Floats,
    roots: Floats,
    elapsed_s: float,
    errors: Floats,
    state: Floats,
    derivatives: Floats,
) -> None:
    """Fills the state, and the (6, columns) derivatives of it by the first errors."""
    motion, ex = _element(0, elements, roots, errors), _element(1, elements, roots, errors)
    ey, tilt_x = _element(2, elements, roots, errors), _element(3, elements, roots, errors)
    tilt_y, longitude = _element(4, elements, roots, errors), _element(5, elements, roots, errors)
    solved = _eccentric_longitude(ex, ey, longitude + motion * elapsed_s)
    a_m = np.cbrt(EARTH_GM_M3_S2 / motion**2)
    for column in range(max(derivatives.shape[1], 1)):
        nudged_motion = complex(motion, _TINY * roots[0, column])
        nudged = (
            nudged_motion,
            complex(ex, _TINY * roots[1, column]),
            complex(ey, _TINY * roots[2, column]),
            complex(tilt_x, _TINY * roots[3, column]),
            complex(tilt_y, _TINY * roots[4, column]),
            complex(longitude, _TINY * roots[5, column]) + nudged_motion * elapsed_s,
        )
        local = _local_state(nudged, a_m, solved)
        for k in range(6):
            first, real, imaginary = 3 * (k // 3), 0.0, 0.0
            for j in range(first, first + 3):
                real += to_local[j, k] * local[j].real
                imaginary += to_local[j, k] * local[j].imag
            state[k] = real
            if derivatives.shape[1]:
                derivatives[k, column] = imaginary * (1 / _TINY)


@kernel
def fly_each(
    to_local: Floats,
    elements: Floats,
    roots: Floats,
    orbit_of: Ints,
    elapsed_s: Floats,
    errors: Floats,
    columns: int,
) -> tuple[Floats, Floats]:
    """Returns a state for each row of the last three arrays, and `columns` derivatives of it."""
    states, derivatives = np.zeros((len(orbit_of), 6)), np.zeros((len(orbit_of), 6, columns))
    for row, orbit in enumerate(orbit_of):
        own = to_local[orbit], elements[orbit], roots[orbit]
        fly_one(own[0], own[1], own[2], elapsed_s[row], errors[row], states[row], derivatives[row])
    return states, derivatives
