"""A satellite's mean place and rate in its orbit, free of the swings within each revolution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dragcontrol.planning.authority import forecast
from dragcontrol.planning.ring import Ring
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_J2, GRAVITY_RADIUS_M, Floats
from odcore.astro.decay import IndicesOn, MeanOrbit, decay_rates
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import utc_from_tt

_HORIZON_DAYS = 1500.0
_DAYS = np.linspace(-1, 1, 385)
# The weights taper, so that a partial revolution at either end does not bias the mean.
_WEIGHTS = np.cos(np.pi * _DAYS / 2) ** 2


@dataclass(frozen=True)
class MeanMotion:
    # The angle is measured from the ascending node.
    angle_deg: float
    rate_deg_day: float
    orbit: MeanOrbit


def mean_motion_of(
    tt_s: float, state_eme2000: Floats, model: ForceModel, environment: Environment
) -> MeanMotion:
    """Averages the path that the state would take without drag, for a day in each direction."""
    times_tt_s, gravity = tt_s + DAY_S * _DAYS, replace(model, sun_moon=False)
    flown = Propagator(gravity, environment).propagate(
        tt_s, state_eme2000, Spacecraft(), times_tt_s[0], times_tt_s[-1]
    )
    position, velocity = np.split(flown.states(times_tt_s), 2, axis=1)
    radii_m, momentum = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    normal = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    node_rad = np.unwrap(np.arctan2(normal[:, 0], -normal[:, 1]))
    to_node = np.column_stack([np.cos(node_rad), np.sin(node_rad), 0 * node_rad])
    axes = np.stack([to_node, np.cross(normal, to_node)], axis=1)
    x_m, y_m = np.einsum("nij,nj->in", axes, position)
    rate, angle = np.polyfit(_DAYS, np.unwrap(np.arctan2(y_m, x_m)), 1, w=np.sqrt(_WEIGHTS))

    def mean(values: Floats) -> Floats:
        return np.average(values, axis=0, weights=_WEIGHTS)

    to_perigee = np.cross(velocity, momentum) / EARTH_GM_M3_S2 - position / radii_m[:, None]
    ex, ey = mean(np.einsum("nij,nj->ni", axes, to_perigee))
    orbit = MeanOrbit(
        float(utc_from_tt(tt_s)) / DAY_S,
        float(mean(1 / (2 / radii_m - (velocity**2).sum(axis=1) / EARTH_GM_M3_S2))),
        float(np.hypot(ex, ey)),
        float(mean(np.arccos(normal[:, 2]))),
        float(mean(node_rad)),
        float(np.arctan2(ey, ex)),
    )
    return MeanMotion(float(np.degrees(angle) % 360), float(np.degrees(rate)), orbit)


def mean_angles_deg(states_eme2000: Floats) -> Floats:
    """Returns the angles of `mean_motion_of` for many near-circular states, with no propagation.

    Each is the mean anomaly plus the argument of perigee, less J2's swing twice a revolution.
    """
    position, velocity = np.split(states_eme2000, 2, axis=1)
    radii_m, normal = np.linalg.norm(position, axis=1), np.cross(position, velocity)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    to_node = np.cross([0.0, 0.0, 1.0], normal)
    latitude_argument_rad = np.arctan2(position[:, 2], (position * to_node).sum(axis=1))
    axes_m = 1 / (2 / radii_m - (velocity**2).sum(axis=1) / EARTH_GM_M3_S2)
    e_cos = 1 - radii_m / axes_m
    e_sin = (position * velocity).sum(axis=1) / np.sqrt(EARTH_GM_M3_S2 * axes_m)
    # These are the true less the eccentric anomaly, and the eccentric less the mean anomaly.
    centre_rad = 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - e_cos**2 - e_sin**2) - e_cos) + e_sin
    oblateness = EARTH_J2 * (GRAVITY_RADIUS_M / axes_m) ** 2
    swing_rad = 3 / 8 * oblateness * (3 - 5 * normal[:, 2] ** 2) * np.sin(2 * latitude_argument_rad)
    return np.degrees(latitude_argument_rad - centre_rad - swing_rad) % 360


def ring_of(
    motions: Sequence[MeanMotion],
    low_m2_kg: Floats,
    extra_m2_kg: Floats,
    indices_on: IndicesOn,
    duty: float,
) -> Ring:
    """`duty` is the share of the time that the flock is expected to spend in high drag."""
    middle = middle_of(motions)
    air = forecast(
        middle.orbit, indices_on, float(np.median(low_m2_kg + duty * extra_m2_kg)), _HORIZON_DAYS
    )
    # Lower satellites meet denser air.
    falls_m = np.array([middle.orbit.altitude_m - one.orbit.altitude_m for one in motions])
    lower = replace(middle.orbit, semi_major_axis_m=middle.orbit.semi_major_axis_m - 1e3)
    per_km = decay_rates(lower, indices_on)[0] / decay_rates(middle.orbit, indices_on)[0]
    # A satellite keeps about half of its present distance from the others' height during a plan.
    thickness = per_km ** (falls_m / 2e3)
    low_m2_kg = low_m2_kg * thickness
    return Ring(
        np.array([one.angle_deg for one in motions]),
        np.array([one.rate_deg_day - middle.rate_deg_day for one in motions]),
        low_m2_kg - np.median(low_m2_kg),
        extra_m2_kg * thickness,
        air,
    )


def middle_of(motions: Sequence[MeanMotion]) -> MeanMotion:
    return sorted(motions, key=lambda one: one.rate_deg_day)[len(motions) // 2]
