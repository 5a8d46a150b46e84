"""Interpolation between the integrator's nodes, a table's states, and samples of the atmosphere."""

import math

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, EARTH_J2, GRAVITY_RADIUS_M, Floats, Ints
from odcore.astro.kernels import inner_kernel, kernel

LAGRANGE_POINTS = 6
# With velocities, four states give degree 7. The error is metres at steps of 1/15 of an orbit.
OSCULATING_POINTS = 4
# Steps count as even while the longest is no more than this many times the shortest.
_EVEN_RATIO = 1.1
# Runge-Kutta steps of this size err by centimetres over the longest step of a table.
_FLIGHT_STEP_RAD = 0.02
# Over less time than this, the rounding of two positions would spoil the velocity between them.
_SHORTEST_STEP_S = 1.0


@kernel
def hermite(
    nodes: Floats, before: Ints, elapsed_s: Floats, steps_s: Floats, first: int, last: int
) -> Floats:
    """Interpolates columns first:last of `nodes` (3, n, width) by quintics, after nodes `before`.

    Returns (times, 2, columns): values, then rates.
    """
    result = np.empty((len(before), 2, last - first))
    for i in range(len(before)):
        node, step_s = before[i], steps_s[i]
        x = elapsed_s[i] / step_s
        for k in range(first, last):
            c0, c1 = nodes[0, node, k], nodes[1, node, k] * step_s
            c2 = nodes[2, node, k] * step_s * step_s / 2
            value = nodes[0, node + 1, k] - c0 - c1 - c2
            rate = nodes[1, node + 1, k] * step_s - c1 - 2 * c2
            curve = nodes[2, node + 1, k] * step_s * step_s - 2 * c2
            c3 = 10 * value - 4 * rate + curve / 2
            c4 = -15 * value + 7 * rate - curve
            c5 = 6 * value - 3 * rate + curve / 2
            result[i, 0, k - first] = c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * c5))))
            slope = c1 + x * (2 * c2 + x * (3 * c3 + x * (4 * c4 + x * 5 * c5)))
            result[i, 1, k - first] = slope / step_s
    return result


@inner_kernel
def _rate_rad_s(state: Floats) -> float:
    speed2 = state[3] ** 2 + state[4] ** 2 + state[5] ** 2
    return math.sqrt(speed2 / (state[0] ** 2 + state[1] ** 2 + state[2] ** 2))


@inner_kernel
def _is_even(tt_s: Floats, first: int, count: int) -> bool:
    shortest_s, longest_s = math.inf, 0.0
    for row in range(first + 1, first + count):
        step_s = tt_s[row] - tt_s[row - 1]
        shortest_s, longest_s = min(shortest_s, step_s), max(longest_s, step_s)
    return count == OSCULATING_POINTS and 0 < longest_s <= _EVEN_RATIO * shortest_s


@inner_kernel
def _gravity_m_s2(x: float, y: float, z: float) -> tuple[float, float, float]:
    """Returns the acceleration from a point mass and J2."""
    squared = x * x + y * y + z * z
    central = -EARTH_GM_M3_S2 / (squared * math.sqrt(squared))
    j2 = 1.5 * EARTH_J2 * GRAVITY_RADIUS_M**2 / squared
    level = central * (1 + j2 * (1 - 5 * z * z / squared))
    return level * x, level * y, (level + 2 * central * j2) * z


@inner_kernel
def _coast(start: Floats, span_s: float, steps: int, state: Floats) -> None:
    """Fill `state` with `start` after a free flight, by Nystrom's method of order 4."""
    step_s = span_s / steps
    for k in range(6):
        state[k] = start[k]
    for _ in range(steps):
        x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
        early = _gravity_m_s2(x, y, z)
        middle = _gravity_m_s2(
            x + step_s / 2 * (vx + step_s / 4 * early[0]),
            y + step_s / 2 * (vy + step_s / 4 * early[1]),
            z + step_s / 2 * (vz + step_s / 4 * early[2]),
        )
        late = _gravity_m_s2(
            x + step_s * (vx + step_s / 2 * middle[0]),
            y + step_s * (vy + step_s / 2 * middle[1]),
            z + step_s * (vz + step_s / 2 * middle[2]),
        )
        for k in range(3):
            state[k] += step_s * (state[3 + k] + step_s / 6 * (early[k] + 2 * middle[k]))
            state[3 + k] += step_s / 6 * (early[k] + 4 * middle[k] + late[k])


