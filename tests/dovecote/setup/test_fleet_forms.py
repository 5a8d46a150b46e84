"""Adding, editing and retiring satellites, flocks, designs and stations in the browser."""

from datetime import timedelta

import pytest
from django.urls import reverse

from conjunctions.models import CatalogObject, Event
from conjunctions.response import attitudes
from dragcontrol.models import Plan
from dragcontrol.workflow.approval import approve
from dragcontrol.workflow.authors import authors_of
from dragcontrol.workflow.commands import commanded
from ephemerides.models import Amendment, Publication
from odcore.models import ApiToken, AuditEntry, DataMode, Design, Flock, Satellite, Station
from odcore.orbits.passes import update_schedules
from tests.support.desk import logged_in
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load, restore_or_build
from tests.support.plans import planned, publish_flock_and_plan
from tests.support.small_catalog import catalog_csv
from validation.flights import NOW

FIND = "/staff/setup/satellites/find/"
STATION = {"name": "North", "latitude_deg": "78.2", "longitude_deg": "15.4", "height_m": "450"}
DESIGN = {
    **{"name": "6U", "mass_kg": "10", "drag_coefficient": "2.2", "free_share": "0.8"},
    **{"low_drag_area_m2": "0.04", "high_drag_area_m2": "0.2", "minimum_area_m2": "0.02"},
}
GOOD = {"station": STATION, "design": DESIGN, "satellite": {"hardware_id": "A1"}}


def edit(client, what, row, **changes):
    """Sends the form back as a browser would, with the values that it was opened with."""
    path = reverse(f"edit-{what}", args=[row.pk])
    shown = {one.name: one.value() or "" for one in client.get(path).context["form"]}
    return client.post(path, shown | {f"initial-{k}": v for k, v in shown.items()} | changes)


def retire(client, what, row, **fields):
    path = reverse(f"retire-{what}", args=[row.pk])
    mark = client.get(path).context["retirement"].mark
    return client.post(path, {"mark": mark, "reason": "It is silent."} | fields)


@pytest.fixture
def plan(db, clock):
    restore_or_build(publish_flock_and_plan)
    return Plan.objects.get()


def test_satellites_are_found_by_number_name_or_launch_and_added_once(ada):
    load(catalog_csv(NOW), tles="catalog")
    CatalogObject.objects.create(number=7, name="WREN 0", decayed=True)
    for query, numbers in {
        "wren": [61001, 61002, 61003],
        "2024-007b": [61002],
        "061003, 7;61003 555": [61003, 7, 555],
    }.items():
        page = ada.get(FIND, {"q": query})
        assert [one.number for one in page.context["found"]] == numbers
    assert page.context["ticked"] == {61003, 555}
    assert "has re-entered" in page.text
    assert "is a placeholder" in ada.get(FIND, {"q": "61001 90001"}).text
    assert "Expected a catalog number" in ada.post(FIND, {"number": "x"}).text

    for count in (2, 0):
        page = ada.post(FIND, {"number": ["61001,555", "61001"]}, follow=True)
        assert f"Satellites added: {count}." in page.text
    assert list(Satellite.objects.values_list("hardware_id", "name", "cospar_id")) == [
        ("555", "", ""),
        ("61001", "WREN 1", "2024-007A"),
    ]
    assert AuditEntry.about("61001").get().user == "ada"


@pytest.mark.parametrize(
    ("what", "field", "text", "problem"),
    [
        ("satellite", "hardware_id", "a b", "Expected a hardware id"),
        ("satellite", "hardware_id", "old", "already has the hardware id OLD"),
        ("satellite", "norad_id", "43001", "belongs to OLD"),
        ("satellite", "norad_id", "1e3", "Expected a catalog number"),
        ("satellite", "cospar_id", "for mass_kg", "Expected a COSPAR id"),
        ("satellite", "priority", "nan", "Expected a number"),
        ("satellite", "name", "x" * 65, "Expected a name of up to 64"),
        ("station", "latitude_deg", "91", "Expected -90 to 90 for latitude (deg), found"),
        ("station", "name", "007", "A station is already named 7"),
        ("design", "minimum_area_m2", "1", "at most low-drag area"),
        ("design", "mass_kg", "0", "Expected a positive number for mass"),
    ],
)
def test_a_form_obeys_the_importers_rules_and_keeps_what_was_typed(ada, what, field, text, problem):
    load("hardware_id,norad_id\nOLD,43001\n", "name,lat,lon,height_m\n7,0,0,0\n")
    before = AuditEntry.objects.count()
    page = ada.post(reverse(f"new-{what}"), GOOD[what] | {field: text})
    assert problem in page.context["form"].errors[field][0]
    assert (page.status_code, page.context["form"][field].value()) == (400, text)
    assert AuditEntry.objects.count() == before
    assert (Satellite.objects.count(), Station.objects.count(), Design.objects.count()) == (1, 1, 0)


@pytest.mark.parametrize("name", ["total", "#1", 'a,"b";c'])
def test_a_name_is_never_taken_for_a_part_of_a_table(ada, name):
    for what, model in (("station", Station), ("design", Design), ("satellite", Satellite)):
        ada.post(reverse(f"new-{what}"), GOOD[what] | {"name": name})
        assert model.objects.get().name == name


