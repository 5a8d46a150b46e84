"""The analyst's work, from the database through the staff pages."""

import re
from datetime import timedelta

import numpy as np
import pytest
from django.db import IntegrityError

from dovecote.models import Job
from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import DAY_S
from odcore.estimation.simulation import RangeErrors, simulate_fixes, simulate_ranges
from odcore.formats.element_set import ElementSet
from odcore.formats.gps import write_fixes
from odcore.formats.ranges import write_ranges
from odcore.formats.text import Document, InputError
from odcore.formats.tle import read_tles, write_tle
from odcore.models import AttitudeWindow, Identification, RealismReport, Satellite, Station, Trial
from odcore.orbits.prediction_errors import Marks, references_of
from odcore.orbits.solutions import last_solution
from odcore.orbits.trial_fits import run_trial
from tests.support.deployment import deployment, outside_tle
from tests.support.fleet import cycle_at, load, load_one_satellite
from validation.flights import BIASES_M, NOW, NOW_TT_S, STATIONS, STATIONS_CSV, flight

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]

HOUR = timedelta(hours=1)
PAGES = "/staff/satellites/0a01/"


def fixes_csv(environment, satellite="0A01"):
    tt_s = NOW_TT_S - np.arange(0, 2 * DAY_S, 300.0)
    return write_fixes(
        tt_s,
        satellite,
        simulate_fixes(flight().truth, tt_s, 10, environment.orientation, np.random.default_rng(0)),
        10,
    )


def solution():
    return last_solution(Satellite.objects.get(), NOW + 24 * HOUR)


@pytest.mark.slow
def test_a_deployment_of_twenty_with_swapped_tles_is_untangled(admin_client, environment):
    random, truths = np.random.default_rng(0), deployment()
    assigned = random.permutation(20)
    fleet = "hardware_id,norad_id\n" + "".join(
        f"D{i:02d},{50000 + assigned[i]}\n" for i in range(20)
    )
    catalog = "".join(
        write_tle(ElementSet(50000 + i, outside_tle(truth, random.normal(0, 1500)), f"OBJECT {i}"))
        for i, truth in enumerate(truths)
    )
    ranges = []
    for i, truth in enumerate(truths):
        seen = simulate_ranges(
            truth,
            STATIONS,
            NOW_TT_S - np.arange(0, DAY_S, 10.0),
            RangeErrors(BIASES_M),
            environment.orientation,
            random,
        )
        ranges.append(
            write_ranges(
                seen.tt_s,
                [STATIONS[s].name for s in seen.sensor],
                [f"D{i:02d}"] * len(seen),
                seen.value_m,
            )
        )
    load(STATIONS_CSV, fleet, catalog, *ranges)
    assert {job.fit for job in cycle_at().jobs.all()} == {Job.Fit.NEW}

    def numbers():
        return list(Satellite.objects.values_list("norad_id", flat=True))

    statuses = [one.status for one in Identification.objects.order_by("satellite__hardware_id")]
    assert statuses == ["Agrees" if assigned[i] == i else "Cross-tagged" for i in range(20)]
    assert numbers() == (50000 + assigned).tolist()
    ticked = re.findall(
        r'name="confirm" value="([\d:]+)"', admin_client.get("/staff/fleet/identification/").text
    )
    admin_client.post("/staff/fleet/identification/confirm/", {"confirm": ticked})
    assert numbers() == list(range(50000, 50020))
    assert Satellite.objects.filter(number_changes__changed_by="admin").count() == np.sum(
        assigned != np.arange(20)
    )


