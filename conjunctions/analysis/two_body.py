"""Uncertain orbits in two-body motion, with errors that are Gaussian in equinoctial elements.

An along-track error then follows the curve of the orbit, as it really does. Everything works on
whole arrays, and on complex ones, whose imaginary parts give exact derivatives.
"""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats
from odcore.astro.frames import for_states, rotate, rtn_from_inertial, unrotate

_TINY = 1e-30


@dataclass(frozen=True)
class UncertainOrbits:
    """Leading axes are the caller's. An error is six independent standard normal numbers."""

    # From EME2000 to each orbit's own plane, in which no inclination is singular.
    to_local: Floats  # (..., 6, 6)
    # Mean motion, the eccentricity vector, the plane's tilt, and mean longitude.
    elements: Floats  # (..., 6)
    roots: Floats  # (..., 6, 6) from an error to a change of elements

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
        nudged = elements[..., None, :] + 1j * _TINY * np.eye(6)
        jacobians = _states(nudged, np.zeros(1)).imag.swapaxes(-1, -2) / _TINY
        return cls(to_local, elements, np.linalg.solve(jacobians, roots_rtn))

    def __getitem__(self, key: object) -> "UncertainOrbits":
        return UncertainOrbits(*(part[key] for part in vars(self).values()))

    @property
    def periods_s(self) -> Floats:
        return 2 * np.pi / self.elements[..., 0]

    def states(self, elapsed_s: Floats, errors: Floats) -> Floats:
        return unrotate(
            self.to_local, _states(self.elements + rotate(self.roots, errors), elapsed_s)
        )

    def linearised(self, elapsed_s: Floats, errors: Floats) -> tuple[Floats, Floats]:
        """States (..., 6), and their derivatives (..., 6, 6) by the errors."""
        elements = self.elements + rotate(self.roots, errors)
        nudged = elements[..., None, :] + 1j * _TINY * self.roots.swapaxes(-1, -2)
        local = _states(nudged, elapsed_s[..., None])
        derivatives = (local.imag / _TINY) @ self.to_local
        return unrotate(self.to_local, local[..., 0, :].real), derivatives.swapaxes(-1, -2)


def _states(elements: np.ndarray, elapsed_s: Floats) -> np.ndarray:
    motion, ex, ey, tilt_x, tilt_y, longitude = np.moveaxis(elements, -1, 0)
    longitude = longitude + motion * elapsed_s
    # Only the last step of Newton's method needs to be complex.
    angle = longitude.real.copy()
    for _ in range(40):
        sine, cosine = np.sin(angle), np.cos(angle)
        step = (angle - ex.real * sine + ey.real * cosine - longitude.real) / (
            1 - ex.real * cosine - ey.real * sine
        )
        if not (abs(step) > 1e-9).any():
            break
        angle -= np.clip(step, -0.7, 0.7)
    step = (angle - ex * sine + ey * cosine - longitude) / (1 - ex * cosine - ey * sine)
    sine, cosine = sine - step * cosine, cosine + step * sine

    a_m = np.cbrt(EARTH_GM_M3_S2 / motion.real**2) * (1 - 2 / 3 * (motion / motion.real - 1))
    beta = 1 / (1 + np.sqrt(1 - ex**2 - ey**2))
    xx, xy, yy = 1 - ey**2 * beta, ex * ey * beta, 1 - ex**2 * beta
    x, y = a_m * (xx * cosine + xy * sine - ex), a_m * (xy * cosine + yy * sine - ey)
    speed = motion * a_m / (1 - ex * cosine - ey * sine)
    u, v = speed * (xy * cosine - xx * sine), speed * (yy * cosine - xy * sine)
    scale, both, gap = 1 / (1 + tilt_x**2 + tilt_y**2), 2 * tilt_x * tilt_y, tilt_x**2 - tilt_y**2
    axes = ((1 + gap, both), (both, 1 - gap), (-2 * tilt_y, 2 * tilt_x))
    return np.stack([scale * (p * f + q * g) for p, q in ((x, y), (u, v)) for f, g in axes], -1)
