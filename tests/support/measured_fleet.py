"""The simulated fleet that shares its air, in the test database."""

from dataclasses import asdict

from ephemerides.models import Publication
from odcore.astro.attitude import Shape
from odcore.estimation.prediction import Prediction
from odcore.models import Satellite
from odcore.orbits.fitting import refit
from tests.support.fleet import load
from validation.cases import score
from validation.fleet_flights import member
from validation.flights import NEXT_DAY_TT_S, NOW, STATIONS_CSV

NEIGHBOURS, SUBJECT = ("0A00", "0A01"), "0A04"


def load_member(troubles=None, place=4):
    flight, name = member(place, troubles), f"0A0{place}"
    tle = flight.tle(f"DOVE {place}", name, 43000 + place)
    load(f"hardware_id,design\n{name},Dove\n", tle, flight.ranges_csv(name))


def load_neighbours():
    """The neighbours are fitted here, so that each test need not do it again."""
    design = {"design": "Dove", **asdict(Shape())}
    load(STATIONS_CSV, "\n".join(",".join(map(str, row)) for row in (design, design.values())))
    for place, name in enumerate(NEIGHBOURS):
        load_member(place=place)
        refit(Satellite.objects.get(hardware_id=name), NOW)


def error_of(troubles):
    """Returns the public orbit's RMS error over the next day, and its mean Mahalanobis²."""
    orbit = Publication.current().entries.get(hardware_id=SUBJECT).ephemeris.orbit()
    tt_s = NEXT_DAY_TT_S[2:]
    public = Prediction(tt_s, orbit.states(tt_s), orbit.covariances_rtn(tt_s), None)
    return score(public, member(4, troubles).next_day_m()[2:])
