"""Rotations between EME2000 and the other frames. A state is (..., 6): metres, then m/s."""

from functools import cache, lru_cache

import erfa
import numpy as np
from skyfield.api import load
from skyfield.sgp4lib import TEME
from skyfield.timelib import Timescale

from odcore.astro.constants import DAY_S, EARTH_SPIN_RAD_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.kernels.sky import earth_rotations
from odcore.astro.sky import EME2000_FROM_GCRF, sky_table
from odcore.astro.timescales import J2000_JD

OUTPUT_FRAMES = ("EME2000", "GCRF", "ITRF", "TEME")
# The obliquity is that of IAU 1976, which STK, GMAT and SPICE use for this frame.
ECLIPTIC_FROM_EME2000: Floats = erfa.rx(erfa.obl80(J2000_JD, 0.0), np.eye(3))
_WGS84 = 1
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
# Nutation is so smooth over this step that linear interpolation is accurate to a centimetre.
_TEME_STEP_S = DAY_S / 8


def rotate(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def unrotate(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("...ji,...j->...i", matrices, vectors)


def cross(first: Floats, second: Floats) -> Floats:
    """Returns what `np.cross` does, without the preparation that takes most of its time."""
    return first[..., _NEXT] * second[..., _LAST] - first[..., _LAST] * second[..., _NEXT]


def for_states(matrices: Floats) -> Floats:
    """Returns (..., 6, 6) that rotate position and velocity, with no term for the frame's spin."""
    doubled = np.zeros((*matrices.shape[:-2], 6, 6))
    doubled[..., :3, :3] = doubled[..., 3:, 3:] = matrices
    return doubled


def itrf_from_eme2000(orientation: EarthOrientation, tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotation matrices."""
    tt_s = np.ascontiguousarray(tt_s, dtype=float)
    return earth_rotations(sky_table(orientation, tt_s.min(), tt_s.max()), tt_s)


def eme2000_states_from_itrf(
    orientation: EarthOrientation, tt_s: Floats, states_itrf: Floats
) -> Floats:
    inertial = states_itrf.copy()
    inertial[:, 3:] += np.cross(_spin_rad_s(orientation, tt_s), states_itrf[:, :3])
    return unrotate(for_states(itrf_from_eme2000(orientation, tt_s)), inertial)


def states_in_frame(
    frame: str, orientation: EarthOrientation, tt_s: Floats, states_eme2000: Floats
) -> Floats:
    """`frame` is one of OUTPUT_FRAMES. In ITRF the velocity is relative to the rotating Earth."""
    if frame == "ITRF":
        states = rotate(for_states(itrf_from_eme2000(orientation, tt_s)), states_eme2000)
        states[:, 3:] -= np.cross(_spin_rad_s(orientation, tt_s), states[:, :3])
        return states
    if frame == "TEME":
        return rotate(for_states(teme_from_eme2000(tt_s)), states_eme2000)
    rotation = {"EME2000": np.eye(3), "GCRF": EME2000_FROM_GCRF.T}[frame]
    return rotate(for_states(rotation), states_eme2000)


def _spin_rad_s(orientation: EarthOrientation, tt_s: Floats) -> Floats:
    pole_x, pole_y = orientation.at(tt_s)[:2]
    return EARTH_SPIN_RAD_S * np.column_stack([pole_x, -pole_y, np.ones_like(pole_x)])


def eme2000_states_from_gcrf(states_gcrf: Floats) -> Floats:
    return rotate(for_states(EME2000_FROM_GCRF), states_gcrf)


def tod_from_eme2000(tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotations to the true equator and equinox of date, by IAU 2006/2000A."""
    return erfa.pnm06a(J2000_JD, tt_s / DAY_S) @ EME2000_FROM_GCRF.T


def mod_from_eme2000(tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotations to the mean equator and equinox of date."""
    return erfa.pmat06(J2000_JD, tt_s / DAY_S) @ EME2000_FROM_GCRF.T


def cirs_from_eme2000(tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotations to the true equator and the celestial intermediate origin."""
    return erfa.c2i06a(J2000_JD, tt_s / DAY_S) @ EME2000_FROM_GCRF.T


def itrf_from_efg(orientation: EarthOrientation, tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotations from the Earth-fixed frame that leaves out polar motion."""
    pole_x, pole_y = orientation.at(tt_s)[:2]
    return erfa.pom00(pole_x, pole_y, 0.0)


def teme_from_eme2000(tt_s: Floats) -> Floats:
    """Returns (n, 3, 3) rotations into SGP4's frame, as Skyfield defines it for our TLEs' users."""
    position = tt_s / _TEME_STEP_S
    before = np.floor(position)
    nodes, index = np.unique(np.concatenate([before, before + 1]), return_inverse=True)
    first, second = np.split(_teme_at_nodes(tuple(nodes.tolist()))[index], 2)
    return first + (position - before)[:, None, None] * (second - first)


@lru_cache(maxsize=256)
def _teme_at_nodes(nodes: tuple[float, ...]) -> Floats:
    """The nutation series is slow, and the satellites of a cycle all ask for the same nodes."""
    times = _timescale().tt_jd(J2000_JD, np.array(nodes) * _TEME_STEP_S / DAY_S)
    return np.moveaxis(TEME.rotation_at(times), -1, 0) @ EME2000_FROM_GCRF.T


def rtn_from_inertial(states: Floats) -> Floats:
    """Returns (..., 3, 3) whose rows are the radial, transverse and orbit-normal directions."""
    radial = states[..., :3] / np.linalg.norm(states[..., :3], axis=-1, keepdims=True)
    normal = cross(radial, states[..., 3:])
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    return np.stack([radial, cross(normal, radial), normal], axis=-2)


def itrf_from_geodetic(
    latitude_deg: float | Floats, longitude_deg: float | Floats, height_m: float | Floats
) -> Floats:
    return erfa.gd2gc(_WGS84, np.radians(longitude_deg), np.radians(latitude_deg), height_m)


def geodetic_from_itrf(positions_itrf_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Returns the WGS 84 latitude and longitude in degrees, and the height in metres."""
    longitude, latitude, height_m = erfa.gc2gd(_WGS84, positions_itrf_m)
    return np.degrees(latitude), np.degrees(longitude), height_m


@cache
def _timescale() -> Timescale:
    # The built-in tables never download. TEME hardly depends on UT1, so their age does no harm.
    return load.timescale(builtin=True)
