import gzip
import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command

from odcore.models import ApiToken, Range
from tests.support.fleet import load
from validation.flights import STATIONS_CSV

pytestmark = pytest.mark.django_db(transaction=True)

URL = "/api/v1/ranges/"
ROW = {
    "time": "2024-03-01T00:00:00Z",
    "station": "NORTH",
    "satellite": "0505",
    "range_m": 1234567.5,
}
CSV = ",".join(ROW) + "\n" + ",".join(map(str, ROW.values())) + "\n"


def token(*arguments):
    output = io.StringIO()
    call_command("token", *arguments, stdout=output)
    return output.getvalue().strip()


@pytest.fixture
def headers():
    load(STATIONS_CSV, "hardware_id\n0505\n")
    return {"Authorization": "Token " + token("create", "north", "--station", "north")}


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        (CSV, "text/csv"),
        (json.dumps([ROW]), "application/json"),
        (gzip.compress(CSV.encode()), "application/gzip"),
        (CSV, "application/x-www-form-urlencoded"),
    ],
    ids=["csv", "json", "gzip", "curl's default type"],
)
def test_a_station_posts_ranges_and_may_repeat_itself(client, headers, body, kind):
    first, second = (client.post(URL, body, kind, headers=headers) for _ in range(2))
    assert (first.status_code, first.json()["added"]) == (201, 1)
    assert (second.status_code, second.json()["unchanged"]) == (200, 1)
    assert Range.objects.get().range_m == ROW["range_m"]


def test_ranges_as_a_form_file(client, headers):
    response = client.post(
        URL, {"file": SimpleUploadedFile("r.csv", CSV.encode())}, headers=headers
    )
    assert (response.status_code, Range.objects.count()) == (201, 1)


def test_nothing_is_taken_without_a_live_token(admin_client, headers):
    token("revoke", "north")
    for given in ({}, {"Authorization": "Token wrong"}, headers):
        assert admin_client.post(URL, CSV, "text/csv", headers=given).status_code == 401
    assert not Range.objects.exists()


def test_the_secret_is_not_stored(headers):
    assert headers["Authorization"].split()[1] not in str(list(ApiToken.objects.values()))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (CSV.replace("NORTH", "SOUTH"), "line 2: this token is for NORTH"),
        (CSV.replace("1234567.5", "x"), "line 2: expected a number"),
        (STATIONS_CSV, "expected a header row"),
        ("", "is empty"),
        ('[{"time": 5}]', "expected a value for range_m"),
    ],
)
def test_a_bad_body_is_a_400_that_says_why(client, headers, body, message):
    response = client.post(URL, body, "text/csv", headers=headers)
    assert (response.status_code, Range.objects.count()) == (400, 0)
    assert message in response.json()["detail"]
