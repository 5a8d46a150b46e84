from datetime import timedelta

import numpy as np
import pytest
from django.db import connection

from dovecote.models import Cycle, Job
from dovecote.pipeline import cycle as cycles
from dovecote.pipeline.health import alert_if_missed
from ephemerides.models import Entry, Publication
from ephemerides.publication.amendments import request_amendment
from odcore.astro.force_model import Spacecraft
from odcore.formats.states import StateVector, write_states
from odcore.models import Alert, AlertChannel, PredictedPass, Satellite, Schedule, Solution
from tests.support.fleet import cycle_at, finish, load, load_one_satellite
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight, orbit

pytestmark = pytest.mark.django_db(transaction=True)

HOUR = timedelta(hours=1)


def state_line(hardware_id, height_km):
    return write_states([StateVector(hardware_id, NOW_TT_S, orbit(height_km), Spacecraft(0.025))])


def messages_sent():
    with connection.cursor() as cursor:
        cursor.execute("SELECT count(*) FROM pgmq.q_celery")
        return cursor.fetchone()[0]


def test_only_new_data_is_fitted_even_if_it_arrives_late():
    late = np.arange(len(flight().tracking)) < 200
    load_one_satellite(chosen=~late)
    assert [cycle_at(NOW + n * HOUR).jobs.get().fit for n in range(2)] == [
        Job.Fit.NEW,
        Job.Fit.NOT_NEEDED,
    ]
    load(flight().ranges_csv(chosen=late))
    job = cycle_at(NOW + 2 * HOUR).jobs.get()
    details = job.ephemeris.solution.details
    assert (job.fit, details["used"] + details["rejected"]) == (Job.Fit.NEW, len(flight().tracking))


def test_a_failed_fit_publishes_the_last_good_solution_with_its_age(client):
    newer = flight().tracking.tt_s > NOW_TT_S - 6 * 3600
    load_one_satellite(chosen=~newer)
    good = cycle_at(NOW - 6 * HOUR).jobs.get().ephemeris.solution
    load(
        flight().ranges_csv(
            chosen=newer, offset_m=np.random.default_rng(0).uniform(1e4, 1e6, newer.sum())
        )
    )
    job = cycle_at().jobs.get()
    assert (job.fit, job.ephemeris.solution, Solution.objects.count()) == (Job.Fit.FAILED, good, 1)
    header = client.get("/0A01_oem.txt").text[:2000]
    assert f"Solution age at publication: {(NOW - good.epoch) / HOUR:.1f} h" in header
    assert "WARNING: The latest fit failed" in header
    assert "Fit failed" in client.get("/").text


def test_a_replay_uses_only_what_had_been_measured_and_leaves_the_public_catalog():
    load_one_satellite()
    live = cycle_at().publication
    as_of = NOW - timedelta(hours=20, seconds=7)
    replay = cycle_at(NOW + HOUR, as_of).publication.entries.get().ephemeris
    known = flight().tracking.tt_s <= NOW_TT_S - (NOW - as_of).total_seconds()
    assert replay.solution.details["used"] + replay.solution.details["rejected"] == known.sum()
    assert (replay.start, Publication.current()) == (as_of, live)
    assert (
        cycle_at(NOW + 2 * HOUR).jobs.get().ephemeris.solution
        == live.entries.get().ephemeris.solution
    )


def test_nothing_is_public_until_the_last_job_ends_and_jobs_may_run_twice():
    load(state_line("A1", 500), state_line("A2", 510))
    cycle = cycles.start_cycle(NOW)
    first, second = cycle.jobs.values_list("pk", flat=True)
    for job_id in (first, first):
        cycles.run_job(job_id)
    assert not Publication.objects.exists()
    for job_id in (second, second, first):
        cycles.run_job(job_id)
    assert Publication.objects.get().entries.count() == 2
    assert list(cycle.jobs.values_list("attempts", flat=True)) == [1, 1]


