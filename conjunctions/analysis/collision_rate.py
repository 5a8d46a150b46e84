"""The expected number of collisions: the flow of probability into the hard body, summed over time.

The method is valid for curved motion and uncertain velocity (Coppola 2012; Hall 2021).
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from conjunctions.analysis.overlap import Overlap, encounter_span_s, overlap
from conjunctions.analysis.plane import axes_around
from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import Floats
from odcore.astro.frames import rotate
from odcore.astro.kernels import inner_kernel, kernel

# A rate below the peak by this much in squared sigmas is a millionth of it.
_NEGLIGIBLE = 28.0
_POINTS = 80
_ZOOMS = 12
_DIPS = 4
# Noisy scores ask for four times as many times at each zoom, which could take hours.
_MOST_TIMES = 5000
# A density underflows beyond the first limit, in squared sigmas. The sign of a speed is certain
# beyond the second, in sigmas.
_UNDERFLOW, _SURE_SIGMAS = 1500.0, 8.0


@dataclass(frozen=True)
class Expectation:
    collisions: float
    # This flag is False if the likeliest meeting point was not found at some time that matters.
    settled: bool


def expected_collisions(pair: UncertainOrbits, radius_m: float, hint_s: float) -> Expectation:
    """`hint_s` is a time near which a brief peak may lie."""
    first_s, last_s = encounter_span_s(pair)
    near_s = np.geomspace(1e-3, last_s - first_s, 24)
    tried_s = [np.linspace(first_s, last_s, 101), near_s, -near_s, hint_s + near_s, hint_s - near_s]
    times_s = np.unique(np.clip(np.concatenate(tried_s), first_s, last_s))
    scores = _scores(_overlap(pair, times_s, radius_m), radius_m)
    is_noisy = False
    for _ in range(_ZOOMS):
        if not np.isfinite(scores).any():
            return Expectation(np.nan, False)
        more_s = _finer(times_s, scores)
        is_noisy = len(times_s) + len(more_s) > _MOST_TIMES
        if is_noisy or not len(more_s):
            break
        order = np.argsort(np.append(times_s, more_s))
        times_s = np.append(times_s, more_s)[order]
        scores = np.append(scores, _scores(_overlap(pair, more_s, radius_m), radius_m))[order]

    matters = scores < scores.min() + _NEGLIGIBLE
    matters = np.convolve(matters, [1, 1, 1], "same").astype(bool) & np.isfinite(scores)
    found, rates = _overlap(pair, times_s[matters], radius_m), np.zeros(len(times_s))
    rates[matters] = _rates(found, radius_m)
    total = float(np.trapezoid(rates, times_s))
    unsettled = np.trapezoid(rates[matters] * ~found.settled, times_s[matters])
    return Expectation(total, bool(unsettled <= 0.01 * total and not is_noisy))


def _overlap(pair: UncertainOrbits, times_s: Floats, radius_m: float) -> Overlap:
    copies = pair[None][np.zeros(len(times_s), int)]
    return overlap(copies, times_s, np.full(len(times_s), radius_m), any_time=False)


def _scores(found: Overlap, radius_m: float) -> Floats:
    """Returns the squared sigmas from the hard body, whose size is added to the covariance."""
    scores, sound = np.full(len(found.means), np.inf), np.isfinite(found.covariances[:, 0, 0])
    blurred = found.covariances[sound, :3, :3] + radius_m**2 / 8 * np.eye(3)
    gaps_m = found.means[sound, :3]
    scores[sound] = (gaps_m * np.linalg.solve(blurred, gaps_m[..., None])[..., 0]).sum(axis=1)
    return scores


def _finer(times_s: Floats, scores: Floats) -> Floats:
    """Returns more times beside each dip that may hide a peak, and wherever the rate matters."""
    padded = np.concatenate([[np.inf], scores, [np.inf]])
    dips = (scores < padded[:-2]) & (scores <= padded[2:])
    with np.errstate(invalid="ignore"):
        steep = dips & (np.maximum(padded[:-2], padded[2:]) - scores > 2)
    steep[[0, -1]] = False
    # Far from any meeting the scores are noisy and have many dips, so only the lowest are refined.
    steep[np.flatnonzero(dips)[np.argsort(scores[dips])][_DIPS:]] = False
    matters = scores < scores.min() + _NEGLIGIBLE
    covered, widths_s = matters[:-1] | matters[1:], np.diff(times_s)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], covered, [False]]))).reshape(-1, 2)
    coarse = (steep[:-1] | steep[1:]) & (widths_s > 1e-6)
    for first, last in edges:
        coarse[first:last] |= widths_s[first:last] > (times_s[last] - times_s[first]) / _POINTS
    return (times_s[:-1][coarse, None] + widths_s[coarse, None] * np.arange(1, 4) / 4).ravel()


def _rates(found: Overlap, radius_m: float) -> Floats:
    spreads = found.covariances[:, :3, :3]
    inverses = np.linalg.inv(spreads)
    # Given the position, the velocity's mean moves by `gains`, and its covariance is `scatters`.
    gains = found.covariances[:, 3:, :3] @ inverses
    scatters = found.covariances[:, 3:, 3:] - gains @ found.covariances[:, :3, 3:]
    thinnest_m = 1 / np.sqrt(np.einsum("nii->n", inverses).max())
    sphere = _sphere(int(np.clip(10 + 4 * radius_m / thinnest_m, 0, 72)))

    # With the pole along the velocity, the edge of the inflow falls between the two halves.
    centres_m = found.means[:, :3]
    flows_m_s = found.means[:, 3:] - rotate(gains, centres_m)
    axes = axes_around(flows_m_s)
    centres_m, flows_m_s = rotate(axes, centres_m), rotate(axes, flows_m_s)
    inverses, gains, scatters = (
        axes @ one @ axes.swapaxes(1, 2) for one in (inverses, gains, scatters)
    )
    rates = _inflows(centres_m, flows_m_s, inverses, gains, scatters, float(radius_m), *sphere)
    return radius_m**2 * rates / np.sqrt((2 * np.pi) ** 3 * np.linalg.det(spreads))


@inner_kernel
def _form(matrix: Floats, x: float, y: float, z: float) -> float:
    """Returns the quadratic form of the matrix at (x, y, z)."""
    return (
        x * (matrix[0, 0] * x + (matrix[0, 1] + matrix[1, 0]) * y)
        + y * (matrix[1, 1] * y + (matrix[1, 2] + matrix[2, 1]) * z)
        + z * (matrix[2, 2] * z + (matrix[0, 2] + matrix[2, 0]) * x)
    )


@inner_kernel
def _positive_mean(mean: float, sigma: float) -> float:
    """Returns the mean of a normal variable whose negative values count as zero."""
    ratio = mean / sigma
    if abs(ratio) > _SURE_SIGMAS:
        return (mean + abs(mean)) / 2
    tail = sigma * math.exp(-ratio * ratio / 2) / math.sqrt(2 * math.pi)
    return mean * math.erfc(-ratio / math.sqrt(2)) / 2 + tail


@kernel
def _inflows(
    centres_m: Floats,
    flows_m_s: Floats,
    inverses: Floats,
    gains: Floats,
    scatters: Floats,
    radius_m: float,
    normals: Floats,
    weights: Floats,
) -> Floats:
    """For each time, integrates density times mean inward speed over the sphere.

    `flows_m_s` is the mean velocity at the centre of the sphere.
    """
    totals = np.zeros(len(centres_m))
    for row in range(len(totals)):
        centre, flow = centres_m[row], flows_m_s[row]
        inverse, gain, scatter = inverses[row], gains[row], scatters[row]
        for at in range(len(weights)):
            x, y, z = normals[at, 0], normals[at, 1], normals[at, 2]
            dx, dy, dz = (
                radius_m * x - centre[0],
                radius_m * y - centre[1],
                radius_m * z - centre[2],
            )
            squared = _form(inverse, dx, dy, dz)
            if squared > _UNDERFLOW:
                continue
            inward = -(x * flow[0] + y * flow[1] + z * flow[2]) - radius_m * _form(gain, x, y, z)
            sigma = math.sqrt(max(_form(scatter, x, y, z), 1e-30))
            totals[row] += weights[at] * math.exp(-squared / 2) * _positive_mean(inward, sigma)
    return totals


@cache
def _sphere(rings: int) -> tuple[Floats, Floats]:
    """Returns directions and their solid angles, with `rings` rings in each hemisphere."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    polar = np.concatenate([nodes + 1, nodes + 3])[:, None] * np.pi / 4
    around = np.arange(3 * rings) * 2 * np.pi / (3 * rings)
    parts = np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)
    areas = np.tile(weights, 2) * np.sin(polar[:, 0]) * np.pi / 4 * around[1]
    return np.stack(np.broadcast_arrays(*parts), -1).reshape(-1, 3), np.repeat(areas, 3 * rings)