def test_confirming_takes_a_number_from_its_holder_and_refuses_a_stale_page(admin_client):
    load("hardware_id,norad_id,cospar_id\nA1,1,2024-001A\nA2,2,2024-001B\n")
    first = Satellite.objects.first()
    Identification.objects.create(
        satellite=first, as_of=NOW, number=2, rms_m=1, ambiguous=False, candidates=[]
    )
    for number, said in ((3, "matches have changed"), (2, "A2 lost its number")):
        assert (
            said
            in admin_client.post(
                "/staff/fleet/identification/confirm/",
                {"confirm": f"{first.pk}:{number}"},
                follow=True,
            ).text
        )
    assert list(Satellite.objects.values_list("norad_id", "cospar_id")) == [(2, ""), (None, "")]

    still_wrong = ElementSet(
        1, read_tles(Document("tle", flight().tle())).sets[0].elements, "A", "A1"
    )
    assert "staff found to be wrong" in load(write_tle(still_wrong))[0].notes[0]
    assert Satellite.objects.first().norad_id == 2


def test_gps_alone_gives_a_published_orbit(environment):
    load("hardware_id\n0A01\n")
    with pytest.raises(InputError, match="no satellite has"):
        load(fixes_csv(environment, "L47"))
    load(fixes_csv(environment, "L47"), satellite="0a01")
    ephemeris = cycle_at().publication.entries.get().ephemeris
    assert np.linalg.norm(ephemeris.first_state_eme2000[:3] - flight().next_day_m()[0]) < 15


def test_stations_are_calibrated_against_gps_when_staff_say_so(admin_client, environment):
    load_one_satellite()
    load(fixes_csv(environment))
    cycle_at()
    assert "Use the GPS value" in admin_client.get("/staff/stations/").text
    assert not Station.objects.exclude(bias_m=0).exists()
    for station in Station.objects.all():
        admin_client.post(f"/staff/stations/{station.pk}/calibrate/")
    load(STATIONS_CSV)
    assert cycle_at(NOW + HOUR).jobs.get().fit == Job.Fit.NEW
    for known, expected_m in zip(STATIONS, BIASES_M, strict=True):
        station = Station.objects.get(name=known.name)
        assert abs(station.bias_m - expected_m) < 3 * station.bias_sigma_m < 130
        # Calibrating again must find the same bias, and not what is left of it.
        assert np.mean(station.bias_samples.values_list("bias_m", flat=True)) == pytest.approx(
            station.bias_m, abs=40
        )
        assert solution().details["station_biases_m"][known.name] == pytest.approx(
            station.bias_m, abs=40
        )


def test_past_predictions_are_compared_with_later_solutions_gps_and_tles(admin_client, environment):
    load_one_satellite()
    earlier = cycle_at(NOW - 24 * HOUR).jobs.get().ephemeris.solution.forecast
    load(
        fixes_csv(environment),
        write_tle(ElementSet(43001, outside_tle(flight().truth, 1000))),
        tles="catalog",
    )
    cycle_at()
    marks = Marks.of(earlier)
    expected_m = np.linalg.norm(
        (marks.states_eme2000[:8] - flight().truth.states(marks.tt_s[:8]))[:, :3], axis=1
    )
    for kind in ("solution", "gps"):
        errors_m, _ = marks.against(references_of(earlier.satellite, kind, earlier.start))
        assert np.linalg.norm(errors_m[:8], axis=1) == pytest.approx(expected_m, abs=15)
        assert np.isnan(errors_m[8:]).all()
        assert [lead["hours"] for lead in RealismReport.objects.get(kind=kind).leads] == [6, 12, 24]
    page = admin_client.get(PAGES + "predictions/", {"forecast": earlier.pk}).text
    assert all(
        f'"name": "{name}"' in page for name in ("Later solution", "GPS truth", "Outside TLE")
    )
    assert "Too few predictions" in admin_client.get("/staff/fleet/realism/").text