def test_a_failure_while_publishing_leaves_no_part_of_a_publication(monkeypatch):
    load(state_line("A1", 500))
    with monkeypatch.context() as patch:
        patch.setattr("ephemerides.publication.publishing.write_tle", lambda entry: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            cycle_at()
    assert not Publication.objects.exists()
    cycles.resume_stalled_cycles(Cycle.objects.get().active_at + HOUR)
    assert Entry.objects.get().tle


def test_one_satellites_crash_does_not_hold_up_the_others(monkeypatch):
    load(state_line("A1", 500), state_line("A2", 510))
    real = cycles.make_ephemeris
    monkeypatch.setattr(
        cycles,
        "make_ephemeris",
        lambda s, *times: real(s, *times) if str(s.satellite) == "A2" else 1 / 0,
    )
    first, second = cycle_at().publication.entries.all()
    assert (first.ephemeris, "internal error" in first.withheld, bool(second.tle)) == (
        None,
        True,
        True,
    )


@pytest.mark.parametrize(("attempts", "published"), [(2, True), (4, False)])
def test_a_job_that_keeps_killing_its_worker_is_given_up(attempts, published):
    load_one_satellite()
    job = cycles.start_cycle(NOW).jobs.get()
    Job.objects.update(attempts=attempts)
    cycles.run_job(job.pk)
    job.refresh_from_db()
    assert (job.fit, job.ephemeris is not None, job.finished_at is not None) == (
        Job.Fit.FAILED,
        published,
        True,
    )


def test_lost_tasks_are_sent_again_once_a_cycle_stalls():
    load(state_line("A1", 500))
    cycles.start_cycle(NOW)
    before = messages_sent()
    for seconds, sent in ((5, 0), (60, 1), (65, 1)):
        cycles.resume_stalled_cycles(NOW + timedelta(seconds=seconds))
        assert messages_sent() == before + sent


def test_there_is_one_scheduled_cycle_an_hour():
    for minutes in (0.2, 20, 59.9, 60, 61):
        cycles.start_scheduled_cycle(NOW + timedelta(minutes=minutes))
    assert list(Cycle.objects.order_by("slot").values_list("slot", flat=True)) == [NOW, NOW + HOUR]


def test_an_orbit_too_old_is_not_published_and_an_empty_catalog_is_never_published():
    load(state_line("A1", 600))
    first = cycle_at().publication
    late = cycle_at(NOW + timedelta(days=31))
    assert "more than 30 days old" in late.jobs.get().withheld
    assert (late.publication, Publication.current()) == (None, first)


def test_reentry_cuts_the_ephemeris_short_and_then_ends_it(client):
    load(state_line("LOW", 215), state_line("HIGH", 500))
    ephemeris = cycle_at().publication.entries.get(hardware_id="LOW").ephemeris
    assert timedelta(0) <= ephemeris.reentry - ephemeris.stop < timedelta(minutes=1)
    assert "WARNING: Ends at predicted re-entry" in client.get("/low_oem.txt").text
    assert "Re-entry is predicted" in client.get("/satellites/low/").text
    last = cycle_at(ephemeris.stop - timedelta(minutes=3)).publication.entries.get(
        hardware_id="LOW"
    )
    assert "internal" not in last.withheld
    assert (
        "re-enter"
        in cycle_at(ephemeris.reentry + HOUR).jobs.get(satellite__hardware_id="LOW").withheld
    )


def test_a_satellite_with_only_a_tle_is_published_and_marked(client):
    load(flight().tle())
    cycle_at()
    header = client.get("/0A01_oem.txt").text[:2000]
    assert "From an imported TLE" in header
    assert "covariance is assumed" in header


def test_ranges_with_no_orbit_to_start_from_say_so():
    load(STATIONS_CSV, "hardware_id\n0A01\n", flight().ranges_csv())
    assert "no orbit to start from" in cycle_at().jobs.get().fit_problem


def test_an_inactive_satellite_is_left_out():
    load(state_line("A1", 500), state_line("A2", 510))
    Satellite.objects.filter(hardware_id="A1").update(active=False)
    assert [str(entry) for entry in cycle_at().publication.entries.all()] == ["A2"]


def test_a_corrected_input_takes_effect_even_if_it_was_seen_before():
    load_one_satellite()
    states = []
    for text in (STATIONS_CSV.replace("52.0", "52.0003"), STATIONS_CSV) * 2:
        load(text, state_line("A1", 500 if text == STATIONS_CSV else 500.01))
        states.append(
            [e.ephemeris.first_state_eme2000[:3] for e in cycle_at().publication.entries.all()]
        )
    # The first fit starts from a TLE, and so differs a little from all that follow it.
    wrong_m, corrected_m = np.linalg.norm(np.array(states[2:]) - states[1], axis=2)
    assert (corrected_m < 2).all()
    assert (wrong_m > 4).all()


def test_a_wrong_imported_state_does_not_block_the_fit():
    load_one_satellite()
    load(write_states([StateVector("0A01", NOW_TT_S - 86400, orbit(700, 30), Spacecraft(0.025))]))
    assert cycle_at().jobs.get().ephemeris.solution.source == Solution.Source.FIT


def test_a_chore_that_crashes_is_shown_and_stops_nothing_else(admin_client, monkeypatch):
    load(state_line("A1", 500))
    monkeypatch.setattr("dovecote.pipeline.chores.identify_fleet", lambda as_of: 1 / 0)
    cycle = cycles.start_cycle(NOW)
    cycles.run_job(cycle.jobs.get().pk)
    assert Cycle.objects.get().publication is not None
    for chore in cycle.chores.all():
        cycles.run_chore(chore.pk)
    assert Cycle.objects.get().finished_at is not None
    assert "Identification of the fleet failed" in admin_client.get("/staff/").text


def test_an_amendment_leaves_the_other_satellites_their_passes():
    load(STATIONS_CSV, state_line("0A01", 500) + state_line("0A02", 600))
    hourly = cycles.start_cycle(NOW)
    for job in hourly.jobs.all():
        cycles.run_job(job.pk)
    request_amendment(Satellite.objects.filter(hardware_id="0A01"), "of a test")
    finish(cycles.start_amendment(NOW), all_chores=True)
    finish(hourly, all_chores=True)
    assert {str(one.satellite) for one in PredictedPass.objects.all()} == {"0A01", "0A02"}
    booked = {one["satellite"] for plan in Schedule.objects.all() for one in plan.bookings}
    assert booked == {"0A01", "0A02"}


def test_an_amendment_does_not_put_off_the_alert_of_a_missed_publication():
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    load(state_line("0A01", 500))
    cycle_at()
    request_amendment(Satellite.objects.all(), "of a test")
    finish(cycles.start_amendment(NOW + 2 * HOUR))
    for key, hours in zip(Publication.objects.order_by("pk"), (0, 2), strict=True):
        Publication.objects.filter(pk=key.pk).update(created_at=NOW + hours * HOUR)
    alert_if_missed(NOW + 3 * HOUR)
    assert Alert.objects.filter(subject="A publication was missed").count() == 1


def test_a_job_that_is_run_again_forgets_its_earlier_failure():
    load(state_line("0A01", 500))
    job = cycles.start_cycle(NOW).jobs.get()
    Job.objects.update(fit=Job.Fit.FAILED, fit_problem="It did not converge.")
    cycles.run_job(job.pk)
    assert Entry.objects.get().fit_problem == ""
