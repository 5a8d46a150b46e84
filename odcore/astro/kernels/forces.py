"""Accelerations in EME2000, with the variational equations.

A node's `position`, `velocity` and `acceleration` are flat arrays of three-vectors: the satellite's
own, then, if partials are wanted, its derivative by each of the six initial coordinates, by the
drag coefficient and by the solar-pressure coefficient.
"""

import math
from typing import NamedTuple

import numpy as np

from odcore.astro.constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_GM_M3_S2,
    EARTH_J2,
    EARTH_LOVE_K2,
    EARTH_SPIN_RAD_S,
    GRAVITY_RADIUS_M,
    MOON_GM_M3_S2,
    SOLAR_PRESSURE_PA,
    SUN_GM_M3_S2,
    SUN_RADIUS_M,
    WGS84_FLATTENING,
    WGS84_RADIUS_M,
    Floats,
)
from odcore.astro.kernels import inner_kernel
from odcore.astro.kernels.geopotential import Geopotential, harmonic_acceleration
from odcore.astro.kernels.sky import MOON, SKY_COLUMNS, SPIN_AXIS, SUN, SkyTable, sky_at

Vector = tuple[float, float, float]

PARTIAL_COLUMNS = 8
_BY_DRAG, _BY_SOLAR_PRESSURE = 21, 24
# A node's air holds the log of density at a reference height, that height, and 1 / scale height.
LOG_DENSITY, REFERENCE_HEIGHT, INVERSE_SCALE_HEIGHT = range(3)


class Forces(NamedTuple):
    gravity: Geopotential
    sky: SkyTable
    sun_moon: bool
    solid_tides: bool
    drag_m2_kg: float
    solar_pressure_m2_kg: float


@inner_kernel
def _vector(values: Floats, start: int) -> Vector:
    return values[start], values[start + 1], values[start + 2]


@inner_kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def _scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner_kernel
def _plus(a: Vector, factor: float, b: Vector) -> Vector:
    """Returns a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner_kernel
def _third_body(position: Vector, body: Vector, gm: float, solid_tides: bool) -> Vector:
    to_body = _plus(body, -1.0, position)
    near_squared, far_squared = _dot(to_body, to_body), _dot(body, body)
    pull_on_earth = gm / (far_squared * math.sqrt(far_squared))
    total = _scaled(to_body, gm / (near_squared * math.sqrt(near_squared)))
    total = _plus(total, -pull_on_earth, body)
    if solid_tides:
        # The tide is the gradient of the degree-2 tidal potential of an elastic Earth.
        r_squared, along = _dot(position, position), _dot(position, body)
        ratio_squared = GRAVITY_RADIUS_M * GRAVITY_RADIUS_M / r_squared
        tide = 1.5 * EARTH_LOVE_K2 * pull_on_earth * ratio_squared**2 * math.sqrt(ratio_squared)
        total = _plus(total, tide * (1 - 5 * along * along / (r_squared * far_squared)), position)
        total = _plus(total, tide * 2 * along / far_squared, body)
    return total


@inner_kernel
def _lit_integral(x: float) -> float:
    """Returns the integral of a disc's visible share, with its centre x radii above an edge."""
    if abs(x) >= 1:
        return max(x, 0.0)
    root = math.sqrt(1 - x * x)
    return x / 2 + (x * math.asin(x) + root - root * root * root / 3) / math.pi


@inner_kernel
def sunlit_share(position: Vector, velocity: Vector, to_sun: Vector, step_s: float) -> float:
    """Returns the share of the Sun's disc that a spherical Earth leaves in view, over a step.

    The penumbra is shorter than a step, so the share is averaged. The average gives the right
    impulse wherever in the step the penumbra falls.
    """
    if _dot(position, to_sun) >= 0:
        return 1.0
    r, sun_distance = math.sqrt(_dot(position, position)), math.sqrt(_dot(to_sun, to_sun))
    cosine = min(-_dot(position, to_sun) / (r * sun_distance), 1.0)
    limb = min(WGS84_RADIUS_M / r, 1.0)
    climb = _dot(position, velocity) / (r * r)
    sine = max(math.sqrt(1 - cosine * cosine), 1e-9)
    rate = (_dot(velocity, to_sun) / (r * sun_distance) + cosine * climb) / sine
    rate += climb * limb / max(math.sqrt(1 - limb * limb), 1e-9)
    sun_radius = SUN_RADIUS_M / sun_distance
    x = (math.acos(cosine) - math.asin(limb)) / sun_radius
    half = max(abs(rate * step_s) / (2 * sun_radius), 1e-4)
    return (_lit_integral(x + half) - _lit_integral(x - half)) / (2 * half)


