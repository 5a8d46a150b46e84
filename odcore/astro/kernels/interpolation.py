"""Interpolation between the integrator's nodes, a table's states, and samples of the atmosphere."""

import math

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.kernels import kernel

LAGRANGE_POINTS = 6


@kernel
def hermite(
    nodes: Floats, before: Ints, elapsed_s: Floats, steps_s: Floats, first: int, last: int
) -> Floats:
    """Quintic interpolation of columns first:last of `nodes` (3, n, width), after nodes `before`.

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


@kernel
def osculate(
    known_tt_s: Floats,
    states: Floats,
    firsts: Ints,
    count: int,
    tt_s: Floats,
    longest_step_rad: float,
) -> Floats:
    """Each time's state from the polynomial through `count` states from its row of `firsts`.

    NaN where two of those are further apart along the orbit than the longest step.
    """
    result = np.empty((len(tt_s), 6))
    nodes_s, differences = np.empty(2 * count), np.empty((2 * count, 3))
    for i, first in enumerate(firsts):
        # Newton's divided differences, with each node taken twice.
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
    """Values at every node from `samples` at every `stride`-th, never reaching across segments."""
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
