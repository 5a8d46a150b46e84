"""The probability of collision in the encounter plane, for straight and brief encounters."""

from dataclasses import dataclass

import numpy as np
import scipy

from odcore.astro.constants import Flags, Floats
from odcore.astro.frames import rotate

# No sigma is taken to be less than this share of the hard body's radius.
LEAST_SIGMA = 1e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_REACH_SIGMAS = 9.0
_SCALES_TRIED = np.geomspace(0.1, 1.3, 12)


@dataclass(frozen=True)
class Plane:
    """The plane across the relative velocity, in the combined covariance's minor and major axes."""

    miss_m: Floats  # (..., 2)
    sigmas_m: Floats  # (..., 2)
    axes: Floats  # (..., 2, 3)
    # This flag is set where a variance was negative.
    repaired: Flags

    @classmethod
    def of(cls, relative_states: Floats, covariances_m2: Floats, radius_m: Floats) -> "Plane":
        across = axes_around(relative_states[..., 3:])[..., :2, :]
        variances, turns = np.linalg.eigh(across @ covariances_m2 @ across.swapaxes(-1, -2))
        axes = turns.swapaxes(-1, -2) @ across
        sigmas_m = np.sqrt(np.maximum(variances, (LEAST_SIGMA * radius_m[..., None]) ** 2))
        return cls(rotate(axes, relative_states[..., :3]), sigmas_m, axes, variances[..., 0] < 0)

    def probability(self, radius_m: Floats) -> Floats:
        return disc_probability(self.miss_m, self.sigmas_m, radius_m)

    def maximum(self, radius_m: Floats) -> tuple[Floats, Floats]:
        """Returns the highest Pc for any size of this covariance, and the scale on its sigmas."""
        best_for_a_point = np.linalg.norm(self.miss_m / self.sigmas_m, axis=-1) / np.sqrt(2)
        scales = np.maximum(best_for_a_point[..., None], 1e-9) * np.append(_SCALES_TRIED, 1.0)
        scales = np.concatenate([scales, np.ones_like(scales[..., :1])], axis=-1)
        sigmas_m = self.sigmas_m[..., None, :] * scales[..., None]
        found = disc_probability(self.miss_m[..., None, :], sigmas_m, radius_m[..., None])
        scale = np.take_along_axis(scales, found.argmax(axis=-1)[..., None], -1)[..., 0]
        inside = np.linalg.norm(self.miss_m, axis=-1) < radius_m
        return np.where(inside, 1.0, found.max(axis=-1)), np.where(inside, 0.0, scale)


def disc_probability(miss_m: Floats, sigmas_m: Floats, radius_m: Floats) -> Floats:
    """Integrates the minor axis numerically, near the density, and the major axis exactly."""
    x, y = (abs(miss_m[..., axis, None]) / radius_m[..., None] for axis in (0, 1))
    narrow, wide = (sigmas_m[..., axis, None] / radius_m[..., None] for axis in (0, 1))
    ends = np.minimum(x, 1) + _REACH_SIGMAS * narrow * np.array([-1, 1])
    low, high = np.split(np.arcsin(np.clip(ends, -1, 1)), 2, axis=-1)
    angles = (low + high) / 2 + (high - low) / 2 * _NODES
    chord = np.cos(angles)
    within = scipy.special.ndtr((chord - y) / wide) - scipy.special.ndtr((-chord - y) / wide)
    density = np.exp(-(((np.sin(angles) - x) / narrow) ** 2) / 2) / (narrow * np.sqrt(2 * np.pi))
    return np.minimum((density * within * chord * (high - low) / 2) @ _WEIGHTS, 1.0)


def axes_around(vectors: Floats) -> Floats:
    """Returns (..., 3, 3) axes as rows: two across each vector, and then one along it."""
    along = unit(vectors)
    first = unit(np.cross(along, np.eye(3)[abs(along).argmin(axis=-1)]))
    return np.stack([first, np.cross(along, first), along], axis=-2)


def unit(vectors: Floats) -> Floats:
    """A vector of zero length is given an arbitrary direction."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(lengths > 0, vectors / np.where(lengths > 0, lengths, 1), np.eye(3)[0])
