from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import load as skyfield
from skyfield.iokit import parse_tle_file

from odcore.astro.force_model import Spacecraft
from odcore.formats.states import StateVector, write_states
from tests.support.fleet import cycle_at, load
from validation.flights import NOW, NOW_TT_S, orbit

pytestmark = pytest.mark.django_db(transaction=True)

FLEET = """hardware_id,name,norad_id,cospar_id,flock
0505,Dove One,41609,2016-040E,Flock 2P
0E20,Dove Two,123456,2016-040F,Flock 2P
S112,Pigeon,5,2017-008A,
X1,No orbit,7,2016-040G,Flock 2P
"""


@pytest.fixture
def published(clock):
    ids = ("0505", "0E20", "S112")
    load(FLEET, write_states(StateVector(i, NOW_TT_S, orbit(500), Spacecraft(0.02)) for i in ids))
    cycle_at()


def test_gp_queries_are_read_by_skyfield(client, published):
    for query, numbers in {
        "CATNR=41609": [41609],
        "catnr=00005&format=3le": [5],
        "CATNR=123456&FORMAT=2LE": [123456],
        "NAME=dove": [41609, 123456],
        "INTDES=2016-040": [41609, 123456],
        "INTDES=2016-040f": [123456],
        "GROUP=flock-2p&NAME=one": [41609],
        "GROUP=planet": [41609, 123456, 5],
    }.items():
        lines = client.get(f"/NORAD/elements/gp.php?{query}").content.splitlines()
        found = list(parse_tle_file(lines, skyfield.timescale(builtin=True)))
        assert [one.model.satnum for one in found] == numbers, query
        assert (found[0].name is None) == ("2LE" in query)
    assert client.get("/gp.php?CATNR=5").text.startswith("Pigeon" + " " * 18 + "\n1 00005U")
    for notation in ("json", "csv", "kvn", "xml"):
        asked = client.get(f"/gp.php?GROUP=active&FORMAT={notation}")
        assert asked.content == client.get(f"/catalog.omm.{notation}").content


def test_gp_refusals(client, published):
    for query, (status, words) in {
        "": (400, "CATNR, INTDES"),
        "CATNR=five": (400, "CATNR must be"),
        "INTDES=2016": (400, "INTDES must be"),
        "NAME=": (400, "NAME must be"),
        "CATNR=5&FORMAT=pdf": (400, "FORMAT must be"),
        "CATNR=7": (404, "No GP data found"),
        "NAME=%00": (404, "No GP data found"),
    }.items():
        response = client.get(f"/gp.php?{query}")
        assert (response.status_code, words in response.text) == (status, True), query


def test_planets_names_serve_the_latest_and_each_days_first(client, published):
    def files(day=""):
        return [
            client.get(f"/{name}").text for name in (f"planet{day}.states", f"planet_mc{day}.tle")
        ]

    first = files()
    assert first == [client.get(f"/catalog.{ending}").text for ending in ("states", "tle")]
    cycle_at(NOW + timedelta(hours=23))
    assert files("_20240305") == first
    epochs_s = np.loadtxt(files()[0].splitlines(), usecols=1)
    assert epochs_s == pytest.approx([NOW_TT_S + 23 * 3600] * 3, abs=1e-5)
    for day in ("20240306", "20241399", "99991231", "00010101"):
        assert client.get(f"/planet_{day}.states").status_code == 404
