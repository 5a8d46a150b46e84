"""An upload shows what it would change before it is stored."""

from datetime import timedelta

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from odcore.models import (
    AuditEntry,
    DataMode,
    Import,
    OutsideElements,
    Range,
    Satellite,
    Station,
    WaitingFile,
)
from tests.support.desk import logged_in
from tests.support.fleet import load
from tests.support.small_catalog import catalog_csv
from validation.flights import NOW, STATIONS_CSV

RENAME = "hardware_id,name\nA1,NEW\n"


def preview(client, *texts, **options):
    files = [SimpleUploadedFile(f"f{n}.csv", text.encode()) for n, text in enumerate(texts)]
    page = client.post("/staff/upload/", {"files": files, "preview": "", **options})
    return page, f"/staff/upload/{page.context['upload'].pk}/" if page.status_code == 200 else ""


def test_a_preview_stores_nothing_until_its_sender_agrees(ada):
    station = STATIONS_CSV.splitlines()[1].split(",")[0]
    ranges = f"time,station,satellite,range_m\n{NOW:%Y-%m-%dT%H:%M:%S}Z,{station},A1,900000\n"
    page, path = preview(ada, ranges, RENAME, STATIONS_CSV)
    assert "f0.csv: ranges: 1 added" in page.text
    assert "Added the satellite A1" in page.text
    models = (Range, Satellite, Station, Import, AuditEntry, DataMode)
    assert not any(one.objects.exists() for one in models)

    assert "no longer waiting" in logged_in("ana", "analyst").post(path, follow=True).text
    assert "f0.csv: ranges: 1 added" in ada.post(path, follow=True).text
    assert [one.objects.count() for one in (*models, WaitingFile)] == [1, 1, 3, 3, 4, 1, 0]
    assert "no longer waiting" in ada.post(path, follow=True).text


def test_a_preview_that_has_become_wrong_is_shown_again(ada):
    load("hardware_id,name\nA1,OLD\n")
    page, path = preview(ada, RENAME)
    assert "Name: from OLD to NEW" in page.text
    load("hardware_id,name\nA1,NEWER\n")
    again = ada.post(path)
    assert (again.status_code, "from NEWER to NEW" in again.text) == (409, True)
    assert Satellite.objects.get().name == "NEWER"
    ada.post(path)
    assert Satellite.objects.get().name == "NEW"


def test_bad_discarded_and_forgotten_uploads_leave_nothing(ada, clock):
    assert "line 2: expected a hardware id" in preview(ada, "hardware_id\na b\n")[0].text
    ada.post(preview(ada, RENAME)[1], {"discard": ""})
    path = preview(ada, RENAME)[1]
    clock(NOW + timedelta(hours=2))
    assert "more than an hour old" in ada.post(path, follow=True).text
    assert (Satellite.objects.count(), WaitingFile.objects.count()) == (0, 0)


def test_a_responder_previews_outside_data_and_nothing_else(db, clock):
    rob = logged_in("rob", "responder")

    def send(text):
        fields = {"files": SimpleUploadedFile("f.csv", text.encode()), "preview": "screening"}
        return rob.post("/staff/conjunctions/upload/", fields, follow=True)

    assert "Nothing was imported" in send(RENAME).text
    page = send(catalog_csv(NOW))
    assert ("outside catalog: 4 added" in page.text, OutsideElements.objects.count()) == (True, 0)
    done = rob.post(f"/staff/upload/{page.context['upload'].pk}/", {"preview": "screening"})
    assert (done.url, OutsideElements.objects.count()) == (reverse("screening"), 4)