def test_the_timeline_moves_the_published_orbit_and_past_windows_cause_a_refit(admin_client):
    load_one_satellite()
    before = cycle_at().jobs.get().ephemeris
    window = {"start": "2024-03-05 01:00", "end": "2024-03-05 13:00", "mode": "high_drag"}
    assert admin_client.post(PAGES + "operations/", window).status_code == 302
    assert (
        "already has high drag"
        in admin_client.post(PAGES + "operations/", window | {"end": "2024-03-05 02:00"}).text
    )
    job = cycle_at().jobs.get()
    (old, _), (new, _) = before.arrays.unpacked(), job.ephemeris.arrays.unpacked()
    ahead_m = (new[1440, :3] - old[1440, :3]) @ old[1440, 3:] / np.linalg.norm(old[1440, 3:])
    assert (job.fit, ahead_m > 2000) == (Job.Fit.NOT_NEEDED, True)
    assert (
        "COMMENT Includes high drag from 2024-03-05 01:00:00"
        in admin_client.get("/0A01_oem.txt").text[:2000]
    )
    load("satellite,start,end,mode\n0A01,2024-03-04T10:00,2024-03-04T10:30,minimum_area\n")
    assert cycle_at().jobs.get().fit == Job.Fit.NEW


def test_the_database_itself_refuses_overlapping_windows():
    load("hardware_id\nA1\nA2\n")
    first, second = Satellite.objects.all()
    for satellite, start in ((first, NOW), (second, NOW), (first, NOW + HOUR)):
        AttitudeWindow.objects.create(
            satellite=satellite, start=start, end=start + HOUR, mode=Mode.HIGH_DRAG
        )
    with pytest.raises(IntegrityError):
        AttitudeWindow.objects.create(
            satellite=first, start=NOW + HOUR / 2, end=NOW + HOUR, mode=Mode.MINIMUM_AREA
        )


def test_a_design_gives_the_areas_and_the_drag_prior():
    flown = flight(
        450,
        attitude=Shape(free_share=0.5).drag_scale(
            [Window(NOW_TT_S - DAY_S, NOW_TT_S - DAY_S / 2, Mode.HIGH_DRAG)]
        ),
    )
    load(
        "design,mass_kg,cd,low_drag_area_cm2,high_drag_area_cm2,minimum_area_cm2,free_share\nLight,3.3,2.2,370,1950,200,0.5\n",
        "hardware_id,design\n0A01,light\n",
        "satellite,start,end,mode\n0A01,2024-03-04T00:00,2024-03-04T12:00,high_drag\n",
        *(STATIONS_CSV, flown.tle(), flown.ranges_csv()),
    )
    cycle_at()
    assert (solution().warnings, solution().details["drag_prior"]) == ([], "the satellite's shape")
    assert solution().drag_m2_kg == pytest.approx(0.025, rel=0.25)


def test_the_drag_prior_comes_from_a_solution_that_shares_no_data():
    flown = flight(days=6.0)
    load(STATIONS_CSV, flown.tle(), flown.ranges_csv())
    priors = [
        cycle_at(NOW - hours * HOUR).jobs.get().ephemeris.solution.details["drag_prior"]
        for hours in (104, 48, 0)
    ]
    assert priors == ["the starting orbit", "the starting orbit", "an earlier solution"]


def test_a_pass_is_excluded_and_restored(admin_client):
    load_one_satellite()
    cycle_at()
    whole, newest = solution().details, flight().tracking.passes[-1]
    form = dict(
        re.findall(
            r'name="(station|start|end)" value="([^"]*)"',
            admin_client.get(PAGES + "residuals/").text,
        )[:3]
    )
    assert (
        "Excluded</span>" in admin_client.post(PAGES + "residuals/exclude/", form, follow=True).text
    )
    cycle_at()
    fewer = solution().details
    assert fewer["used"] + fewer["rejected"] == whole["used"] + whole["rejected"] - len(newest.rows)
    assert solution().epoch_tt_s < newest.first_tt_s
    admin_client.post(
        PAGES + f"residuals/restore/{Satellite.objects.get().excluded_passes.get().pk}/"
    )
    cycle_at()
    assert solution().details["used"] == whole["used"]


