"""SGP4 for many element sets at once, which agrees with python-sgp4 to a centimetre.

Near-Earth orbits are flown by a compiled kernel. Deep-space orbits are left to python-sgp4.
"""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np
from sgp4.api import Satrec
from sgp4.earth_gravity import wgs72

from odcore.astro.constants import Floats, Ints
from odcore.astro.kernels.near_earth import BLOCK, BLOCK_SIZE, SCRATCH, TERMS, fly_blocks
from odcore.astro.mean_elements import MeanElements, states_of_sgp4
from odcore.astro.timescales import UTC_ORIGIN

_DEEP_SPACE_MINUTES = 225.0
# Below this perigee, SGP4 leaves out the higher terms of drag.
_SIMPLE_DRAG_KM = 220.0
# Below this eccentricity, SGP4 leaves out the terms that are divided by it.
_CIRCULAR = 1e-4
_J2, _J3_OVER_J2, _J4, _RADIUS_KM = wgs72.j2, wgs72.j3oj2, wgs72.j4, wgs72.radiusearthkm
_NUMBERS = attrgetter(
    "mean_motion_rev_day",
    "eccentricity",
    "bstar_per_earth_radius",
    "inclination_deg",
    "node_deg",
    "perigee_argument_deg",
    "mean_anomaly_deg",
)


