"""The form on which an outside operator screens an ephemeris."""

import io
import zipfile
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from conjunctions.models import Event, OutsideEphemeris, RequestedScreening
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.models import ApiToken, Satellite
from tests.support.encounters import Intruder
from validation.flights import NOW

pytestmark = pytest.mark.usefixtures("first")

ALL_CLEAR = "No approach to our fleet was found"


def visitor(name="theirs"):
    """Returns a browser that has given its token, and the headers that use the token in the API."""
    client, secret = Client(), ApiToken.issue(name, scope="screening")
    assert client.post("/screen/", {"token": f" {secret} "}).status_code == 302
    return client, {"Authorization": f"Token {secret}"}


def send(client, text, **fields):
    upload = SimpleUploadedFile("orbit.oem", text.encode())
    return client.post("/screen/", {"ephemeris": upload, **fields}, follow=True)


def test_the_form_gives_the_apis_answer_and_its_cdms_to_the_sender_alone(admin_client):
    (client, headers), text = visitor(), Intruder().oem()
    burn = {"radius_m": 4, "burn_time": "2024-03-05T11:59:00Z", "radial_m_s": 0.5}
    page = send(client, text, **burn)
    api = Client().post(
        "/api/v1/screenings/", text, "text/plain", headers=headers, query_params=burn
    )
    key = page.context["screening"].pk
    assert page.context["result"] | {"id": key + 1} == api.json()

    # The intruder passes 10 m above, and has risen at 0.5 m/s for a minute.
    nearest = min(page.context["approaches"], key=lambda one: one["miss_m"])
    path = f"/screen/{key}/{nearest['index']}.cdm"
    assert path in page.text
    [message] = read_any(Document("cdm", client.get(path).text)).messages
    theirs, ours = (one.state[:3] for one in message.parties)
    assert (theirs @ theirs) ** 0.5 - (ours @ ours) ** 0.5 == pytest.approx(40, abs=0.5)
    archive = zipfile.ZipFile(io.BytesIO(client.get(f"/screen/{key}/cdms.zip").content))
    assert [archive.read(name).decode() for name in archive.namelist()] == [
        *(one["cdm"] for one in api.json()["results"]),
        "No orbit is published, and so none screened, for S3.\n",
    ]

    readers = Client(), visitor("another")[0], admin_client
    for address in (f"/screen/{key}/", path, f"/screen/{key}/cdms.zip"):
        assert [one.get(address).status_code for one in readers] == [403, 404, 200]
    assert {client.get(f"/screen/{key}/{n}.cdm").status_code for n in (0, 999)} == {404}
    assert not Event.objects.exists()
    assert not OutsideEphemeris.objects.exists()


def test_no_approach_is_an_all_clear_only_if_nothing_was_left_out(clock):
    (client, _), far = visitor(), Intruder(above_m=200e3).oem()
    page = send(client, far).text
    assert ("not an all clear" in page, "for S3" in page, ALL_CLEAR in page) == (True, True, False)

    Satellite.objects.filter(hardware_id="S3").update(active=False)
    page = send(client, far).text
    assert (ALL_CLEAR in page, "not an all clear" in page) == (True, False)

    clock(NOW + timedelta(hours=14))
    page = send(client, far).text
    assert ("out of date" in page, "has already ended" in page) == (True, True)
    assert ALL_CLEAR not in page


def test_bad_input_is_explained_and_screens_nothing():
    (client, _), text = visitor(), Intruder().oem()
    for contents, fields, field, words in [
        (Intruder().cdm(), {}, "ephemeris", "expected an OEM"),
        ("", {}, "ephemeris", "empty"),
        (text.replace("2024-03-05", "2024-02-05"), {}, "ephemeris", "cover only"),
        (text, {"radius_m": "nan"}, "radius_m", "number"),
        (text, {"radius_m": 201}, "radius_m", "200"),
        (text, {"along_m_s": 0.1}, "burn_time", "needs its time"),
        (text, {"burn_time": "2024-03-05T11:00Z"}, "burn_time", "needs its time"),
        (text, {"burn_time": "soon", "along_m_s": 0.1}, "burn_time", "soon"),
        (text, {"burn_time": "2024-03-09T00:00Z", "along_m_s": 0.1}, "burn_time", "inside"),
    ]:
        page = send(client, contents, **fields)
        assert (page.status_code, "Nothing was screened" in page.text) == (400, True)
        assert words in page.context["form"].errors[field][0]
    assert not RequestedScreening.objects.exists()


def test_only_a_valid_screening_token_may_upload_and_a_revoked_one_stops_at_once(client):
    for secret in ("wrong", ApiToken.issue("station", scope="cdms")):
        page = client.post("/screen/", {"token": secret})
        assert (page.status_code, secret in page.text) == (400, False)
    # Seven days with covariances are several megabytes, which a stranger may not send.
    large = "x" * 2**21
    assert [send(client, text).status_code for text in (large, "x")] == [413, 400]

    client, _ = visitor()
    assert "ephemeris" in send(client, large).context["form"].errors
    assert client.post("/staff/login/", large, "text/plain").status_code == 413
    ApiToken.objects.update(revoked_at=NOW)
    assert send(client, large).status_code == 413
    assert "give your token" in send(client, Intruder().oem()).text

    client, _ = visitor("again")
    assert "give your token" in client.post("/screen/", {"forget": ""}, follow=True).text
    assert not RequestedScreening.objects.exists()


def test_the_form_and_the_api_share_one_limit(settings):
    settings.DOVECOTE_API_PER_MINUTE = 100
    client, headers = visitor()

    def by_api():
        return Client().post("/api/v1/screenings/", "x", "text/plain", headers=headers).status_code

    assert [by_api(), send(client, "x").status_code, by_api()] == [400, 400, 429]
    refused = send(client, "x")
    assert (refused.status_code, "Retry-After" in refused) == (429, True)
    assert send(visitor("another")[0], "x").status_code == 400