@inner_kernel
def accelerate(
    forces: Forces,
    sky: Floats,
    rotation: Floats,
    air: Vector,
    drag_scale: float,
    step_s: float,
    position: Floats,
    velocity: Floats,
    acceleration: Floats,
) -> float:
    """Fill `acceleration`, and return the height above the ellipsoid, good to about 50 m."""
    r, v = _vector(position, 0), _vector(velocity, 0)
    r_squared = _dot(r, r)
    distance = math.sqrt(r_squared)
    up = _scaled(r, 1 / distance)
    x_axis = rotation[0, 0], rotation[0, 1], rotation[0, 2]
    y_axis = rotation[1, 0], rotation[1, 1], rotation[1, 2]
    z_axis = rotation[2, 0], rotation[2, 1], rotation[2, 2]

    fixed = harmonic_acceleration(forces.gravity, _dot(x_axis, r), _dot(y_axis, r), _dot(z_axis, r))
    total = _plus(_plus(_scaled(x_axis, fixed[0]), fixed[1], y_axis), fixed[2], z_axis)
    if forces.sun_moon:
        for body, gm in ((SUN, SUN_GM_M3_S2), (MOON, MOON_GM_M3_S2)):
            total = _plus(total, 1.0, _third_body(r, _vector(sky, body), gm, forces.solid_tides))

    sine = _dot(z_axis, up)
    height_m = distance - WGS84_RADIUS_M * (1 - WGS84_FLATTENING * sine * sine)
    spin = _scaled(_vector(sky, SPIN_AXIS), EARTH_SPIN_RAD_S)
    wind = (
        v[0] - spin[1] * r[2] + spin[2] * r[1],
        v[1] - spin[2] * r[0] + spin[0] * r[2],
        v[2] - spin[0] * r[1] + spin[1] * r[0],
    )
    wind_squared = _dot(wind, wind)
    thinning = (height_m - air[REFERENCE_HEIGHT]) * air[INVERSE_SCALE_HEIGHT]
    damping = -0.5 * drag_scale * math.exp(air[LOG_DENSITY] - thinning) * math.sqrt(wind_squared)
    total = _plus(total, damping * forces.drag_m2_kg, wind)

    light = (0.0, 0.0, 0.0)
    if forces.solar_pressure_m2_kg != 0 or len(position) > 3:
        to_sun = _plus(_vector(sky, SUN), -1.0, r)
        sun_squared = _dot(to_sun, to_sun)
        pressure = SOLAR_PRESSURE_PA * ASTRONOMICAL_UNIT_M**2 / sun_squared
        pressure *= sunlit_share(r, v, to_sun, step_s)
        light = _scaled(to_sun, -pressure / math.sqrt(sun_squared))
        total = _plus(total, forces.solar_pressure_m2_kg, light)

    central = EARTH_GM_M3_S2 / (r_squared * distance)
    acceleration[0], acceleration[1], acceleration[2] = _plus(total, -central, r)
    if len(position) == 3:
        return height_m

    # The partials take the central term, J2 and drag: the rest is a thousand times smaller.
    j2 = 0.0
    if forces.gravity.degree >= 2:
        j2 = 1.5 * EARTH_J2 * central * GRAVITY_RADIUS_M**2 / r_squared
    same = -central - j2 * (1 - 5 * sine * sine)
    up_up = 3 * central + j2 * (5 - 35 * sine * sine)
    up_pole = 10 * j2 * sine
    drag = damping * forces.drag_m2_kg
    for start in range(3, len(position), 3):
        dr, dv = _vector(position, start), _vector(velocity, start)
        dr_up, dr_pole = _dot(dr, up), _dot(dr, z_axis)
        change = _plus(_scaled(dr, same), up_up * dr_up + up_pole * dr_pole, up)
        change = _plus(change, up_pole * dr_up - 2 * j2 * dr_pole, z_axis)
        along_wind = _dot(dv, wind) / wind_squared - dr_up * air[INVERSE_SCALE_HEIGHT]
        change = _plus(_plus(change, drag, dv), drag * along_wind, wind)
        if start == _BY_DRAG:
            change = _plus(change, damping, wind)
        elif start == _BY_SOLAR_PRESSURE:
            change = _plus(change, 1.0, light)
        acceleration[start], acceleration[start + 1], acceleration[start + 2] = change
    return height_m


def acceleration_at(forces: Forces, tt_s: float, state: Floats, density_kg_m3: float) -> Floats:
    """Evaluates the acceleration once, for an integrator other than ours."""
    sky, rotation, result = np.empty(SKY_COLUMNS), np.empty((3, 3)), np.empty(3)
    sky_at(forces.sky, tt_s, sky, rotation)
    air = (math.log(density_kg_m3) if density_kg_m3 else -math.inf, 0.0, 0.0)
    accelerate(forces, sky, rotation, air, 1.0, 0.0, state[:3].copy(), state[3:].copy(), result)
    return result
