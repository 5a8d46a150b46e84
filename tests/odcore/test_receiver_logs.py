"""A receiver's log on the site: mapped, imported, fitted and shown."""

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.core.files.uploadedfile import SimpleUploadedFile

from odcore.astro.frames import states_in_frame
from odcore.astro.timescales import iso_utc
from odcore.estimation.fix_clock import TimeScaleError
from odcore.formats.text import InputError
from odcore.models import ApiToken, GpsFix, KeptMapping, Satellite
from odcore.orbits.fitting import refit
from odcore.web.roles import set_roles
from tests.support.fleet import load
from validation.flights import NOW, NOW_TT_S, flight

pytestmark = pytest.mark.django_db(transaction=True)

PAGE, SATELLITE = "/staff/upload/columns/", "/staff/satellites/0A01/"
CHOICES = {"time": "OBT", "x": "A", "y": "B", "z": "C", "time_scale": "GPS"}


def log(environment, headings, count=6, late_s=0.0):
    tt_s = NOW_TT_S - 900.0 * np.arange(count, 0, -1)
    states = states_in_frame("ITRF", environment.orientation, tt_s, flight().truth.states(tt_s))
    columns = states[:, : headings.count(",")].round(2).tolist()
    rows = zip(iso_utc(tt_s + late_s), columns, strict=True)
    return "\n".join([headings, *(",".join([time, *map(str, row)]) for time, row in rows), ""])


def test_a_mapping_is_previewed_and_kept_for_uploads_and_the_api(admin_client, client, environment):
    text = log(environment, "OBT,A,B,C", late_s=18)
    load("hardware_id\n0A01\n")

    def upload(path, field, **fields):
        return admin_client.post(path, {field: SimpleUploadedFile("log", text.encode()), **fields})

    assert "Map the columns of a receiver" in upload("/staff/upload/", "files").text
    sample = {"name": "log", "sample": upload(PAGE, "file").context["sample"].text}
    assert "no column z_m" in admin_client.post(PAGE, sample | CHOICES | {"z": "", "keep": ""}).text
    preview = admin_client.post(PAGE, sample | CHOICES)
    assert "2024-03-04T22:30:00.000Z" in preview.text
    assert not KeptMapping.objects.exists()

    admin_client.post(PAGE, sample | CHOICES | {"keep": ""})
    assert upload("/staff/upload/", "files", satellite="0A01").status_code == 302
    assert f"{GpsFix.objects.earliest('time').time:%H:%M:%S}" == "22:30:00"
    token = {"Authorization": f"Token {ApiToken.issue('t')}"}
    again = client.post("/api/v1/gps/?satellite=0A01", text.lower(), "text/csv", headers=token)
    assert (again.json()["unchanged"], "kept column mapping" in again.text) == (6, True)

    admin_client.post(f"{PAGE}{KeptMapping.objects.get().pk}/remove/")
    with pytest.raises(InputError, match="map its columns"):
        load(text, satellite="0A01")
    assert load("hardware_id\n0A01\n", text, satellite="0A01", columns=CHOICES)[1].unchanged == 6


def test_a_tle_that_arrives_later_shows_gps_time_and_a_replacement_corrects_it(
    client, environment, clock
):
    text = log(environment, "time,x,y,z,vx,vy,vz", late_s=18)
    load("hardware_id\n0A01\n", text, satellite="0A01")
    satellite = Satellite.objects.get()
    assert refit(satellite, NOW).details["used"] == 36
    load(flight().tle())
    with pytest.raises(TimeScaleError, match="18 s late against the TLE"):
        refit(satellite, NOW)

    load(text, satellite="0A01", columns={"time_scale": "GPS"}, replace=True)
    estimate = refit(satellite, NOW).estimate
    error_m = estimate.values[:3] - flight().truth.states(estimate.epoch_tt_s)[0, :3]
    assert np.linalg.norm(error_m) < 3 * estimate.position_sigma_m < 50

    user = User.objects.create_user("sam")
    client.force_login(user)
    pages = [SATELLITE + tab for tab in ("", "residuals/", "refits/", "operations/")]
    for role, has_buttons in (("analyst", True), ("viewer", False)):
        set_roles(user, [role])
        for page in [*pages, "/staff/upload/", PAGE]:
            main = client.get(page).text.partition("<main")[2].partition("</main")[0]
            assert ("<button" in main or "/withdraw/" in main) == has_buttons, page
    assert "Receiver noise" in client.get(SATELLITE).text
    assert "\u00a0m/s" in client.get(SATELLITE + "residuals/?source=velocities").text
