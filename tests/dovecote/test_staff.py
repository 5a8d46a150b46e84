import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from dovecote.models import Cycle
from odcore.models import EnvironmentTable, Station
from tests.support.fleet import cycle_at, load_one_satellite
from validation.flights import STATIONS_CSV

pytestmark = pytest.mark.django_db(transaction=True)


def test_upload_imports_everything_or_nothing(admin_client):
    def upload(*texts):
        files = [SimpleUploadedFile(f"f{n}.csv", text.encode()) for n, text in enumerate(texts)]
        return admin_client.post("/staff/upload/", {"files": files}, follow=True)

    response = upload(STATIONS_CSV, "hardware_id\nnot an id\n")
    assert (response.status_code, Station.objects.count()) == (400, 0)
    assert "f1.csv, line 2: expected a hardware id" in response.text
    assert "f0.csv: stations: 3 added" in upload(STATIONS_CSV).text


def test_status_shows_cycles_and_a_stopped_feed(admin_client, settings):
    load_one_satellite()
    cycle = cycle_at()
    settings.DOVECOTE_OFFLINE = False
    EnvironmentTable.objects.create(kind="space_weather", halted=True, problem="answered 403")
    page = admin_client.get("/staff/").text
    assert "answered 403" in page
    assert f"/staff/cycles/{cycle.pk}/" in page
    assert "Fitted" in admin_client.get(f"/staff/cycles/{cycle.pk}/").text
    admin_client.post("/staff/feeds/resume/")
    assert not EnvironmentTable.objects.get().halted


def test_staff_start_a_cycle(admin_client):
    load_one_satellite()
    assert "Running: 0 of 1" in admin_client.post("/staff/cycles/", follow=True).text
    assert Cycle.objects.get().slot is None
