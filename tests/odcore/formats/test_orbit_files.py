import json
import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.conveniences import sat_epoch_datetime
from sgp4.io import verify_checksum

from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any
from odcore.formats.element_set import ElementSet
from odcore.formats.omm_writer import omm_record
from odcore.formats.states import write_states
from odcore.formats.text import Document, InputError, decode, read_document
from odcore.formats.tle import as_written, write_tle

ELEMENTS = MeanElements(
    datetime(2024, 3, 1, 6, tzinfo=UTC), 15.2, 0.0012, 97.4, 10.0, 20.0, 30.0, -1.5e-4
)
ENTRY = ElementSet(43001, ELEMENTS, "DOVE 1", "0A01", "2024-149AB")
TLE = write_tle(ENTRY)


def read(text):
    return read_any(decode("in", text.encode()))


def assert_same_elements(ours, satrec):
    angles = [ours.inclination_deg, ours.node_deg, ours.perigee_argument_deg, ours.mean_anomaly_deg]
    values = [*map(math.radians, angles), ours.eccentricity, ours.bstar_per_earth_radius]
    expected = [satrec.inclo, satrec.nodeo, satrec.argpo, satrec.mo, satrec.ecco, satrec.bstar]
    assert np.allclose(values, expected, rtol=1e-12, atol=0)
    assert math.isclose(ours.mean_motion_rev_day, satrec.no_kozai * 720 / math.pi, rel_tol=1e-12)
    assert abs((ours.epoch - sat_epoch_datetime(satrec)).total_seconds()) < 1e-5


@pytest.mark.parametrize(
    "name",
    [
        "catalog/spacetrack_full_2023-09.3le",
        "catalog/celestrak_2026-08-22/active.tle",
        "catalog/celestrak_2026-08-22/analyst.tle",
        "planet/planet_mc_20170513.tle",
        "planet/planet_mc_20260319.tle",
        "precise/sentinel3a.tle",
    ],
)
def test_real_tles_read_as_python_sgp4_reads_them(data, name):
    document = read_document(data / name)
    sets = read_any(document).sets
    assert len(sets) == sum(line.startswith("2 ") for line in document.lines)
    for entry in sets:
        satrec = Satrec.twoline2rv(*document.lines[entry.line - 1 : entry.line + 1])
        assert entry.catalog_number == satrec.satnum
        assert_same_elements(entry.elements, satrec)
    assert all(bool(entry.hardware_id) == name.startswith("planet") for entry in sets)


def test_written_tles_are_valid_even_where_rounding_carries():
    random = np.random.default_rng(3)
    edge = MeanElements(
        datetime(2023, 12, 31, 23, 59, 59, 999900, tzinfo=UTC),
        9.999999999,
        0.0,
        0.0,
        359.99996,
        359.99999,
        -1e-9,
        9.99999e-5,
    )
    cases = [edge, replace(edge, bstar_per_earth_radius=1e-14)] + [
        MeanElements(
            ELEMENTS.epoch,
            *random.uniform(0, [16, 0.3, 180, 360, 360, 360]).tolist(),
            random.normal() * 10.0 ** random.integers(-9, 1),
        )
        for _ in range(200)
    ]
    for elements in cases:
        text = write_tle(replace(ENTRY, elements=elements))
        lines = text.splitlines()[1:]
        assert [len(line) for line in lines] == [69, 69]
        verify_checksum(*lines)
        assert_same_elements(as_written(elements), Satrec.twoline2rv(*lines))
    assert "24001.00000000" in write_tle(replace(ENTRY, elements=edge))


def test_alpha5_numbers():
    text = write_tle(replace(ENTRY, catalog_number=100001))
    assert "1 A0001U" in text
    assert read(text).sets[0].catalog_number == 100001


@pytest.mark.parametrize(
    "text",
    [
        TLE,
        TLE.replace(" ", "\u00a0"),
        "\n".join(" ".join(line.split()) for line in TLE.splitlines()),
        TLE.replace("\n", "  \n\n"),
    ],
)
def test_a_pasted_tle_gives_the_same_elements(text):
    assert replace(read(text).sets[0], line=None) == ENTRY