def request_trial(client, **changes):
    client.post(
        PAGES + "refits/", {"gravity_degree": 20, "span_days": 1, "measurements": "all"} | changes
    )
    trial = Trial.objects.latest("id")
    run_trial(trial.pk)
    return f"/staff/trials/{trial.pk}/"


@pytest.mark.parametrize("keep", [True, False])
def test_a_trial_changes_nothing_until_adopted_and_then_is_published(admin_client, keep):
    newest = flight().tracking.tt_s > NOW_TT_S - 4 * 3600
    load_one_satellite(chosen=~newest)
    hourly = cycle_at().jobs.get().ephemeris.solution
    page = request_trial(admin_client)
    assert "Difference over the next day" in admin_client.get(page).text
    assert cycle_at().jobs.get().ephemeris.solution == hourly

    admin_client.post(page + "adopt/", {"keep_settings": "on"} if keep else {})
    job = cycle_at().jobs.get()
    adopted = job.ephemeris.solution
    assert (job.fit, adopted.adopted_by, adopted.force_model["gravity_degree"]) == (
        Job.Fit.NOT_NEEDED,
        "admin",
        20,
    )
    assert "already adopted" in admin_client.post(page + "adopt/", follow=True).text
    load(flight().ranges_csv(chosen=newest))
    assert cycle_at().jobs.get().ephemeris.solution.force_model["gravity_degree"] == (
        20 if keep else 50
    )


def test_a_trial_that_newer_data_has_overtaken_is_not_adopted(admin_client):
    newest = flight().tracking.tt_s > NOW_TT_S - 4 * 3600
    load_one_satellite(chosen=~newest)
    page = request_trial(admin_client)
    load(flight().ranges_csv(chosen=newest))
    cycle_at()
    assert "Run it again" in admin_client.post(page + "adopt/", follow=True).text
    assert solution().adopted_by == ""


def test_a_trial_that_fails_says_why_and_bad_settings_are_refused(admin_client):
    load_one_satellite()
    assert (
        "needs 3 measurements"
        in admin_client.get(request_trial(admin_client, measurements="gps")).text
    )
    assert (
        admin_client.post(
            PAGES + "refits/", {"gravity_degree": 99, "measurements": "all"}
        ).status_code
        == 400
    )


def test_fleet_health_puts_the_worst_first_in_a_fixed_number_of_queries(
    admin_client, django_assert_max_num_queries, monkeypatch
):
    # The navigation's queries are on every page, and the operations page's tests count them.
    monkeypatch.setattr("dovecote.web.context.navigation_counts", lambda now: {})
    load_one_satellite()
    load(
        "hardware_id\n" + "".join(f"Z{n}\n" for n in range(15)),
        flight(seed=1).tle("BAD", "0B02", 43002),
    )
    load(
        flight(seed=1).ranges_csv(
            "0B02", offset_m=np.random.default_rng(0).uniform(0, 1e6, len(flight(seed=1).tracking))
        )
    )
    cycle_at()
    with django_assert_max_num_queries(10):
        rows = admin_client.get("/staff/fleet/").context["rows"]
    assert (str(rows[0].satellite), rows[0].labels[:2]) == ("0B02", ["No solution", "Fit failed"])
    assert (str(rows[-1].satellite), rows[-1].labels) == ("0A01", [])


def test_every_page_has_something_to_say_about_a_satellite_with_no_data(admin_client):
    load(STATIONS_CSV, "hardware_id\n0A01\n")
    paths = [PAGES + tab for tab in ("", "residuals/", "predictions/", "operations/")]
    paths += [
        "/staff/fleet/realism/",
        "/staff/fleet/identification/",
        "/staff/stations/",
        f"/staff/stations/{Station.objects.first().pk}/",
    ]
    assert [path for path in paths if 'class="empty"' not in admin_client.get(path).text] == []