@kernel
def _bridge(
    before: Floats, after: Floats, step_s: float, elapsed_s: float, state: Floats, arrival: Floats
) -> None:
    """Fills `state` from the two states around it. `arrival` is a work array.

    The result is a free flight from the first state, plus a cubic that removes the flight's error
    at the second. No other state is used, so a burn or a jump in a neighbouring step does no harm.
    """
    steps = int(step_s * _rate_rad_s(after) / _FLIGHT_STEP_RAD) + 1
    _coast(before, elapsed_s, steps, state)
    _coast(before, step_s, steps, arrival)
    x = min(max(elapsed_s / step_s, 0.0), 1.0) if step_s > 0 else 1.0
    for k in range(3):
        miss_m, miss_m_s = after[k] - arrival[k], after[3 + k] - arrival[3 + k]
        if step_s < _SHORTEST_STEP_S:
            state[k] += x * miss_m
            state[3 + k] += x * miss_m_s
        else:
            state[k] += x * x * ((3 - 2 * x) * miss_m + (x - 1) * step_s * miss_m_s)
            state[3 + k] += x * (6 * (1 - x) * miss_m / step_s + (3 * x - 2) * miss_m_s)


@kernel
def osculate(
    known_tt_s: Floats,
    states: Floats,
    firsts: Ints,
    count: int,
    tt_s: Floats,
    longest_step_rad: float,
) -> Floats:
    """Returns each time's state from a polynomial through `count` states from its row in `firsts`.

    Where those states are few or unevenly spaced, the polynomial would magnify any rounding or
    burn, so only the two states around the time are used.

    The result is NaN where two of the states used are more than `longest_step_rad` apart.
    """
    result = np.empty((len(tt_s), 6))
    nodes_s, differences = np.empty(2 * count), np.empty((2 * count, 3))
    arrival = np.empty(6)
    for i, first in enumerate(firsts):
        if count > 1 and not _is_even(known_tt_s, first, count):
            row = first + 1
            while row < first + count - 1 and known_tt_s[row] <= tt_s[i]:
                row += 1
            step_s, elapsed_s = known_tt_s[row] - known_tt_s[row - 1], tt_s[i] - known_tt_s[row - 1]
            if step_s * _rate_rad_s(states[row]) <= longest_step_rad:
                _bridge(states[row - 1], states[row], step_s, elapsed_s, result[i], arrival)
            else:
                result[i] = math.nan
            continue

        # The polynomial uses Newton's divided differences, with each node taken twice.
        for j in range(2 * count):
            nodes_s[j] = known_tt_s[first + j // 2] - tt_s[i]
            for k in range(3):
                differences[j, k] = states[first + j // 2, k]
        for order in range(1, 2 * count):
            for j in range(2 * count - 1, order - 1, -1):
                span_s = nodes_s[j] - nodes_s[j - order]
                for k in range(3):
                    if order == 1 and j % 2:
                        differences[j, k] = states[first + j // 2, 3 + k]
                    else:
                        differences[j, k] = (differences[j, k] - differences[j - 1, k]) / span_s

        too_far = False
        for row in range(first + 1, first + count):
            speed2 = states[row, 3] ** 2 + states[row, 4] ** 2 + states[row, 5] ** 2
            radius2 = states[row, 0] ** 2 + states[row, 1] ** 2 + states[row, 2] ** 2
            step_s = known_tt_s[row] - known_tt_s[row - 1]
            too_far |= step_s * math.sqrt(speed2 / radius2) > longest_step_rad
        for k in range(3):
            position = velocity = math.nan if too_far else 0.0
            for j in range(2 * count - 1, -1, -1):
                velocity = position - nodes_s[j] * velocity
                position = differences[j, k] - nodes_s[j] * position
            result[i, k], result[i, 3 + k] = position, velocity
    return result


@kernel
def refine(samples: Floats, first_node: Ints, stride: int) -> Floats:
    """Interpolates `samples`, given at every `stride`-th node, to all nodes of each segment."""
    result = np.zeros((first_node[-1], samples.shape[1]))
    weights = np.ones(((LAGRANGE_POINTS - 1) * stride + 1, LAGRANGE_POINTS))
    for offset in range(len(weights)):
        for j in range(LAGRANGE_POINTS):
            for other in range(LAGRANGE_POINTS):
                if other != j:
                    weights[offset, j] *= (offset / stride - other) / (j - other)

    first_sample = 0
    for segment in range(len(first_node) - 1):
        count = first_node[segment + 1] - first_node[segment]
        sample_count = (count - 1) // stride + 1
        for node in range(count):
            window = node // stride - (LAGRANGE_POINTS // 2 - 1)
            window = min(max(window, 0), sample_count - LAGRANGE_POINTS)
            for j in range(LAGRANGE_POINTS):
                weight = weights[node - window * stride, j]
                for k in range(samples.shape[1]):
                    sample = samples[first_sample + window + j, k]
                    result[first_node[segment] + node, k] += weight * sample
        first_sample += sample_count
    return result
