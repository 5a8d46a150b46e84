"""The stand-ins refuse what the services' descriptions forbid, so other tests can rely on them."""

import io
import ssl
import zipfile
from datetime import timedelta

import httpx2
import numpy as np
import pytest
from spacetrack import AuthenticationError, SpaceTrackClient

from tests.support.services import fixtures
from tests.support.services.ephemeris_files import Upload, read_oem
from tests.support.services.ocm_profile import read_ocm
from tests.support.services.starlink_files import StarlinkFiles
from validation.flights import NOW

tracss, starlink = fixtures.tracss, fixtures.starlink
spacetrack, starlink_files = fixtures.spacetrack, fixtures.starlink_files

EPOCHS = [NOW + timedelta(minutes=minute) for minute in range(12)]
TAGS = [f"{epoch:%Y-%m-%dT%H:%M:%S}" for epoch in EPOCHS]
STATES = "".join(f"{tag} 6900 0 0 0 7.6 0\n" for tag in TAGS)
OCM = f"""CCSDS_OCM_VERS = 3.0
CREATION_DATE = {TAGS[0]}
ORIGINATOR = US
MESSAGE_ID = first
META_START
INTERNATIONAL_DESIGNATOR = UNKNOWN
OBJECT_DESIGNATOR = 43001
ORIGINATOR_PHONE = 1
ORIGINATOR_EMAIL = us@example.org
ORIGINATOR_ADDRESS = Here
OPERATOR = US
OWNER = US
COUNTRY = UNKNOWN
TIME_SYSTEM = UTC
EPOCH_TZERO = {TAGS[0]}
OCM_DATA_ELEMENTS = ORB, COV
START_TIME = {TAGS[5]}
STOP_TIME = {TAGS[6]}
META_STOP
TRAJ_START
TRAJ_ID = 1
TRAJ_BASIS = CANDIDATE
CENTER_NAME = EARTH
TRAJ_REF_FRAME = EME2000
USEABLE_START_TIME = {TAGS[5]}
USEABLE_STOP_TIME = {TAGS[6]}
TRAJ_TYPE = CARTPV
TRAJ_UNITS = [km,km,km,km/s,km/s,km/s]
{STATES}TRAJ_STOP
COV_START
COV_ID = 1
COV_REF_FRAME = RSW_INERTIAL
COV_TYPE = CARTP
COV_ORDERING = LTM
COV_UNITS = [km,km,km]
""" + "".join(f"{tag} 1 0 1 0 0 1\n" for tag in TAGS) + "COV_STOP\n"  # fmt: skip
CDM = """CCSDS_CDM_VERS = 1.0
CREATION_DATE = 2024-03-05T00:00:00.000
MESSAGE_ID = {}
TCA = 2024-03-05T12:00:00.023
OBJECT = OBJECT1
OBJECT_DESIGNATOR = 30001
EPHEMERIS_NAME = NONE
OBJECT = OBJECT2
OBJECT_DESIGNATOR = 43001
OBJECT_NAME = DOVE 1
EPHEMERIS_NAME = NONE
COMMENT Operator Hard Body Radius = 0.200 [m]
X = 6900.0 [km]
"""
STATES_M = np.tile([6.9e6, 0, 0, 0, 7600, 0], (12, 1))


def itc():
    files = StarlinkFiles()
    name = files.publish(43001, EPOCHS, STATES_M)
    return files.files[name]


def violation(stand_in):
    [sentence] = stand_in.violations
    stand_in.violations.clear()
    return sentence


@pytest.fixture
def to_tracss(tracss):
    with httpx2.Client(base_url=tracss.url + "/metadata/v2") as client:
        form = {"grant_type": "client_credentials", "scope": "tracssusername"}
        assert client.post(tracss.token_url, data=form, auth=("a", "b")).status_code == 401
        reply = client.post(
            tracss.token_url, data=form, auth=(tracss.client_id, tracss.client_secret)
        )
        client.headers["Authorization"] = f"Bearer {reply.json()['access_token']}"
        yield client


