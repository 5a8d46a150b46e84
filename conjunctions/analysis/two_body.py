"""Uncertain orbits in two-body motion, with errors that are Gaussian in equinoctial elements.

An along-track error then follows the curve of the orbit, as it really does. Derivatives are exact:
they are the imaginary parts of the same sums, done in complex numbers.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats, Ints
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.astro.kernels import inner_kernel, kernel

_TINY = 1e-30


@dataclass(frozen=True)
class UncertainOrbits:
    """The leading axes are the caller's. An error is six independent standard normal numbers."""

    # This rotation is from EME2000 to each orbit's own plane, where no inclination is singular.
    to_local: Floats  # (..., 6, 6)
    # The elements are mean motion, the eccentricity vector, the plane's tilt, and mean longitude.
    elements: Floats  # (..., 6)
    roots: Floats  # (..., 6, 6) from an error to a change of elements
    # This error is what one sigma of denser air gives each orbit of a pair. If it is None, the two
    # orbits' errors are independent.
    density_errors: Floats | None = None  # (..., 6)

    @classmethod
    def of(cls, states_eme2000: Floats, roots_rtn: Floats) -> "UncertainOrbits":
        """`roots_rtn` times its own transpose is the covariance."""
        to_local = for_states(rtn_from_inertial(states_eme2000))
        radius, _, _, climb, speed, _ = np.moveaxis(rotate(to_local, states_eme2000), -1, 0)
        a_m = 1 / (2 / radius - (climb**2 + speed**2) / EARTH_GM_M3_S2)
        ex, ey = radius * speed**2 / EARTH_GM_M3_S2 - 1, -radius * speed * climb / EARTH_GM_M3_S2
        anomaly = np.arctan2(radius * climb / np.sqrt(EARTH_GM_M3_S2 * a_m), 1 - radius / a_m)
        longitude = np.arctan2(ey, ex) + anomaly - np.hypot(ex, ey) * np.sin(anomaly)
        flat = np.zeros_like(a_m)
        elements = np.stack([np.sqrt(EARTH_GM_M3_S2 / a_m**3), ex, ey, flat, flat, longitude], -1)
        same: Floats = np.tile(np.eye(6), (*elements.shape[:-1], 1, 1))
        jacobians = cls(same, elements, same).linearised(np.zeros(()), np.zeros(6))[1]
        return cls(to_local, elements, np.linalg.solve(jacobians, roots_rtn).astype(float))

    def __getitem__(self, key: object) -> "UncertainOrbits":
        return UncertainOrbits(*(part[key] for part in vars(self).values() if part is not None))

    @property
    def periods_s(self) -> Floats:
        return 2 * np.pi / self.elements[..., 0]

    def states(self, elapsed_s: Floats, errors: Floats) -> Floats:
        return self._flown(elapsed_s, errors, 0)[0]

    def linearised(self, elapsed_s: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """Returns states (..., 6), and their derivatives (..., 6, 6) with respect to the errors."""
        return self._flown(elapsed_s, errors, 6)

    def _flown(self, elapsed_s: Floats, errors: Floats, columns: int) -> tuple[Floats, Floats]:
        own = self.elements.shape[:-1]
        shape = np.broadcast_shapes(own, elapsed_s.shape, errors.shape[:-1])
        orbit_of, times_s = np.empty(shape, np.int64), np.empty(shape)
        each_errors = np.empty((*shape, 6))
        orbit_of[...] = np.arange(math.prod(own)).reshape(own)
        times_s[...], each_errors[...] = elapsed_s, errors
        states, derivatives = _fly(
            np.array(self.to_local, order="C").reshape(-1, 6, 6),
            np.array(self.elements, order="C").reshape(-1, 6),
            np.array(self.roots, order="C").reshape(-1, 6, 6),
            orbit_of.ravel(),
            times_s.ravel(),
            each_errors.reshape(-1, 6),
            columns,
        )
        return states.reshape(*shape, 6), derivatives.reshape(*shape, 6, columns)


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


@kernel
def _fly(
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
    real, nudged = np.empty(6), np.empty(6, np.complex128)
    for row, orbit in enumerate(orbit_of):
        for k in range(6):
            real[k] = elements[orbit, k]
            for j in range(6):
                real[k] += roots[orbit, k, j] * errors[row, j]
        solved = _eccentric_longitude(real[1], real[2], real[5] + real[0] * elapsed_s[row])
        a_m = np.cbrt(EARTH_GM_M3_S2 / real[0] ** 2)
        for column in range(max(columns, 1)):
            for k in range(6):
                nudged[k] = complex(real[k], _TINY * roots[orbit, k, column])
            nudged[5] += nudged[0] * elapsed_s[row]
            local = _local_state(nudged, a_m, solved)
            for k in range(6):
                first, value = 3 * (k // 3), 0j
                for j in range(first, first + 3):
                    value += to_local[orbit, j, k] * local[j]
                states[row, k] = value.real
                if columns:
                    derivatives[row, k, column] = value.imag / _TINY
    return states, derivatives
