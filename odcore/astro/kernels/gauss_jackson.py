"""A nine-point Gauss-Jackson integrator with one force evaluation a step.

The integrator carries the first and second sums of the accelerations. Position and velocity are
those sums plus a weighted window of nine accelerations. The window trails while stepping; once the
four later nodes exist it is centred, which is far more accurate. A segment therefore runs four
nodes past both ends, and the next one starts from its last state without loss.
"""

from fractions import Fraction
from math import comb, factorial, prod
from typing import NamedTuple

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.kernels import inner_kernel, kernel
from odcore.astro.kernels.forces import Forces, accelerate
from odcore.astro.kernels.sky import SKY_COLUMNS, sky_at

MARGIN = 4
_POINTS = 2 * MARGIN + 1
_PREDICTOR = _POINTS
# Only the latest nodes' sums are kept, each in the row that this mask gives its number.
_RING = 15
# Each round of the start-up gains about two digits.
_START_ROUNDS = 7
# Below this height the integration is abandoned, because the step is far too long for such air.
_FLOOR_M = 60e3
# A height above this limit means that the integration has become unstable.
_CEILING_M = 1e10


def _weights() -> tuple[Floats, Floats]:
    """Returns velocity and position weights at each node of the window and at the one after it.

    By Euler-Maclaurin, the integrals exceed the sums by a series in the derivatives of the
    acceleration, which are taken from the polynomial through the window.
    """
    bernoulli = [Fraction(1)]
    for n in range(1, _POINTS + 2):
        bernoulli.append(
            -sum(comb(n + 1, k) * b for k, b in enumerate(bernoulli)) / Fraction(n + 1)
        )
    velocity, position = np.zeros((2, _POINTS + 1, _POINTS))
    for at in range(_POINTS + 1):
        for node in range(_POINTS):
            others = [other for other in range(_POINTS) if other != node]
            taylor = [Fraction(1, prod(node - other for other in others))]
            for other in others:
                pairs = zip([*taylor, Fraction(0)], [Fraction(0), *taylor], strict=True)
                taylor = [(at - other) * same + lower for same, lower in pairs]
            series = [(k, term * factorial(k)) for k, term in enumerate(taylor)]
            velocity[at, node] = -sum(bernoulli[k + 1] / factorial(k + 1) * d for k, d in series)
            position[at, node] = sum(
                (k + 1) * bernoulli[k + 2] / factorial(k + 2) * d for k, d in series
            )
    return velocity, position


_VELOCITY_WEIGHTS, _POSITION_WEIGHTS = _weights()


class Grid(NamedTuple):
    """Consecutive segments, within each of which the forces are smooth."""

    tt_s: Floats  # (nodes,) margins included
    first_node: Ints  # (segments + 1,)
    step_s: Floats  # (segments,) negative for going back in time


@inner_kernel
def _from_sums(
    at: int,
    step_s: float,
    first_sums: Floats,
    second_sums: Floats,
    accelerations: Floats,
    window: int,
    node: int,
    nodes: Floats,
) -> None:
    """Sets the position and velocity of `node`, which is at place `at` in the given window."""
    # The rows have one dimension, so that the compiler can use vector instructions.
    positions, velocities = nodes[0, node], nodes[1, node]
    firsts, seconds, rows = (
        first_sums[node & _RING],
        second_sums[node & _RING],
        accelerations[window:],
    )
    by_velocity, by_position = _VELOCITY_WEIGHTS[at], _POSITION_WEIGHTS[at]
    for k in range(len(positions)):
        velocity = position = 0.0
        for j in range(_POINTS):
            velocity += by_velocity[j] * rows[j, k]
            position += by_position[j] * rows[j, k]
        positions[k] = step_s * step_s * (seconds[k] + position)
        velocities[k] = step_s * (firsts[k] + velocity)


@inner_kernel
def _advance_sums(
    first_sums: Floats, second_sums: Floats, accelerations: Floats, node: int
) -> None:
    """The first sum of a node leaves out its own acceleration."""
    for k in range(accelerations.shape[1]):
        first_sums[node & _RING, k] = first_sums[(node - 1) & _RING, k] + accelerations[node - 1, k]
        second_sums[node & _RING, k] = (
            second_sums[(node - 1) & _RING, k] + first_sums[node & _RING, k]
        )