def starlink_client(starlink, folder, pem):
    context = ssl.create_default_context(cafile=starlink.ca_file)
    if pem:
        (folder / "client.pem").write_text("".join(pem))
        context.load_cert_chain(folder / "client.pem")
    return httpx2.Client(base_url=starlink.url + "/api", verify=context)


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("OWNER = US\n", "", "OWNER is missing"),
        ("OPERATOR = US\nOWNER = US", "OWNER = US\nOPERATOR = US", "out of order"),
        ("CANDIDATE", "PREDICTED", "TRAJ_BASIS cannot"),
        ("RSW_INERTIAL", "RTN", "COV_REF_FRAME cannot"),
        ("[km,km,km]", "[km**2,km**2,km**2]", "COV_UNITS cannot"),
        ("ORB, COV", "ORB", "OCM_DATA_ELEMENTS"),
        (f"E_START_TIME = {TAGS[5]}", f"E_START_TIME = {TAGS[4]}", "Five records"),
        (f"{TAGS[3]} 1 0 1 0 0 1\n", "", "a covariance at its epoch"),
        (" 7.6 ", " 7600 ", "70 km/s"),
        ("COV_STOP\n", "", "does not end"),
    ],
)
def test_the_ocm_profile_finds_each_fault(old, new, problem):
    upload = Upload("a.ocm", OCM.replace(old, new))
    with upload.reading():
        read_ocm(upload)
    assert [problem in found for found in upload.problems] == [True]


def test_an_oem_needs_a_covariance_at_each_state():
    head = "CCSDS_OEM_VERS = 3.0\nMETA_START\nREF_FRAME = EME2000\nMETA_STOP\n"
    for tags, faulty in ((TAGS, False), (TAGS[::2], True)):
        matrices = "".join(f"EPOCH = {tag}\nCOV_REF_FRAME = RTN\n{'1 ' * 21}\n" for tag in tags)
        upload = Upload("a.oem", f"{head}{STATES}COVARIANCE_START\n{matrices}COVARIANCE_STOP\n")
        read_oem(upload, ["EME2000"])
        assert any("covariance" in problem for problem in upload.problems) == faulty


def test_tracss_hides_a_rejected_file_in_a_201(tracss, to_tracss):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("a.ocm", OCM)
        files.writestr("b.ocm", OCM.replace("43001", "43002").replace("first", "second"))
    tracss.reject(43002)
    reply = to_tracss.post("ocm/upload", files={"file": ("both.zip", archive.getvalue())})
    report = reply.json()["payload"]
    assert (reply.status_code, report["ocmFilesRejected"]) == (201, 1)
    assert [row["toBeSaved"] for row in report["payload"]["ocmBatchList"]] == [True, False]

    tracss.add_cdm(CDM.format(1))
    tracss.add_cdm(CDM.format(2), tracss.uploads[0])
    to_tracss.headers["Accept"] = "application/json"
    reply = to_tracss.get("tracssCdm", params={"ocmMessageId": "first", "format": "json"})
    [row] = reply.json()["tracssCdms"]
    assert (row["SAT2_EPHEMERIS_NAME"], row["SAT2_HBR"]) == ("first", "0.200")
    assert row["TCA"] == "2024-065T12:00:00.023"

    tracss.candidates_in_stream = False
    assert to_tracss.get("tracssCdm", params={"counter": ">1"}).status_code == 204
    batch = {"batchId": report["payload"]["batchId"]}
    assert to_tracss.get("tracssCdmByOperationalBatch", params=batch).headers["counter"] == "2"


def test_tracss_pages_by_counter_and_checks_each_request(tracss, to_tracss):
    for number in range(12):
        tracss.add_cdm(CDM.format(number))
    reply = to_tracss.get("tracssCdm", params={"counter": ">8", "size": 2})
    assert (reply.text.count("CCSDS_CDM_VERS"), reply.headers["counter"]) == (2, "10")
    assert to_tracss.get("tracssCdm", params={"counter": ">12"}).status_code == 204
    for wrong in ({"limit": 1}, {"size": "many"}, {"size": 5001}, {"messageId": ">3"}):
        assert to_tracss.get("tracssCdm", params=wrong).status_code == 400
        assert violation(tracss)
    tracss.rate_limit(after=1)
    assert [to_tracss.get("tracssCdm").status_code for _ in range(3)] == [200, 429, 200]
    tracss.now += timedelta(days=1)
    assert to_tracss.get("tracssCdm").status_code == 401


