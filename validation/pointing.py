"""How far an antenna that follows a pass TLE, as Skyfield reads it, points from the ephemeris."""

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.timelib import Time
from skyfield.toposlib import GeographicPosition

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import geodetic_from_itrf, itrf_from_eme2000, rotate
from odcore.astro.ground_station import GroundStation, Look
from odcore.astro.propagator import Propagator
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.ground.passes import find_passes, look_at
from odcore.ground.pointing import largest_angle_deg, pass_elements
from validation.flights import NOW_TT_S, STATIONS, orbit

TIMESCALE = load.timescale(builtin=True)
ORBITS = {
    "300 km, 51.6°": orbit(300, 51.6),
    "400 km, 51.6°": orbit(400, 51.6),
    "600 km, 97.4°": orbit(600),
    "800 km, 63°, e = 0.03": orbit(800, 63, 0.03),
}


def skyfield_time(tt_s: Floats | float) -> Time:
    return TIMESCALE.tt_jd(2451545.0, np.asarray(tt_s) / DAY_S)


def skyfield_place(station: GroundStation) -> GeographicPosition:
    return wgs84.latlon(station.latitude_deg, station.longitude_deg, station.height_m)


def skyfield_look(tle: str, station: GroundStation, tt_s: Floats) -> Look:
    satellite = EarthSatellite(*tle.splitlines()[-2:], ts=TIMESCALE)
    sight = (satellite - skyfield_place(station)).at(skyfield_time(tt_s))
    elevation, azimuth, distance = sight.altaz()
    return Look(azimuth.degrees, elevation.degrees, distance.m)


def pass_tle_errors_deg(state_eme2000: Floats, environment: Environment) -> list[float]:
    """Returns the largest pointing error in each of a day's passes."""
    span, orientation = (NOW_TT_S, NOW_TT_S + DAY_S), environment.orientation
    propagator = Propagator(ForceModel(70), environment)
    states = propagator.propagate(NOW_TT_S, state_eme2000, Spacecraft(0.03), *span).states
    # One more station is put right under the track, where an error gives the largest angle.
    overhead_tt_s = np.array([NOW_TT_S + 5000])
    [under_m] = rotate(itrf_from_eme2000(orientation, overhead_tt_s), states(overhead_tt_s)[:, :3])
    latitude, longitude, _ = geodetic_from_itrf(under_m)
    errors_deg = []
    for station in (*STATIONS, GroundStation("UNDER", float(latitude), float(longitude), 0, 1)):
        for one in find_passes(states, station, orientation, *span):
            tle, tt_s = write_tle(ElementSet(1, pass_elements(one, states))), one.times(1.0)
            ours = look_at(states, station, orientation, tt_s)
            errors_deg.append(largest_angle_deg(ours, skyfield_look(tle, station, tt_s)))
    return errors_deg