@inner_kernel
def _start_sums(
    start: Floats,
    step_s: float,
    first_sums: Floats,
    second_sums: Floats,
    accelerations: Floats,
    first: int,
) -> None:
    """Sets the sums over a segment's first window so that its centre has the state `start`."""
    centre = first + MARGIN
    for k in range(accelerations.shape[1]):
        velocity = position = 0.0
        for j in range(_POINTS):
            velocity += _VELOCITY_WEIGHTS[MARGIN, j] * accelerations[first + j, k]
            position += _POSITION_WEIGHTS[MARGIN, j] * accelerations[first + j, k]
        first_sums[centre & _RING, k] = start[1, k] / step_s - velocity
        second_sums[centre & _RING, k] = start[0, k] / (step_s * step_s) - position
        for node in range(centre - 1, first - 1, -1):
            first_sums[node & _RING, k] = first_sums[(node + 1) & _RING, k] - accelerations[node, k]
            second_sums[node & _RING, k] = (
                second_sums[(node + 1) & _RING, k] - first_sums[(node + 1) & _RING, k]
            )
    for node in range(centre + 1, first + _POINTS):
        _advance_sums(first_sums, second_sums, accelerations, node)


@kernel
def integrate(
    forces: Forces,
    grid: Grid,
    air: Floats,
    drag_scales: Floats,
    initial: Floats,
    nodes: Floats,
    heights_m: Floats,
) -> bool:
    """Fill `nodes` (3, n, width) with positions, velocities and accelerations, and `heights_m`.

    `initial` is (2, width). `air` has a row for each node, `drag_scales` a value for each segment.
    Returns False, with the rest unfilled, if the satellite left the heights allowed.
    """
    width = initial.shape[1]
    accelerations = nodes[2]
    first_sums, second_sums = np.empty((_RING + 1, width)), np.empty((_RING + 1, width))
    sky, rotation = np.empty(SKY_COLUMNS), np.empty((3, 3))
    start = initial.copy()

    for segment in range(len(grid.step_s)):
        step_s = grid.step_s[segment]
        first, end = grid.first_node[segment], grid.first_node[segment + 1]
        for node in range(first, first + _POINTS):
            for k in range(width):
                nodes[0, node, k] = start[0, k] + (node - first - MARGIN) * step_s * start[1, k]
                nodes[1, node, k] = start[1, k]

        # The first window is visited several times, until it agrees with itself; the rest once.
        start_visits = _START_ROUNDS * _POINTS
        for visit in range(start_visits + end - first - _POINTS):
            if visit < start_visits:
                node = first + visit % _POINTS
            else:
                node = first + _POINTS + visit - start_visits
                _advance_sums(first_sums, second_sums, accelerations, node)
                window = node - _POINTS
                _from_sums(
                    _PREDICTOR, step_s, first_sums, second_sums, accelerations, window, node, nodes
                )
            sky_at(forces.sky, grid.tt_s[node], sky, rotation)
            heights_m[node] = accelerate(
                forces,
                sky,
                rotation,
                (air[node, 0], air[node, 1], air[node, 2]),
                drag_scales[segment],
                step_s,
                nodes[0, node],
                nodes[1, node],
                accelerations[node],
            )
            if not _FLOOR_M < heights_m[node] < _CEILING_M:
                return False
            if visit < start_visits and node == first + _POINTS - 1:
                _start_sums(start, step_s, first_sums, second_sums, accelerations, first)
                for at in range(_POINTS):
                    _from_sums(
                        at, step_s, first_sums, second_sums, accelerations, first, first + at, nodes
                    )
            elif visit >= start_visits:
                window, centre = node - 2 * MARGIN, node - MARGIN
                _from_sums(
                    MARGIN, step_s, first_sums, second_sums, accelerations, window, centre, nodes
                )

        for k in range(width):
            start[0, k] = nodes[0, end - MARGIN - 1, k]
            start[1, k] = nodes[1, end - MARGIN - 1, k]
    return True