def test_starlink_needs_a_certificate_that_it_signed(starlink, tmp_path):
    for pem in (None, starlink.client_certificate(trusted=False)):
        with starlink_client(starlink, tmp_path, pem) as client:  # noqa: SIM117
            with pytest.raises(httpx2.TransportError, match="alert"):
                client.get("v1/operator")
    assert not starlink.requests


def test_starlink_keeps_hypothetical_cdms_out_of_its_stream(starlink, tmp_path):
    with starlink_client(starlink, tmp_path, starlink.client_certificate()) as client:
        dove = {"object_name": "DOVE 1", "norad_id": 43001, "operator_id": starlink.operator_id}
        assert client.post("v1/object", json=dove).status_code == 400
        assert "hard_body_radius" in violation(starlink)
        key = client.post("v1/object", json=dove | {"hard_body_radius": 0.2}).json()["id"]
        body = {"object_id": key, "upload_type": "hypothetical", "file": itc()}
        trajectory = client.post("v1/trajectory", json=body).json()["id"]
        starlink.now -= timedelta(days=22)
        assert client.post("v1/trajectory", json=body).status_code == 400
        assert "21 days" in violation(starlink)

        what_if = starlink.add_cdm(CDM.format(0), starlink.uploads[0])
        real = [starlink.add_cdm(CDM.format(number)) for number in (1, 2, 3)]
        [row] = client.get(f"v2/trajectory/{trajectory}/cdms").json()["result"]
        assert (row["id"], row["trajectory2_id"]) == (what_if, trajectory)
        starlink.page_size = 2
        query, pages = {"operator1_id": starlink.operator_id}, []
        for _ in range(3):
            page = client.get("v2/cdm", params=query).json()
            query["token"] = page["token"]
            pages.append(page["result"] and [row["id"] for row in page["result"]])
        assert pages == [real[:2], real[2:], None]
        starlink.expire_tokens()
        assert client.get("v2/cdm", params=query).json()["error_type"] == "pagination_too_old"


def test_space_track_serves_its_usual_client(spacetrack):
    with SpaceTrackClient(spacetrack.identity, "wrong", spacetrack.url) as client:
        with pytest.raises(AuthenticationError):
            client.authenticate()
        client.password = spacetrack.password
        name = "MEME_43001_DOVE1_0650000_special__unclassified.txt"
        client.upload(folder_id=spacetrack.folder_id, file=(name, itc().encode()))
        client.upload(folder_id=spacetrack.folder_id, file=("dove.txt", itc().encode()))
        assert "name" in violation(spacetrack)
        [upload] = spacetrack.uploads
        ids = [spacetrack.add_cdm(CDM.format(number), upload) for number in range(8)]
        spacetrack.expire_sessions()
        rows = client.cdm(cdm_id=f">{ids[1]}", tca=">now", orderby="CDM_ID asc", limit=(3, 1))
        assert [int(row["CDM_ID"]) for row in rows] == ids[3:6]
        assert rows[0]["SAT2_EPHEMERIS_NAME"] == name
        assert client.cdm(tca="now+1--now+2") == []


def test_a_replaced_starlink_file_leaves_the_manifest(starlink_files):
    old = starlink_files.publish(50001, EPOCHS[:-1], STATES_M[:-1])
    new = starlink_files.publish(50001, EPOCHS, STATES_M)
    starlink_files.limit_rate(3)
    with httpx2.Client(base_url=starlink_files.folder_url) as client:
        assert client.get("MANIFEST.txt").text.split() == [new]
        assert [client.get(name).status_code for name in (old, new, new)] == [404, 200, 429]
