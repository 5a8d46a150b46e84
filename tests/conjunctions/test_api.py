import pytest

from conjunctions.models import Event, OutsideEphemeris
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.models import ApiToken
from tests.support.encounters import Intruder
from tests.support.site import run

pytestmark = pytest.mark.usefixtures("first")


def headers(scope, name="theirs"):
    return {"Authorization": f"Token {ApiToken.issue(name, scope=scope)}"}


def test_cdms_arrive_with_the_right_token_alone(client):
    def post(text, given):
        return client.post("/api/v1/cdms/", text, "text/plain", headers=given).status_code

    text, right = Intruder().cdm(), headers("cdms")
    assert [post(text, {}), post(text, headers("screening", "other"))] == [401, 403]
    assert [post(text, right), post(text, right), post(text[:900], right)] == [201, 200, 400]
    assert Event.objects.count() == 1


@pytest.mark.parametrize("notation", ["oem", "ocm", "meme"])
def test_an_operator_gets_cdms_that_no_one_else_sees(client, tmp_path, notation):
    (tmp_path / "in").write_text(Intruder().oem())
    run("convert", tmp_path / "in", "--to", notation, "--out", tmp_path / "out")
    theirs, text = headers("screening"), (tmp_path / "out").read_text()
    answer = client.post("/api/v1/screenings/", text, "text/plain", headers=theirs).json()
    nearest = min(answer["results"], key=lambda one: one["miss_m"])
    [message] = read_any(Document("cdm", nearest["cdm"])).messages
    assert (nearest["hardware_id"], nearest["miss_m"]) == ("0A01", pytest.approx(10, abs=0.2))
    assert message.tca_tt_s == pytest.approx(Intruder().tca_tt_s, abs=0.01)
    assert message.parties[1].number == 43001

    path = f"/api/v1/screenings/{answer['id']}/"
    codes = [
        client.get(path, headers=h).status_code for h in (theirs, headers("screening", "b"), {})
    ]
    assert codes == [200, 404, 401]
    assert not Event.objects.exists()
    assert not OutsideEphemeris.objects.exists()


def test_a_candidate_burn_lifts_the_orbit_as_hills_equations_say(client):
    def post(query):
        return client.post(
            f"/api/v1/screenings/?{query}", Intruder().oem(), "text/plain", headers=theirs
        )

    theirs = headers("screening")
    # Half an orbit of 95.7 minutes later, a burn of 0.1 m/s has raised the object by 4 dv / n.
    results = post("burn_time=2024-03-05T11:12:09Z&along_m_s=0.1").json()["results"]
    [cdm] = [one["cdm"] for one in results if one["tca"][11:15] in ("11:5", "12:0")]
    first, second = (one.state[:3] for one in read_any(Document("cdm", cdm)).messages[0].parties)
    assert (first @ first) ** 0.5 - (second @ second) ** 0.5 == pytest.approx(10 + 365.5, rel=0.03)
    assert "burn_time" in post("along_m_s=0.1").json()
    assert "burn_time" in post("burn_time=2024-03-09T00:00Z&along_m_s=0.1").json()
