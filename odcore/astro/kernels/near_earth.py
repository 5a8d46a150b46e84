"""SGP4's near-Earth equations, for a block of objects at once.

The equations are those of Spacetrack Report No. 3, with the limits of Vallado and others (2006).
Lengths are in Earth radii, and times in minutes. No loop over a block has a branch or a library
call, so the compiler gives each instruction several objects.
"""

import math
from typing import Any

import numpy as np
from sgp4.earth_gravity import wgs72

from odcore.astro.constants import Floats
from odcore.astro.kernels import inner_kernel, kernel

BLOCK_SIZE = 32
# A numbered term is the coefficient of that power of the time since the epoch.
TERMS = (
    *("size", "mean_motion", "eccentricity", "cos_i", "sin_i", "eta"),
    *("anomaly", "anomaly_1", "perigee", "perigee_1", "node", "node_1", "node_2"),
    *("shrink_1", "shrink_2", "shrink_3", "shrink_4", "ahead_2", "ahead_3", "ahead_4", "ahead_5"),
    *("rounding_1", "rounding_wave", "first_sin", "turn_1", "turn_wave", "first_cube"),
    *("j3_longitude", "j3_eccentricity"),
)
BLOCK = np.dtype([(name, float, BLOCK_SIZE) for name in TERMS])
_SCALARS = ("minutes", "size", "node", "e_x", "e_y", "latitude", "eccentric", "sin", "cos")
SCRATCH = np.dtype(
    [(name, float, BLOCK_SIZE) for name in (*_SCALARS, "x", "y", "z", "u", "v", "w")]
)

_KE, _J2, _RADIUS_M = wgs72.xke, wgs72.j2, 1e3 * wgs72.radiusearthkm
_SPEED_M_S = _RADIUS_M * _KE / 60
_KEPLER_STEPS, _KEPLER_RAD, _LONGEST_STEP_RAD = 10, 1e-12, 0.95
# Ten terms of Taylor's series reach round-off for angles up to a quarter turn.
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(10)))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(10)))


@inner_kernel
def _sin_cos(angle_rad: float) -> tuple[float, float]:
    turns = angle_rad * (0.5 / math.pi)
    half_rad = math.pi * (turns - np.rint(turns))
    squared, sin, cos = half_rad * half_rad, 0.0, 0.0
    for n in range(len(_SIN)):
        sin, cos = sin * squared + _SIN[n], cos * squared + _COS[n]
    sin *= half_rad
    return 2 * sin * cos, (cos - sin) * (cos + sin)


@inner_kernel
def _mean_orbits(terms: Any, work: Any) -> None:
    """Adds the secular effects of gravity and drag, and the long-period effects of J3."""
    for n in range(BLOCK_SIZE):
        t = work.minutes[n]
        anomaly = terms.anomaly[n] + terms.anomaly_1[n] * t
        perigee = terms.perigee[n] + terms.perigee_1[n] * t
        wave = 1 + terms.eta[n] * _sin_cos(anomaly)[1]
        turn = terms.turn_1[n] * t + terms.turn_wave[n] * (wave * wave * wave - terms.first_cube[n])
        shrink = terms.shrink_3[n] + t * terms.shrink_4[n]
        shrink = 1 - t * (terms.shrink_1[n] + t * (terms.shrink_2[n] + t * shrink))
        ahead = terms.ahead_4[n] + t * terms.ahead_5[n]
        ahead = t * t * (terms.ahead_2[n] + t * (terms.ahead_3[n] + t * ahead))
        e = terms.eccentricity[n] - terms.rounding_1[n] * t
        e -= terms.rounding_wave[n] * (_sin_cos(anomaly + turn)[0] - terms.first_sin[n])
        is_ellipse = (e < 1) & (e >= -1e-3)
        size, e = terms.size[n] * shrink * shrink, max(e, 1e-6)
        per_latus, (sin, cos) = 1 / (size * (1 - e * e)), _sin_cos(perigee - turn)
        latitude = anomaly + perigee + terms.mean_motion[n] * ahead
        latitude += per_latus * terms.j3_longitude[n] * e * cos
        work.latitude[n] = latitude - 2 * math.pi * np.rint(latitude * (0.5 / math.pi))
        work.eccentric[n] = work.latitude[n]
        work.e_x[n], work.e_y[n] = e * cos, e * sin + per_latus * terms.j3_eccentricity[n]
        work.size[n] = size if is_ellipse else np.nan
        work.node[n] = terms.node[n] + t * (terms.node_1[n] + t * terms.node_2[n])


