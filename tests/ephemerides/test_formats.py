"""Every format of one publication, read by outside packages or straight from the text."""

import csv
import io
import re
import zipfile
from datetime import timedelta

import numpy as np
import pytest
from lxml import etree
from sgp4 import omm
from sgp4.api import Satrec

from ephemerides.publication.archiving import make_archive
from ephemerides.publication.files import KINDS
from odcore.formats.ocm import Contact
from tests.support.fleet import cycle_at, load, load_one_satellite
from tests.support.readers import check_against_schema, read_meme, read_oem, symmetric
from validation.flights import NOW

pytestmark = pytest.mark.django_db(transaction=True)

NAME = '=R&D <1> "é"'


@pytest.fixture
def get(client, clock, settings, tmp_path):
    settings.DOVECOTE_HOME = tmp_path
    settings.DOVECOTE_CONTACT = Contact("+1 555 0100", "orbits@example.org", "1 Example Road", "US")
    load_one_satellite()
    load('hardware_id,name,cospar_id\n0A01,"=R&D <1> ""é""",2024-001A\nS2,No orbit,\n')
    cycle_at()
    return lambda path: client.get(path).text


def keywords(text):
    return dict(re.findall(r"^(\w+) = (.*)$", text, re.MULTILINE))


def test_the_ephemeris_formats_hold_the_numbers_of_the_oem(get, client, tmp_path, settings):
    for name in ("oem.txt", "oem.xml"):
        (tmp_path / name).write_text(get(f"/0A01_{name}"))
    labels, states, covariances = read_oem(tmp_path / "oem.txt")
    for ours, theirs in zip(
        read_oem(tmp_path / "oem.xml"), (labels, states, covariances), strict=True
    ):
        assert np.array_equal(ours, theirs)

    response = client.get("/0A01_meme.txt")
    header, stamps, meme_states, meme_covariances = read_meme(response.text)
    assert header[1].split(" ephemeris_stop:") == [
        "ephemeris_start:2024-03-05 00:00:00 UTC",
        "2024-03-12 00:00:00 UTC step_size:60",
    ]
    assert (header[3], stamps[1], stamps[-1]) == ("UVW", "2024065000100.000", "2024072000000.000")
    assert meme_states == pytest.approx(states, abs=2e-3)
    assert np.array_equal(meme_covariances, covariances)
    name = "MEME_43001_R-D-1-e_0650000_Operational_20240305000500_UNCLASSIFIED.txt"
    assert name in response["Content-Disposition"]

    # What was published does not follow later settings.
    settings.DOVECOTE_CONTACT = Contact()
    ocm = get("/0A01_ocm.txt")
    rows = [line.split() for line in ocm.splitlines() if line[0].isdigit()]
    assert [row[0] for row in rows] == labels * 2
    assert np.array_equal(1e3 * np.array([row[1:] for row in rows[:10081]], float), states)
    terms = 1e6 * np.array([row[1:] for row in rows[10081:]], float)
    assert np.array_equal(symmetric(terms), covariances)
    assert (
        keywords(ocm).items()
        >= {
            "USEABLE_START_TIME": labels[5],
            "USEABLE_STOP_TIME": labels[-6],
            "ORIGINATOR_EMAIL": "orbits@example.org",
            "OBJECT_DESIGNATOR": "43001",
            "INTERNATIONAL_DESIGNATOR": "2024-001A",
            "COV_REF_FRAME": "RSW_INERTIAL",
        }.items()
    )

    opm = keywords(get("/0A01_opm.txt"))
    assert (opm["EPOCH"], 1e3 * float(opm["Y_DOT"])) == (labels[0], states[0, 4])
    assert 1e6 * float(opm["CY_DOT_X"]) == covariances[0, 4, 0]
    ballistic_kg_m2 = float(get("/0A01_state.txt").split()[8])
    assert float(opm["DRAG_AREA"]) == pytest.approx(1 / ballistic_kg_m2, rel=1e-4)


def test_every_omm_holds_the_elements_of_the_tle(get):
    from_tle = Satrec.twoline2rv(*get("/catalog.tle").splitlines()[1:])
    for prefix in ("/catalog.", "/0a01_"):
        [from_csv] = omm.parse_csv(io.StringIO(get(prefix + "omm.csv")))
        [from_xml] = omm.parse_xml(io.StringIO(get(prefix + "omm.xml")))
        assert (from_xml["OBJECT_NAME"], from_csv["OBJECT_NAME"]) == (NAME, "'" + NAME)
        for fields in (from_csv, from_xml, keywords(get(prefix + "omm.kvn"))):
            omm.initialize(satrec := Satrec(), fields)
            assert satrec.satnum == 43001
            assert satrec.sgp4(2460376.5, 0)[1] == pytest.approx(
                from_tle.sgp4(2460376.5, 0)[1], abs=1e-4
            )


def test_the_xml_is_valid_and_the_csv_has_celestraks_columns(get, data):
    for path in ("/0A01_oem.xml", "/0A01_omm.xml", "/catalog.omm.xml"):
        check_against_schema(data, get(path))
    with pytest.raises(etree.DocumentInvalid):
        check_against_schema(data, get("/0A01_omm.xml").replace("BSTAR", "B_STAR"))
    theirs = [path.read_text().split("\n")[0] for path in data.glob("formats/omm/**/*.csv")]
    ours = ",".join(next(csv.reader(io.StringIO(get("/catalog.omm.csv"))))[:17])
    assert ours in [line.strip() for line in theirs]


def test_each_file_with_room_for_it_says_what_it_rests_on(get):
    for name, kind in KINDS.items():
        if name not in ("tle", "state"):
            top = " ".join(get(f"/0A01_{kind.ending}")[:3000].replace("\nCOMMENT", "").split())
            for words in ("Last measurement 2024-03-04T", "No attitude window", "Space weather:"):
                assert words in top, name


def test_the_zip_holds_the_served_files_and_follows_the_publication(get, client, tmp_path):
    def download():
        make_archive()
        response = client.get("/catalog.zip")
        return response["ETag"], zipfile.ZipFile(io.BytesIO(b"".join(response.streaming_content)))

    etag, archive = download()
    served = ["catalog.tle", "catalog.states", "catalog.omm.json", "0A01_oem.txt"]
    assert sorted(archive.namelist()) == sorted([*served, "not_published.txt"])
    assert all(archive.read(name).decode() == get("/" + name) for name in served)
    assert archive.read("not_published.txt").startswith(b"S2: No orbit is known")
    assert client.get("/catalog.zip", headers={"If-None-Match": etag}).status_code == 304

    cycle_at(NOW + timedelta(hours=1))
    assert b"START_TIME = 2024-03-05T01:00" in download()[1].read("0A01_oem.txt")
    assert len(list(tmp_path.glob("downloads/*.zip"))) == 1