def test_an_edit_changes_only_what_was_edited_and_a_blank_clears(ada):
    ada.post(reverse("new-station"), STATION | {"sigma_m": "600", "elevation_mask_deg": "10"})
    station = Station.objects.get()
    path = reverse("edit-station", args=[station.pk])
    Station.objects.update(bias_m=120)
    opened = {"initial-bias_m": "0", "bias_m": "0", "initial-sigma_m": "600"}
    ada.post(path, STATION | opened | {"initial-elevation_mask_deg": "10"})
    values = Station.objects.values_list("latitude_deg", "bias_m", "sigma_m", "elevation_mask_deg")
    assert values.get() == (78.2, 120, None, 5)
    assert "Range noise (m): from 600 to none" in AuditEntry.objects.first().detail

    load("hardware_id,name,norad_id,cospar_id,flock\nA1,ONE,43001,2024-001A,F\n")
    edit(ada, "satellite", Satellite.objects.get(), norad_id="43002", flock="")
    values = Satellite.objects.values_list("name", "norad_id", "cospar_id", "flock")
    assert values.get() == ("ONE", 43002, "", None)


def test_a_changed_design_is_published_again_and_voids_the_waiting_plan(
    ada, plan, django_capture_on_commit_callbacks, monkeypatch
):
    monkeypatch.setattr("odcore.runtime.work._send", lambda task, calls: None)
    entries = list(Publication.current().entries.values())
    ada.post(reverse("new-design"), DESIGN)
    design = Design.objects.get()
    with django_capture_on_commit_callbacks(execute=True):
        ada.post(reverse("give-design", args=[design.pk]))
    assert (Plan.objects.get().state, Amendment.objects.count()) == ("lapsed", 3)

    # The satellite was measured to get twice the extra drag, which the new area then includes.
    Satellite.objects.filter(hardware_id="0A01").update(high_drag_gain=2)
    edit(ada, "design", design, name="6U XL", high_drag_area_m2="0.36")
    assert list(Satellite.objects.values_list("high_drag_gain", flat=True)) == pytest.approx(
        [1] * 3
    )
    assert (Design.objects.get().name, Amendment.objects.count()) == ("6U XL", 6)
    assert list(Publication.current().entries.values()) == entries
    assert "still have this design: DOVE 1" in retire(ada, "design", design).text


def test_a_retired_satellite_loses_its_windows_for_good_and_keeps_its_event(ada, plan):
    approve(plan.pk, "sam", NOW, acknowledged=True)
    satellite = Satellite.objects.get(hardware_id="0A01")
    assert commanded(NOW).filter(satellite=satellite).exists()
    path = reverse("retire-satellite", args=[satellite.pk])
    earlier = ada.get(path).context["retirement"].mark
    load(Intruder().cdm())
    event = Event.objects.get(other_number=30001)
    assert "effects have changed" in retire(ada, "satellite", satellite, mark=earlier).text
    assert f"{event} with OLD DEB, at Act, stays open" in ada.get(path).text
    refused = retire(logged_in("ana", "analyst"), "satellite", satellite)
    assert "also needs the role of planner or approver" in refused.text
    assert "still has windows in the command" in retire(ada, "flock", satellite.flock).text

    assert retire(ada, "satellite", satellite).status_code == 302
    cycle_at(NOW + timedelta(minutes=10))
    event.refresh_from_db()
    assert (event.closed, event.level, Publication.current().entries.count()) == (False, 2, 2)
    assert AuditEntry.about(event).filter(action=f"Retired {satellite}").exists()
    for page in (reverse("event", args=[event.pk]), reverse("plan", args=[plan.pk]), "/staff/"):
        assert ada.get(page).status_code == 200
    assert "ada" in authors_of(planned(user=""))

    ada.post(reverse("restore-satellite", args=[satellite.pk]))
    assert Satellite.objects.filter(active=True).count() == 3
    assert not commanded(NOW).filter(satellite=satellite).exists()


def test_a_satellite_with_an_accepted_attitude_cannot_be_retired(first, ada):
    load(Intruder().cdm())
    event = Event.objects.get()
    attitudes.accept(event.pk, event.governing_id, "rob", NOW)
    assert "has an accepted attitude" in retire(ada, "satellite", event.satellite).text
    assert commanded(NOW).count() == 1


def test_a_retired_station_loses_its_schedule_and_tokens_and_an_empty_flock_can_retire(ada):
    ada.post(reverse("new-station"), STATION | {"sigma_m": "600"})
    station = Station.objects.get()
    secret = ApiToken.issue("north", station)
    update_schedules(NOW)
    retire(ada, "station", station)
    update_schedules(NOW)
    assert (ApiToken.find(secret), hasattr(Station.objects.get(), "schedule")) == (None, False)

    ada.post(reverse("new-flock"), {"name": "Flock 1"})
    retire(ada, "flock", Flock.objects.get())
    assert (
        "A retired flock is already named"
        in ada.post(reverse("new-flock"), {"name": "FLOCK 1"}).text
    )
    load("hardware_id,flock\nA1,flock 1\n")
    assert Flock.objects.get().active


def test_the_demos_fleet_cannot_be_changed(ada):
    DataMode.claim(simulated=True)
    for what, values in (GOOD | {"flock": {"name": "F"}}).items():
        assert "holds the simulated demo" in ada.post(reverse(f"new-{what}"), values).text
    assert ada.post(FIND, {"number": "61001"}).status_code == 400
    assert "checklist" not in ada.get("/staff/").text
    assert not AuditEntry.objects.exists()
