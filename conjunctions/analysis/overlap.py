"""Where two uncertain orbits are likeliest to meet, and their relative state linearised there.

This is the peak-overlap point of Hall, "Expected Collision Rates for Tracked Satellites" (2021).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from conjunctions.analysis.plane import LEAST_SIGMA
from conjunctions.analysis.shared_density import mixing_of
from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import WGS84_RADIUS_M, Flags, Floats
from odcore.astro.kernels import inner_kernel, kernel
from odcore.astro.kernels.two_body import fly_one

_ITERATIONS = 25
# Larger errors have no probability, and may give an orbit that is not an ellipse.
_FURTHEST_SIGMAS = 40.0
_SETTLED_SIGMAS = 0.02
_LONGEST_STEP_S = 200.0


@dataclass(frozen=True)
class Overlap:
    elapsed_s: Floats  # (n,)
    # This Gaussian approximates the relative state near the meeting point.
    means: Floats  # (n, 6)
    covariances: Floats  # (n, 6, 6)
    velocities_m_s: Floats  # (n, 3) relative, at that point
    settled: Flags


def overlap(pairs: UncertainOrbits, elapsed_s: Floats, radius_m: Floats, any_time: bool) -> Overlap:
    """`pairs` is (n, 2). With `any_time`, `elapsed_s` is only where the search starts."""
    count = len(elapsed_s)
    result = Overlap(
        elapsed_s.astype(float),
        np.empty((count, 6)),
        np.empty((count, 6, 6)),
        np.empty((count, 3)),
        np.zeros(count, bool),
    )
    mixing = (
        np.empty((0, 12, 12)) if pairs.density_errors is None else mixing_of(pairs.density_errors)
    )
    # The arrays always have one type and layout, so that the kernel is compiled only once.
    given = pairs.to_local, pairs.elements, pairs.roots, mixing, radius_m, LEAST_SIGMA * radius_m
    arrays = tuple(np.require(one, float, ["C", "W"]) for one in given)
    _search_each(arrays, any_time, tuple(vars(result).values()))
    return result


@kernel
def _search_each(given: Any, any_time: bool, result: Any) -> None:
    """Moves the twelve errors of each pair to the likeliest ones with which the two meet."""
    to_local, elements, roots, mixing, radii_m, least_sigmas_m = given
    elapsed_s, means, covariances, velocities_m_s, settled = result
    errors, mixed, wanted = np.empty(12), np.empty(12), np.empty(12)
    states, derivatives, slopes = np.empty((2, 6)), np.empty((2, 6, 6)), np.empty((6, 12))
    relative, spread, pull = np.empty(6), np.empty((3, 3)), np.empty(3)
    for row in range(len(elapsed_s)):
        errors[:], mean, covariance = 0, means[row], covariances[row]
        for attempt in range(_ITERATIONS):
            for k in range(12):
                mixed[k] = _dot(mixing[row, k], errors) if len(mixing) else errors[k]
            for side in range(2):
                own = to_local[row, side], elements[row, side], roots[row, side]
                part, state = mixed[6 * side : 6 * side + 6], states[side]
                fly_one(own[0], own[1], own[2], elapsed_s[row], part, state, derivatives[side])
            _fill_slopes(derivatives, mixing[row : row + 1], slopes)
            is_sound = True
            for k in range(6):
                relative[k] = states[1, k] - states[0, k]
                mean[k] = relative[k] - _dot(slopes[k], errors)
                for j in range(k + 1):
                    covariance[k, j] = covariance[j, k] = _dot(slopes[k], slopes[j])
                is_sound &= math.isfinite(covariance[k, k])
            # While the two points are far apart, the straight lines through them are this far off.
            sag_m = _dot(relative[:3], relative) / WGS84_RADIUS_M
            for k in range(3):
                velocities_m_s[row, k] = relative[3 + k]
                covariance[k, k] += least_sigmas_m[row] ** 2
                for j in range(3):
                    spread[k, j] = covariance[k, j] + (sag_m**2 if j == k else 0.0)
            # A pair whose orbits are no longer ellipses stays NaN.
            if not is_sound:
                break

            if any_time:
                _pull_across(spread, mean, relative[3:], least_sigmas_m[row] ** 2, pull)
            else:
                _pull(spread, mean, pull)
            for k in range(12):
                wanted[k] = -_dot(slopes[:3, k], pull)
            excess, squared = math.sqrt(_dot(wanted, wanted)) / _FURTHEST_SIGMAS, 0.0
            for k in range(12):
                step = wanted[k] / max(excess, 1) - errors[k]
                # Later steps are shorter, to damp a search that swings between two points.
                errors[k] += step if attempt < 6 else step / 2
                squared += step**2
            is_moving = not squared <= _SETTLED_SIGMAS**2
            is_moving |= sag_m > 0.01 * radii_m[row] and excess < 1
            if any_time:
                closing = 0.0
                for k in range(3):
                    closing -= (mean[k] + _dot(slopes[k], errors)) * relative[3 + k]
                shift_s = closing / max(_dot(relative[3:], relative[3:]), 1e-30)
                is_moving |= abs(shift_s) > 0.01
                if is_moving:
                    elapsed_s[row] += min(max(shift_s, -_LONGEST_STEP_S), _LONGEST_STEP_S)
            if not is_moving:
                settled[row] = True
                break


@inner_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


@inner_kernel
def _fill_slopes(derivatives: Floats, mixing: Floats, slopes: Floats) -> None:
    """Fills the relative state's derivatives by the errors. `mixing` has one matrix or none."""
    for k in range(6):
        for j in range(12):
            slopes[k, j] = 0.0
        for i in range(12):
            slope = -derivatives[0, k, i] if i < 6 else derivatives[1, k, i - 6]
            if len(mixing):
                for j in range(12):
                    slopes[k, j] += slope * mixing[0, i, j]
            else:
                slopes[k, i] = slope


