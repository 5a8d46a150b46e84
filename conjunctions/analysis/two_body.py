"""Uncertain orbits in two-body motion, with errors that are Gaussian in equinoctial elements.

An along-track error then follows the curve of the orbit, as it really does.
"""

import math
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.astro.kernels.two_body import fly_each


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
        states, derivatives = fly_each(
            np.array(self.to_local, order="C").reshape(-1, 6, 6),
            np.array(self.elements, order="C").reshape(-1, 6),
            np.array(self.roots, order="C").reshape(-1, 6, 6),
            orbit_of.ravel(),
            times_s.ravel(),
            each_errors.reshape(-1, 6),
            columns,
        )
        return states.reshape(*shape, 6), derivatives.reshape(*shape, 6, columns)