@inner_kernel
def _solve_kepler(work: Any) -> None:
    for _ in range(_KEPLER_STEPS):
        unsolved = 0
        for n in range(BLOCK_SIZE):
            (sin, cos), e_x, e_y = _sin_cos(work.eccentric[n]), work.e_x[n], work.e_y[n]
            step = work.latitude[n] - work.eccentric[n] + e_x * sin - e_y * cos
            step /= 1 - e_x * cos - e_y * sin
            work.eccentric[n] += min(max(step, -_LONGEST_STEP_RAD), _LONGEST_STEP_RAD)
            work.sin[n], work.cos[n] = sin, cos
            unsolved += abs(step) >= _KEPLER_RAD
        if not unsolved:
            return


@inner_kernel
def _osculating_states(terms: Any, work: Any) -> None:
    """Adds the short-period effects of J2. An orbit that SGP4 refuses becomes NaN."""
    for n in range(BLOCK_SIZE):
        size, e_x, e_y, sin, cos = work.size[n], work.e_x[n], work.e_y[n], work.sin[n], work.cos[n]
        e_cos, e_sin = e_x * cos + e_y * sin, e_x * sin - e_y * cos
        beta, root = math.sqrt(1 - e_x * e_x - e_y * e_y), math.sqrt(size)
        per_share, lag = 1 / (1 - e_cos), e_sin / (1 + beta)
        sin_u, cos_u = per_share * (sin - e_y - e_x * lag), per_share * (cos - e_x + e_y * lag)
        sin_2u, cos_2u = 2 * sin_u * cos_u, 1 - 2 * sin_u * sin_u

        cos_i, sin_i, per_latus = terms.cos_i[n], terms.sin_i[n], 1 / (size * beta * beta)
        first, second = _J2 / 2 * per_latus, _J2 / 2 * per_latus * per_latus
        level, tilt, per_root = 3 * cos_i * cos_i - 1, sin_i * sin_i, 1 / root
        radius = size * (1 - e_cos) * (1 - 1.5 * second * beta * level) + first / 2 * tilt * cos_2u
        climb = per_root * (e_sin * per_share - first / size * tilt * sin_2u)
        speed = per_root * (beta * per_share + first / size * (tilt * cos_2u + 1.5 * level))
        sin, cos = _sin_cos(-0.25 * second * (7 * cos_i * cos_i - 1) * sin_2u)
        sin_u, cos_u = sin_u * cos + cos_u * sin, cos_u * cos - sin_u * sin
        sin_node, cos_node = _sin_cos(work.node[n] + 1.5 * second * cos_i * sin_2u)
        sin, cos = _sin_cos(1.5 * second * cos_i * sin_i * cos_2u)
        sin_i, cos_i = sin_i * cos + cos_i * sin, cos_i * cos - sin_i * sin

        valid = 1.0 if radius >= 1 else np.nan
        radius_m, scale_m_s = valid * _RADIUS_M * radius, valid * _SPEED_M_S
        # These components are towards the node, and a quarter turn beyond it in the orbit's plane.
        nodal_m, beyond_m = radius_m * cos_u, radius_m * sin_u
        nodal_m_s = scale_m_s * (climb * cos_u - speed * sin_u)
        beyond_m_s = scale_m_s * (climb * sin_u + speed * cos_u)
        work.x[n] = nodal_m * cos_node - beyond_m * cos_i * sin_node
        work.y[n] = nodal_m * sin_node + beyond_m * cos_i * cos_node
        work.u[n] = nodal_m_s * cos_node - beyond_m_s * cos_i * sin_node
        work.v[n] = nodal_m_s * sin_node + beyond_m_s * cos_i * cos_node
        work.z[n], work.w[n] = beyond_m * sin_i, beyond_m_s * sin_i


@kernel
def fly_blocks(blocks: Any, minutes: Floats, states_teme: Floats, scratch: Any) -> None:
    """Fills (objects, times, 6) states in m and m/s, for (objects, times) minutes from epochs."""
    work = scratch[0]
    for block in range(len(blocks)):
        terms, first = blocks[block], block * BLOCK_SIZE
        count = min(BLOCK_SIZE, len(minutes) - first)
        work.minutes[:] = 0
        for at in range(minutes.shape[1]):
            for n in range(count):
                work.minutes[n] = minutes[first + n, at]
            _mean_orbits(terms, work)
            _solve_kepler(work)
            _osculating_states(terms, work)
            for n in range(count):
                found = work.x[n], work.y[n], work.z[n], work.u[n], work.v[n], work.w[n]
                for axis in range(6):
                    states_teme[first + n, at, axis] = found[axis]
