"""Osculating equinoctial elements, in which orbit errors stay linear far longer than in x, y, z."""

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Flags, Floats
from odcore.astro.frames import for_states, rtn_from_inertial


def semi_major_axis_m(state: Floats) -> float:
    return float(1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / EARTH_GM_M3_S2))


def is_earth_orbit(states: Floats) -> Flags:
    """Returns whether each state is an Earth orbit.

    Such a state is above the ground, inside the Earth's sphere of influence, and slower than escape
    speed.
    """
    radii_m, speeds_m_s = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    energies = speeds_m_s**2 * radii_m / EARTH_GM_M3_S2
    return (radii_m > 6.3e6) & (radii_m < 1e9) & (energies > 1e-3) & (energies < 2)


def mean_motion_rad_s(state: Floats) -> float:
    return float(np.sqrt(EARTH_GM_M3_S2 / semi_major_axis_m(state) ** 3))


def later_on_a_circle(states: Floats, elapsed_s: Floats) -> Floats:
    """Advance the states on a circle, which is right to tens of metres for a minute or two."""
    positions_m, velocities_m_s = states[:, :3], states[:, 3:]
    rates_rad_s = np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(positions_m, axis=1) ** 3)[:, None]
    cosine, sine = (f(rates_rad_s * elapsed_s[:, None]) for f in (np.cos, np.sin))
    return np.hstack(
        [
            cosine * positions_m + sine * velocities_m_s / rates_rad_s,
            cosine * velocities_m_s - sine * positions_m * rates_rad_s,
        ]
    )


def _plane_axes(tilt_x: float, tilt_y: float) -> Floats:
    scale = 1 + tilt_x**2 + tilt_y**2
    cross = 2 * tilt_x * tilt_y
    first = [1 + tilt_x**2 - tilt_y**2, cross, -2 * tilt_y]
    second = [cross, 1 - tilt_x**2 + tilt_y**2, 2 * tilt_x]
    return np.array([first, second]) / scale


def equinoctial_from_state(state: Floats) -> Floats:
    """Returns the six equinoctial elements.

    They are the semi-major axis (m), the eccentricity vector, tan(i/2) times the cosine and the
    sine of the node, and the mean longitude (rad).
    """
    position, velocity = state[:3], state[3:]
    distance = np.linalg.norm(position)
    a = semi_major_axis_m(state)
    momentum = np.cross(position, velocity)
    normal = momentum / np.linalg.norm(momentum)
    tilt_x, tilt_y = -normal[1] / (1 + normal[2]), normal[0] / (1 + normal[2])
    axes = _plane_axes(tilt_x, tilt_y)
    ex, ey = axes @ (np.cross(velocity, momentum) / EARTH_GM_M3_S2 - position / distance)
    x, y = axes @ position
    root = np.sqrt(1 - ex**2 - ey**2)
    beta = 1 / (1 + root)
    cosine = ex + ((1 - ex**2 * beta) * x - ex * ey * beta * y) / (a * root)
    sine = ey + ((1 - ey**2 * beta) * y - ex * ey * beta * x) / (a * root)
    longitude = np.arctan2(sine, cosine) - ex * sine + ey * cosine
    return np.array([a, ex, ey, tilt_x, tilt_y, longitude])


def state_from_equinoctial(elements: Floats) -> Floats:
    """The state is NaN if the elements do not describe an ellipse."""
    a, ex, ey, tilt_x, tilt_y, longitude = elements
    if a <= 0 or ex**2 + ey**2 >= 1:
        return np.full(6, np.nan)
    eccentric = longitude
    for _ in range(50):
        sine, cosine = np.sin(eccentric), np.cos(eccentric)
        ratio = 1 - ex * cosine - ey * sine
        correction = (eccentric - ex * sine + ey * cosine - longitude) / ratio
        if abs(correction) < 1e-15:
            break
        eccentric -= np.clip(correction, -1, 1)
    beta = 1 / (1 + np.sqrt(1 - ex**2 - ey**2))
    shape = np.array([[1 - ey**2 * beta, ex * ey * beta], [ex * ey * beta, 1 - ex**2 * beta]])
    position = a * (shape @ [cosine, sine] - [ex, ey])
    velocity = np.sqrt(EARTH_GM_M3_S2 / a) / ratio * (shape @ [-sine, cosine])
    axes = _plane_axes(tilt_x, tilt_y)
    return np.concatenate([position @ axes, velocity @ axes])


class NearbyOrbits:
    """Orbits given as six offsets, in metres, from a reference state's elements.

    The offsets are of the semi-major axis, eccentricity (two), plane (two) and along-track phase.
    The reference's own plane serves as the equator, so no inclination is singular.
    """

    def __init__(self, reference_state: Floats) -> None:
        self._to_local = for_states(rtn_from_inertial(reference_state))
        self._reference = equinoctial_from_state(self._to_local @ reference_state)
        a = self._reference[0]
        self._per_metre = np.array([a, 1, 1, 0.5, 0.5, 1]) / a

    def state(self, offsets_m: Floats) -> Floats:
        elements = self._reference + offsets_m * self._per_metre
        return state_from_equinoctial(elements) @ self._to_local

    def jacobian(self, offsets_m: Floats) -> Floats:
        """Returns the (6, 6) derivative of the state with respect to the offsets."""
        nudge_m = 50.0
        differences = [
            self.state(offsets_m + nudge) - self.state(offsets_m - nudge)
            for nudge in nudge_m * np.eye(6)
        ]
        return np.transpose(differences) / (2 * nudge_m)