class ManyTles:
    def __init__(self, elements: Sequence[MeanElements], with_drag: bool = True) -> None:
        self._elements, self._with_drag = elements, with_drag
        self._deep_space: dict[int, Satrec] = {}
        self.epochs_utc_s = np.array([(one.epoch - UTC_ORIGIN).total_seconds() for one in elements])
        rev_day, e, bstar, *angles_deg = np.reshape(list(map(_NUMBERS, elements)), (-1, 7)).T
        # Impossible elements give NaN terms, and so NaN states.
        with np.errstate(all="ignore"):
            terms = _terms(rev_day, e, bstar if with_drag else 0 * bstar, *np.radians(angles_deg))
        self._terms = np.column_stack([terms[name] for name in TERMS])
        self._is_deep = terms["mean_motion"] <= 2 * np.pi / _DEEP_SPACE_MINUTES

    def states_teme(self, rows: Ints, utc_s: Floats) -> Floats:
        """Returns (rows, times, 6) states in m and m/s, which are NaN where SGP4 fails.

        The times are shared, or there is a row of them for each of `rows`.
        """
        return self.states_after(rows, utc_s - self.epochs_utc_s[rows, None])

    def states_after(self, rows: Ints, elapsed_s: Floats) -> Floats:
        """Returns the states in TEME at (rows, times) seconds from each element set's epoch."""
        minutes, states = np.ascontiguousarray(elapsed_s / 60), np.empty((*elapsed_s.shape, 6))
        if not len(rows):
            return states
        filled = np.resize(rows, (-(-len(rows) // BLOCK_SIZE), BLOCK_SIZE))
        blocks = np.ascontiguousarray(self._terms[filled].transpose(0, 2, 1))
        fly_blocks(blocks.reshape(-1).view(BLOCK), minutes, states, np.empty(1, SCRATCH))
        deep = np.flatnonzero(self._is_deep[rows])
        if len(deep):
            states[deep] = self._deep_space_states(rows[deep], minutes[deep])
        return states

    def _deep_space_states(self, rows: Ints, minutes: Floats) -> Floats:
        for row in set(rows.tolist()) - self._deep_space.keys():
            one = self._elements[row]
            self._deep_space[row] = (one if self._with_drag else one.without_drag()).satrec()
        satrecs = [self._deep_space[row] for row in rows.tolist()]
        days, parts = np.transpose([(one.jdsatepoch, one.jdsatepochF) for one in satrecs])
        times = zip(
            np.repeat(days[:, None], minutes.shape[1], axis=1),
            parts[:, None] + minutes / 1440,
            strict=True,
        )
        flown = (one.sgp4_array(*own) for one, own in zip(satrecs, times, strict=True))
        return states_of_sgp4(*map(np.array, zip(*flown, strict=True)))


def _terms(
    rev_day: Floats,
    e: Floats,
    bstar: Floats,
    inclination: Floats,
    node: Floats,
    perigee: Floats,
    anomaly: Floats,
) -> dict[str, Floats]:
    """Returns the kernel's terms. The symbols are those of Spacetrack Report No. 3, section 6."""
    theta, sin_i, beta2 = np.cos(inclination), np.sin(inclination), 1 - e**2
    theta2, beta = theta**2, np.sqrt(beta2)
    level = 3 * theta2 - 1
    # A TLE has Kozai's mean motion, and the theory needs Brouwer's.
    kozai, oblate = rev_day * 2 * np.pi / 1440, 0.75 * _J2 * level / beta**3
    a = (wgs72.xke / kozai) ** (2 / 3)
    delta = oblate / a**2
    n = kozai / (1 + oblate / (a * (1 - delta / 3 - delta**2 - 134 / 81 * delta**3)) ** 2)
    a = (wgs72.xke / n) ** (2 / 3)

    perigee_km = (a * (1 - e) - 1) * _RADIUS_KM
    s_km = np.clip(perigee_km - 78, 20, 78)
    s = 1 + s_km / _RADIUS_KM
    xi = 1 / (a - s)
    eta = a * e * xi
    psi2, density = abs(1 - eta**2), ((120 - s_km) / _RADIUS_KM * xi) ** 4
    scale = bstar * density / psi2**3.5
    c1 = a * (1 + 1.5 * eta**2 + e * eta * (4 + eta**2))
    c1 = scale * n * (c1 + 0.375 * _J2 * xi / psi2 * level * (8 + 24 * eta**2 + 3 * eta**4))
    c4 = 0.75 * sin_i**2 * (2 * eta**2 - e * eta - e * eta**3) * np.cos(2 * perigee)
    c4 -= 3 * level * (1 - 2 * e * eta + 1.5 * eta**2 - 0.5 * e * eta**3)
    c4 = 2 * eta + 0.5 * eta**3 + 0.5 * e + 2 * e * eta**2 - _J2 * xi / (a * psi2) * c4
    c5 = 1 + 2.75 * eta * (eta + e) + e * eta**3
    d2 = 4 * a * xi * c1**2
    d3 = d2 * xi * c1 * (17 * a + s) / 3
    d4 = d2 * a * xi**2 * c1**2 * (221 * a + 31 * s) / 6
    is_full = perigee_km >= _SIMPLE_DRAG_KM
    higher = {
        "shrink_2": d2,
        "shrink_3": d3,
        "shrink_4": d4,
        "ahead_3": d2 + 2 * c1**2,
        "ahead_4": (3 * d3 + 12 * c1 * d2 + 10 * c1**3) / 4,
        "ahead_5": (3 * d4 + 12 * c1 * d3 + 6 * d2**2 + 30 * c1**2 * d2 + 15 * c1**4) / 5,
        "rounding_wave": 2 * scale * a * beta2 * c5,
    }
    per_e = np.where(e > _CIRCULAR, bstar * density / e, 0)
    higher["turn_1"] = -2 * per_e * xi * _J3_OVER_J2 * n * sin_i * np.cos(perigee)
    higher["turn_wave"] = -2 / 3 * per_e / np.where(e > _CIRCULAR, eta, 1)

    per_latus2 = 1 / (a * beta2) ** 2
    j2, j4 = 1.5 * _J2 * per_latus2 * n, -15 / 32 * _J4 * per_latus2**2 * n
    j2_squared = j2 * _J2 * per_latus2 / 2
    anomaly_1 = j2 / 2 * level + j2_squared / 16 * (13 - 78 * theta2 + 137 * theta2**2)
    perigee_1 = j2 / 2 * (5 * theta2 - 1) + j2_squared / 16 * (7 - 114 * theta2 + 395 * theta2**2)
    return {name: np.where(is_full, term, 0) for name, term in higher.items()} | {
        "size": a,
        "mean_motion": n,
        "eccentricity": e,
        "cos_i": theta,
        "sin_i": sin_i,
        "eta": eta,
        "anomaly": anomaly,
        "anomaly_1": n + beta * anomaly_1,
        "perigee": perigee,
        "perigee_1": perigee_1 + j4 * (3 - 36 * theta2 + 49 * theta2**2),
        "node": node,
        "node_1": theta * (j2_squared / 2 * (4 - 19 * theta2) + 2 * j4 * (3 - 7 * theta2) - j2),
        "node_2": -3.5 * beta2 * j2 * theta * c1,
        "shrink_1": c1,
        "ahead_2": 1.5 * c1,
        "rounding_1": 2 * n * scale * a * beta2 * c4,
        "first_sin": np.sin(anomaly),
        "first_cube": (1 + eta * np.cos(anomaly)) ** 3,
        "j3_longitude": -_J3_OVER_J2 / 4 * sin_i * (3 + 5 * theta) / np.maximum(1 + theta, 1.5e-12),
        "j3_eccentricity": -_J3_OVER_J2 / 2 * sin_i,
    }
