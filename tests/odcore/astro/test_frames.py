import gzip

import numpy as np
import pytest
from sgp4.api import Satrec

from odcore.astro.frames import eme2000_states_from_gcrf, eme2000_states_from_itrf
from odcore.astro.timescales import iso_utc
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.text import Document, read_document
from odcore.formats.tle import read_tles
from tests.support.readers import sgp4_positions_m
from validation.flights import NEXT_DAY_TT_S, flight


def grace_orbit(data, frame):
    text = gzip.decompress(
        (data / f"precise/GRACE-C_59412_orbit_{frame}.orb.gz").read_bytes()
    ).decode()
    rows = np.loadtxt(text.partition("end_of_header")[2].splitlines())
    return (rows[:, 0] - 51544.5) * 86400 + rows[:, 1], rows[:, 2:]


@pytest.mark.parametrize("source", ["bundled", "CelesTrak"])
def test_earth_rotation_matches_the_grace_fo_pair(data, environment, source):
    orientation = environment.orientation
    if source == "CelesTrak":
        orientation = read_earth_orientation(read_document(data / "environment/EOP-All.csv"))
    (tt_s, fixed), (_, celestial) = grace_orbit(data, "trf"), grace_orbit(data, "crf")
    errors = eme2000_states_from_itrf(orientation, tt_s, fixed) - eme2000_states_from_gcrf(
        celestial
    )
    assert np.linalg.norm(errors[:, :3], axis=1).max() < 0.1
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < 1e-3


def test_sgp4_states_agree_with_astropy():
    text = flight().tle()
    expected_m = sgp4_positions_m(Satrec.twoline2rv(*text.splitlines()[1:]), iso_utc(NEXT_DAY_TT_S))
    ours = read_tles(Document("tle", text)).sets[0].elements.states_eme2000(NEXT_DAY_TT_S)
    expected = eme2000_states_from_gcrf(np.hstack([expected_m, 0 * expected_m]))
    assert np.linalg.norm((ours - expected)[:, :3], axis=1).max() < 0.1
