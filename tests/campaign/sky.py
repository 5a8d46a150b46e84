"""The simulated outside objects. Their true paths are SGP4 orbits with no drag."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.tle import redated, rounded_epoch
from tests.campaign.script import LAUNCH_TT_S, Planting

_CROWD, _FIRST_OF_CROWD = 40, 60_000
# A TLE's errors at its epoch, and the growth of its error along track.
_RADIAL_M, _ALONG_M, _ACROSS_M, _ALONG_M_DAY = 200.0, 700.0, 200.0, 300.0
_RADIUS_M = 6.9e6


@dataclass
class Planted:
    planting: Planting
    number: int
    name: str
    elements: MeanElements
    tca_tt_s: float
    # These are the times at which the site was first told of it, and last sent its TLE.
    told_tt_s: float | None = None
    tle_tt_s: float | None = None
    # These are the creation times of the CDMs and ephemerides that are still to be sent.
    due_tt_s: list[float] = field(default_factory=list)

    def states(self, tt_s):
        return self.elements.states_eme2000(np.array(tt_s, float, ndmin=1))


def plant(planting, number, dove, now_tt_s, random):
    """An object that meets this Dove as it is now scheduled to fly."""
    tca_tt_s = now_tt_s + round(3600 * planting.hours_ahead)
    [ours] = dove.states(tca_tt_s)
    up = rtn_from_inertial(ours)[0]
    turn = Rotation.from_rotvec(up * np.radians(planting.crossing_deg) * random.choice([-1, 1]))
    # With a longer period than ours, it does not come back on every orbit.
    velocity = turn.apply(ours[3:]) * random.uniform(1.004, 1.015)
    along = (velocity - ours[3:]) / np.linalg.norm(velocity - ours[3:])
    side = np.cross(along, up)
    side /= np.linalg.norm(side)
    miss = Rotation.from_rotvec(along * random.uniform(0, 2 * np.pi)).apply(side)
    state = np.append(ours[:3] + planting.miss_m * miss, velocity)
    name = f"SIMULATED OBJECT {number}"
    return Planted(planting, number, name, _through(state, tca_tt_s), tca_tt_s)


def closest(ours, theirs, tt_s):
    """The time and distance of the closest approach near a time, of two functions of time."""
    for _ in range(8):
        [gap] = theirs(tt_s) - ours(tt_s)
        step_s = float(np.clip(-gap[:3] @ gap[3:] / (gap[3:] @ gap[3:]), -120, 120))
        if abs(step_s) < 1e-4:
            break
        tt_s += step_s
    return tt_s, float(np.linalg.norm(gap[:3]))


def crowd(random):
    """The background catalog, by number."""
    found = {}
    for number in range(_FIRST_OF_CROWD, _FIRST_OF_CROWD + _CROWD):
        a_m = WGS84_RADIUS_M + random.uniform(440e3, 900e3)
        found[number] = MeanElements(
            datetime_from_tt(LAUNCH_TT_S),
            np.sqrt(EARTH_GM_M3_S2 / a_m**3) * DAY_S / (2 * np.pi),
            random.uniform(0.0005, 0.004),
            random.choice([53.0, 74.0, 82.5, 98.0]),
            *random.uniform(0, 360, 3),
            0.0,
        )
    return found


def tracked(dove, tt_s):
    """The elements that an agency would fit to the last day of a Dove's path."""
    times = np.linspace(max(tt_s - DAY_S, LAUNCH_TT_S), tt_s, 145)
    fitted = fit_mean_elements(times, dove.states(times), datetime_from_tt(times[0]))
    [state] = fitted.states_eme2000(times[-1:])
    return replace(_through(state, tt_s), bstar_per_earth_radius=fitted.bstar_per_earth_radius)


def dated(elements, tt_s):
    """The same orbit with another epoch. It must have no drag."""
    return redated(elements, datetime_from_tt(tt_s))


def noisy(elements, random):
    sizes_m = [_RADIAL_M, _ALONG_M, _ACROSS_M, _ACROSS_M, _ALONG_M_DAY]
    radial, along, tilt, node, drift = random.normal(0, sizes_m) / _RADIUS_M
    return replace(
        elements,
        mean_motion_rev_day=elements.mean_motion_rev_day + drift / (2 * np.pi),
        eccentricity=abs(elements.eccentricity + radial),
        inclination_deg=elements.inclination_deg + np.degrees(tilt),
        node_deg=(elements.node_deg + np.degrees(node)) % 360,
        mean_anomaly_deg=(elements.mean_anomaly_deg + np.degrees(along)) % 360,
    )


def _through(state_eme2000, tt_s):
    epoch = rounded_epoch(datetime_from_tt(tt_s))
    elements = fit_mean_elements(np.array([tt_s]), state_eme2000[None], epoch)
    return replace(elements, bstar_per_earth_radius=0.0)
