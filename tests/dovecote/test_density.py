"""The density calibration in the hourly cycle, on the pages and in the public API."""

from datetime import timedelta

import numpy as np
import pytest

from dovecote.models import Job
from dovecote.pipeline.cycle import run_chore, run_job, start_amendment, start_cycle
from ephemerides.models import Publication
from ephemerides.publication.amendments import request_amendment
from odcore.density.calibration import CalibrationError
from odcore.models import Alert, AlertChannel, DensityCalibration, Satellite, Solution
from odcore.orbits.solutions import predict_solution
from tests.support.fleet import cycle_at, finish, restore_or_build
from tests.support.measured_fleet import SUBJECT, error_of, load_member, load_neighbours
from validation.fleet_flights import THICKENING, Troubles
from validation.flights import NOW

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
SILENT, LATER = Troubles(silent_hours=20), NOW + timedelta(minutes=5)


def publish_with_a_silent_satellite():
    load_neighbours()
    load_member(SILENT)
    cycle_at()


@pytest.fixture
def _published():
    restore_or_build(publish_with_a_silent_satellite)


def public():
    return Publication.current().entries.get(hardware_id=SUBJECT).ephemeris


@pytest.mark.usefixtures("_published")
def test_a_failed_calibration_falls_back_to_a_worse_orbit_and_says_so(monkeypatch, client):
    (together_m, mahalanobis2), calibration = error_of(SILENT), DensityCalibration.objects.get()
    assert (public().calibration, public().solution.calibration) == (calibration, calibration)
    assert f"calibration {calibration.pk}." in client.get(f"/{SUBJECT}_oem.txt").text
    # Whatever predicts from the solution, such as a plan's review, gets the public orbit.
    [state] = predict_solution(public().solution, public().tt_s[[0, 1440]]).states_eme2000[1:]
    assert state == pytest.approx(public().table()[1][1440], abs=1.0)

    def fail(as_of, now):
        raise CalibrationError("The equations have no solution.")

    monkeypatch.setattr("dovecote.pipeline.chores.calibrate_fleet", fail)
    AlertChannel.objects.create(destination="staff@example.org", topics=["site"])
    cycle = start_cycle(LATER)
    for job in cycle.jobs.all():
        run_job(job.pk)

    assert (public().calibration, public().solution.calibration) == (None, None)
    assert "density calibration failed" in public().warnings[-1]
    assert Alert.objects.filter(subject="The density calibration failed").count() == 1
    assert (together_m < error_of(SILENT)[0] / 2, mahalanobis2 < 12) == (True, True)


@pytest.mark.usefixtures("_published")
def test_with_workers_the_calibration_is_a_task_between_the_fits_and_the_predictions():
    cycle = start_cycle(LATER)
    for job in cycle.jobs.all():
        run_job(job.pk, has_workers=True)
    assert not cycle.jobs.exclude(ephemeris=None).exists()

    # A message may come twice.
    for _ in range(2):
        run_chore(cycle.chores.get().pk)
    for job in cycle.jobs.all():
        run_job(job.pk, has_workers=True)

    cycle.refresh_from_db()
    assert cycle.publication == Publication.current()
    assert set(cycle.jobs.values_list("attempts", "fit")) == {(1, Job.Fit.NOT_NEEDED)}
    # The same fits give no new calibration.
    assert cycle.calibration == public().calibration == DensityCalibration.objects.get()


@pytest.mark.usefixtures("_published")
def test_a_replay_uses_only_what_was_known_and_leaves_the_public_solution_alone():
    before, as_of = Solution.objects.get(pk=public().solution_id), NOW - timedelta(hours=14)

    replay = cycle_at(LATER, as_of)

    ephemeris = replay.publication.entries.get(hardware_id=SUBJECT).ephemeris
    assert (ephemeris.solution, ephemeris.calibration.data_end <= as_of) == (before, True)
    assert ephemeris.calibration != before.calibration == DensityCalibration.newest()
    assert Solution.objects.get(pk=before.pk).calibrated_values == before.calibrated_values


@pytest.mark.usefixtures("_published")
def test_an_amendment_keeps_the_orbit_that_a_plan_was_reviewed_on():
    before = public()
    Solution.objects.filter(satellite__hardware_id="0A00").update(withdrawn="It is wrong.")
    request_amendment([Satellite.objects.get(hardware_id=SUBJECT)], "of a test")

    finish(start_amendment(LATER))

    assert (public() != before, public().calibration) == (True, before.calibration)
    assert public().first_state_eme2000 == before.first_state_eme2000


def test_a_site_with_no_fits_says_that_it_has_no_density(client, admin_client):
    assert client.get("/api/v1/density/").status_code == 404
    assert "has not been calibrated" in admin_client.get("/staff/weather/").text


@pytest.mark.usefixtures("_published")
def test_the_public_density_shows_the_thickening(client, admin_client):
    found = client.get("/api/v1/density/").json()
    ratio = dict(zip(found["starts"], found["levels"][1]["ratio"], strict=True))
    thickening = ratio["2024-03-04T15:00:00Z"] / ratio["2024-03-03T00:00:00Z"]
    assert (found["satellites"], thickening) == (3, pytest.approx(THICKENING, rel=0.1))
    assert np.all(np.array(found["levels"][1]["log_sigma"]) > 0)
    assert client.get("/api/v1/density/?at=2024-03-01T00:00Z").status_code == 404
    assert "rests on 3 satellites" in admin_client.get("/staff/weather/").text