@inner_kernel
def _pull(spread: Floats, gap_m: Floats, pull: Floats) -> None:
    """Solves `spread @ pull = gap_m` by elimination, which is stable for a covariance."""
    second, third = spread[1, 0] / spread[0, 0], spread[2, 0] / spread[0, 0]
    yy, yz = spread[1, 1] - second * spread[0, 1], spread[1, 2] - second * spread[0, 2]
    zz = spread[2, 2] - third * spread[0, 2] - yz * yz / yy
    y_m = gap_m[1] - second * gap_m[0]
    pull[2] = (gap_m[2] - third * gap_m[0] - yz / yy * y_m) / zz
    pull[1] = (y_m - yz * pull[2]) / yy
    pull[0] = gap_m[0] / spread[0, 0] - second * pull[1] - third * pull[2]


@kernel
def _pull_across(
    spread: Floats, gap_m: Floats, velocity: Floats, least_m2: float, pull: Floats
) -> None:
    """Solves the same equation within the plane across the velocity, on its principal axes."""
    speed = math.sqrt(_dot(velocity, velocity))
    along, other = velocity / speed if speed > 0 else np.array([1.0, 0.0, 0.0]), np.zeros(3)
    other[np.abs(along).argmin()] = 1.0
    first = other - _dot(other, along) * along
    first /= math.sqrt(_dot(first, first))
    for k in range(3):
        other[k] = along[k - 2] * first[k - 1] - along[k - 1] * first[k - 2]
    difference_m2 = _form(spread, first, first) - _form(spread, other, other)
    turn = math.atan2(2 * _form(spread, first, other), difference_m2) / 2
    pull[:] = 0
    for angle in (turn, turn + math.pi / 2):
        axis = math.cos(angle) * first + math.sin(angle) * other
        pull += axis * _dot(axis, gap_m) / max(_form(spread, axis, axis), least_m2)


@inner_kernel
def _form(matrix: Floats, left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(3):
        total += left[k] * _dot(matrix[k], right)
    return total


def encounter_span_s(pair: UncertainOrbits) -> tuple[float, float]:
    """Returns NASA's span, between the greatest separations on either side of the encounter.

    The encounter is both the closest approach and the time at which straight paths would be
    likeliest to meet. With no such separations within an orbit, the span is half an orbit each way.
    """
    states, slopes = pair.linearised(np.zeros(2), np.zeros(6))
    gap_m, velocity = np.split(states[1] - states[0], 2)
    weighted = np.linalg.pinv((slopes @ slopes.swapaxes(1, 2)).sum(axis=0)[:3, :3]) @ velocity
    likeliest_s = -(weighted @ gap_m) / max(weighted @ velocity, 1e-300)

    period_s = float(pair.periods_s.min())
    times_s = np.linspace(-1.1, 1.1, 441) * period_s
    states = pair.states(times_s[:, None], np.zeros(6))
    rising = np.diff(np.linalg.norm(states[:, 1, :3] - states[:, 0, :3], axis=1)) > 0
    peaks_s = times_s[1:-1][rising[:-1] & ~rising[1:]]
    before, after = peaks_s[peaks_s < min(likeliest_s, 0)], peaks_s[peaks_s > max(likeliest_s, 0)]
    if not len(before) or not len(after):
        return -period_s / 2, period_s / 2
    return float(before[-1]), float(after[0])
