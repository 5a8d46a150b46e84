"""A team with one antenna finds its satellite after a launch, and gets an orbit."""

from datetime import UTC, datetime

import pytest

from odcore.estimation.batch import FitError
from odcore.formats.text import InputError
from odcore.models import ApiToken, DopplerMeasurement, Range, Satellite, Schedule, Station
from odcore.orbits.fitting import refit
from tests.odcore.formats.test_doppler_files import TIME, TWO_WAY, kvn
from tests.support.fleet import cycle_at, load
from validation.doppler import CANDIDATES, FOLDER, SITES
from validation.flights import STATIONS_CSV

pytestmark = pytest.mark.django_db(transaction=True)

PAGES, IDENTIFICATION = "/staff/satellites/SMOG-P/", "/staff/fleet/identification/"
THEN = datetime(2019, 12, 8, tzinfo=UTC)


def test_real_tracks_go_from_the_catalog_to_a_published_orbit(data, admin_client, clock):
    clock(THEN)
    tracks = [path.read_text() for path in sorted(FOLDER.glob("*.dat"))[:6]]
    fleet = "hardware_id,norad_id\nSMOG-P,\nOTHER,44831\n"
    load(fleet, SITES.read_text(), CANDIDATES.read_text(), now=THEN)
    load(*tracks, satellite="SMOG-P", now=THEN)
    with pytest.raises(FitError, match="on the Identification page"):
        refit(Satellite.objects.get(norad_id=None), THEN)

    ranking = admin_client.get(IDENTIFICATION).context["ranking"]
    assert [one.number for one, _ in ranking.candidates][:2] == [44832, 44831]
    taken = admin_client.post(PAGES + "number/", {"number": 44831}, follow=True)
    assert "44831 is the number of OTHER" in taken.text
    assert "Our number" in admin_client.post(PAGES + "number/", {"number": 44832}, follow=True).text

    Satellite.objects.filter(hardware_id="OTHER").update(active=False)
    solution = cycle_at(THEN, all_chores=True).jobs.get().ephemeris.solution
    assert (solution.source, solution.details["doppler_passes"]) == ("fit", 6)
    assert "2019-084J" in admin_client.get("/SMOG-P_oem.txt").text
    assert [one.bookings for one in Schedule.objects.all()] == [[]] * 3
    assert "6 Doppler passes" in admin_client.get(PAGES).text
    assert "does not range" in admin_client.get("/staff/stations/").text
    residuals = admin_client.get(PAGES + "residuals/")
    newest = residuals.context["page"][0]
    assert "437.1501" in residuals.text
    assert newest["rms_m"] == pytest.approx(100, rel=0.2)

    admin_client.post(
        PAGES + "residuals/exclude/", {k: newest[k] for k in ("station", "start", "end")}
    )
    assert refit(solution.satellite, THEN).details["doppler_passes"] == 5


def test_a_station_sends_its_own_doppler_and_a_tdm_gives_both_kinds(client, clock):
    load("hardware_id\n0A01\n", STATIONS_CSV, "0007 AA 52.8 6.3 10 A\n")
    token = ApiToken.issue("north", Station.objects.get(name="NORTH"))

    def send(station, *frequencies_hz):
        rows = "".join(f"{TIME},{station},{one}\n" for one in frequencies_hz)
        body, headers = f"time,station,frequency_hz\n{rows}", {"Authorization": f"Token {token}"}
        return client.post("/api/v1/doppler/?satellite=0A01", body, "text/csv", headers=headers)

    assert send("NORTH", 437e6, 145.9e6).json()["added"] == 2
    assert send("NORTH", 437e6).status_code == 200
    assert "already have another Doppler" in send("NORTH", 437e6 + 50).text
    assert "this token is for NORTH, not 0007" in send("7", 437e6).text

    reports = load(kvn(("RANGE", 3000), ("DOPPLER_INSTANTANEOUS", 2), **TWO_WAY))
    assert [one.summary for one in reports] == ["ranges: 1 added", "doppler: 1 added"]
    assert (Range.objects.count(), DopplerMeasurement.objects.count()) == (1, 3)
    with pytest.raises(InputError, match="0007 has no sigma_m"):
        load(f"time,station,satellite,range_m\n{TIME},7,0A01,9e5\n")