@pytest.mark.parametrize(
    ("title", "name", "hardware_id"),
    [
        ("0 FLOCK 1C-1 0903", "FLOCK 1C-1", "0903"),
        ("0 SKYSAT A S1", "SKYSAT A", "S1"),
        ("0 FLOCK 4H 7", "FLOCK 4H 7", ""),
        ("0 ISS (ZARYA)", "ISS (ZARYA)", ""),
        ("COSMOS 2251", "COSMOS 2251", ""),
    ],
)
def test_a_name_line_may_end_in_a_hardware_id(title, name, hardware_id):
    [entry] = read(TLE.replace("0 DOVE 1 0A01", title)).sets
    assert (entry.name, entry.hardware_id) == (name, hardware_id)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TLE.replace("97.4000", "97.5000"), "line 3: expected the checksum"),
        (TLE.replace("2 43001", "2 43010"), "line 3: expected object 43001"),
        ("\n".join(TLE.splitlines()[:2]), "line 3: expected line 2"),
        (TLE[:-20], "line 3: expected line 2"),
        (TLE + "0 DOVE 2 0A02\n", "line 5: expected line 1"),
    ],
)
def test_a_damaged_tle_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_omm_json_is_read_by_python_sgp4_and_by_us():
    record = omm_record(ENTRY, {"ORIGINATOR": "TEST"})
    satrec = Satrec()
    omm.initialize(satrec, record)
    assert_same_elements(ELEMENTS, satrec)
    assert read(json.dumps([record])).sets == [ENTRY]


def test_celestraks_omm_and_tle_of_the_same_epoch_agree(data):
    tles = read_any(read_document(data / "catalog/celestrak_2026-08-22/planet.tle")).sets
    by_key = {(one.catalog_number, one.elements.epoch): one for one in tles}
    omms = read_any(read_document(data / "formats/omm/real/planet_2026-08-22.json")).sets
    pairs = [
        (one, by_key[key])
        for one in omms
        if (key := (one.catalog_number, one.elements.epoch)) in by_key
    ]
    assert len(pairs) > 10
    for one, other in pairs:
        assert (one.cospar_id, one.elements.mean_anomaly_deg) == (
            other.cospar_id,
            other.elements.mean_anomaly_deg,
        )


def test_planets_states_are_in_tt_and_survive_rewriting(data):
    states = read_any(read_document(data / "planet/planet_20170513.states")).states
    assert (len(states), states[0].hardware_id, iso_z(states[0].tt_s)) == (
        145,
        "0505",
        "2017-05-13T01:00:01.000Z",
    )
    assert 1 / states[0].spacecraft.drag_m2_kg == pytest.approx(91.4967, abs=1e-4)
    for before, after in zip(states, read(write_states(states)).states, strict=True):
        assert after.state_eme2000.tolist() == before.state_eme2000.tolist()
        assert after.spacecraft.solar_pressure_m2_kg == 0


def test_states_in_kilometres_are_refused():
    with pytest.raises(InputError, match="line 1: expected an orbit in metres"):
        read("0505 547909270.184 7000.0 0.0 0.0 0.0 7.5 0.0 40.0 inf\n")


OPM = """CCSDS_OPM_VERS = 2.0
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = UTC
EPOCH = 2024-03-01T06:00:00
X = 7000 [km]
Y = 0
Z = 0
X_DOT = 0
Y_DOT = 7500 [m/s]
Z_DOT = 0
MASS = 5
DRAG_AREA = 0.05
DRAG_COEFF = 2.2
NOT_A_KEYWORD = passed over
"""


def test_an_opm_follows_its_unit_tags():
    message = read(OPM)
    assert message.state.tolist() == [7e6, 0, 0, 0, 7500, 0]
    assert (message.drag_m2_kg, message.solar_pressure_m2_kg) == (pytest.approx(0.022), None)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("EARTH", "MARS", "line 2: expected EARTH"),
        ("EME2000", "MCI", "line 3: expected EME2000"),
        ("UTC", "UT1", "line 4: expected UTC"),
        ("[km]", "[mi]", "line 6: expected X in km or m"),
        ("Y = 0", "X = 0", "line 7: X is already on line 6"),
        ("Z_DOT = 0\n", "", "expected Z_DOT"),
        ("MASS = 5", "MASS = 0", "line 12: expected a positive MASS"),
    ],
)
def test_an_opm_that_would_be_misread_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        read_any(Document("in", OPM.replace(old, new)))
