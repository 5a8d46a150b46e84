import html
import re
from datetime import timedelta

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from ephemerides.accuracy import measured_accuracy
from ephemerides.lifetimes import take_census
from ephemerides.models import AltitudeCensus, Lifetime
from odcore.astro.constants import DAY_S
from odcore.formats.ocm import Contact
from odcore.models import Satellite
from tests.support import fleet
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight


def test_a_satellites_page_has_what_another_operator_needs(client, first, settings):
    settings.DOVECOTE_CONTACT = Contact(phone="+1 555 0100", email="orbits@example.org")
    response = client.get("/satellites/0505/")
    for text in ("mailto:orbits@example.org", "tel:+15550100", "1,950\u00a0cm²", "No propulsion"):
        assert text in response.text
    marker, scale = response.context["figures"]["track"]["data"][-1], load.timescale(builtin=True)
    satellite = EarthSatellite(*client.get("/0505_tle.txt").text.splitlines()[1:], ts=scale)
    latitude, longitude = wgs84.latlon_of(satellite.at(scale.utc(2024, 3, 5, 0, 5)))
    assert marker["y"] + marker["x"] == pytest.approx(
        [latitude.degrees, longitude.degrees], abs=0.03
    )


def test_every_address_in_the_guide_answers(client, first, settings):
    settings.DOVECOTE_DATA_LICENCE = "CC BY 4.0"
    page = html.unescape(client.get("/formats/").text)
    addresses = re.findall(r'http://testserver(/[^\s"<]+)', page)
    assert len(addresses) >= 10
    assert {one: client.get(one).status_code for one in addresses} == dict.fromkeys(addresses, 200)
    assert "CC BY 4.0" in page


@pytest.mark.django_db
def test_measured_accuracy_is_the_real_error_of_past_predictions(clock):
    flown = flight()
    fleet.load(STATIONS_CSV, flown.tle(), flown.ranges_csv())
    past = fleet.cycle_at(as_of=NOW - timedelta(days=1)).jobs.get().ephemeris
    assert measured_accuracy(Satellite.objects.get()) is None
    fleet.cycle_at()
    accuracy, tt_s = measured_accuracy(Satellite.objects.get()), np.array([NOW_TT_S - 0.75 * DAY_S])
    real_m = np.linalg.norm((past.orbit().states(tt_s) - flown.truth.states(tt_s))[0, :3])
    [lead] = accuracy.leads
    assert (lead.hours, lead.count, accuracy.hindsight) == (6, 1, True)
    # The later fit, which is the reference, has about this much error itself.
    assert lead.median_m == pytest.approx(real_m, abs=150)


def test_lifetimes_are_shown_against_the_rules(client, first):
    high, low = Lifetime.objects.order_by("-altitude_km")
    for one in (high, low):
        assert 0 < one.active_sun_years < one.mean_sun_years < one.quiet_sun_years
    assert low.mean_sun_years < high.mean_sun_years
    assert "DOVE 2" in client.get("/responsible-operations/").text
    ranges = [(2, 4), (4, 9), (6, None), (None, None)]
    verdicts = [Lifetime(active_sun_years=a, quiet_sun_years=q).meets(5) for a, q in ranges]
    assert verdicts == ["Yes", "Depends", "No", "No"]


@pytest.mark.django_db
def test_the_census_finds_starlink_in_its_shell(data):
    fleet.load((data / "catalog/celestrak_2026-08-22/iridium-33-debris.tle").read_text())
    lines = (data / "catalog/spacetrack_full_2023-09.3le").read_text().splitlines(True)
    starlink = [n for n, line in enumerate(lines) if line.startswith("0 STARLINK-1")]
    fleet.load("".join("".join(lines[n : n + 3]) for n in starlink))
    take_census(NOW.replace(year=2023, month=9))
    census = AltitudeCensus.objects.get()
    assert census.edges_km[np.argmax(census.counts)] == 540
    assert sum(census.counts) <= len(starlink)
