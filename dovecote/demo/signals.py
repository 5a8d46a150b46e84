"""A simulated receiver log and simulated Doppler, written as their instruments would write them."""

import numpy as np

from dovecote.demo.flock import SEED, STATIONS
from odcore.astro.constants import DAY_S, HOUR_S, LIGHT_SPEED_M_S, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import Trajectory
from odcore.estimation.ranging import Ranging
from odcore.estimation.simulation import simulate_fixes
from odcore.formats.times import parse_time

_GPS_ORIGIN_TT_S = parse_time("1980-01-06T00:00:00Z")
_RECEIVER_SIGMA_M, _NO_FIX_SHARE = 6.0, 0.1
_CARRIER_HZ, _CARRIER_SIGMA_HZ, _NOISE_HZ = 437.15e6, 300.0, 10.0


def receiver_log(
    trajectory: Trajectory, tt_s: Floats, orientation: EarthOrientation, random: np.random.Generator
) -> str:
    """The log is in GPS time and kilometres, states no noise, and has rows without a fix."""
    positions_km = simulate_fixes(trajectory, tt_s, _RECEIVER_SIGMA_M, orientation, random) / 1e3
    # The last row always has a fix, because a log with none is refused.
    has_fix = np.append(random.random(len(tt_s) - 1) > _NO_FIX_SHARE, True)
    weeks, seconds = np.divmod(np.round(tt_s - _GPS_ORIGIN_TT_S, 3), 7 * DAY_S)
    rows = zip(weeks, seconds, has_fix, positions_km * has_fix[:, None], strict=True)
    return "gps_week,tow,fix_type,ecef_x,ecef_y,ecef_z\n" + "".join(
        f"{week:.0f},{second:.3f},{3 * fix},{x:.4f},{y:.4f},{z:.4f}\n"
        for week, second, fix, (x, y, z) in rows
    )


def doppler_table(
    trajectory: Trajectory,
    tt_s: Floats,
    name: str,
    orientation: EarthOrientation,
    random: np.random.Generator,
) -> str:
    """Returns the frequencies that the stations hear, or a blank if they hear none."""
    # The range rate is taken over the second before each time, which the trajectory must cover.
    tt_s = tt_s[tt_s > trajectory.start_tt_s + 1] - 0.5
    if not len(tt_s):
        return ""
    positions_m = rotate(itrf_from_eme2000(orientation, tt_s), trajectory.states(tt_s)[:, :3])
    rows = []
    for station in STATIONS:
        seen_tt_s = tt_s[station.look(positions_m).elevation_deg > station.elevation_mask_deg]
        if not len(seen_tt_s):
            continue
        first_m, last_m = (
            Ranging(station)
            .measure_at(ends, np.zeros(len(ends), np.int64), orientation)(trajectory.states(ends))
            .values_m
            for ends in (seen_tt_s - 0.5, seen_tt_s + 0.5)
        )
        heard_hz = _sent_hz(seen_tt_s) / (1 + (last_m - first_m) / LIGHT_SPEED_M_S)
        heard_hz += random.normal(0, _NOISE_HZ, len(heard_hz))
        rows += [
            f"{iso_z(at)},{station.name},{name},{hz:.1f}\n"
            for at, hz in zip(seen_tt_s, heard_hz, strict=True)
        ]
    return "time,station,satellite,frequency_hz\n" + "".join(rows) if rows else ""


def _sent_hz(tt_s: Floats) -> Floats:
    """The transmitter wanders slowly, and alike however its passes are cut into files."""
    periods_s = HOUR_S * np.array([17.0, 41.0])
    phases = np.random.default_rng(SEED).uniform(0, 2 * np.pi, len(periods_s))
    waves = np.sin(2 * np.pi * tt_s[:, None] / periods_s + phases)
    return _CARRIER_HZ + _CARRIER_SIGMA_HZ * waves.sum(axis=1)
