import csv
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from dovecote import api


def test_the_reference_approach_is_found_from_paths_orbits_and_ephemerides(data):
    for read in (str, api.read_orbit, api.read_ephemeris):
        fleet, catalog = read(data / "cases/mine.oem"), read(data / "cases/even.oem")
        [found] = api.screen(fleet, catalog, start="2024-03-01", days=0.02, radius_m=5e3).approaches
        # The reference data's README gives these values.
        assert (found.secondary, found.miss_m) == ("90001", pytest.approx(100, abs=0.5))
        expected = datetime(2024, 3, 1, 0, 15, 30, tzinfo=UTC)
        assert abs(found.tca - expected) < timedelta(milliseconds=1)


def test_the_sample_has_one_close_approach_which_its_cdm_describes(sample, prediction):
    assessment = api.assess(sample.cdm)
    assert (assessment.miss_m, assessment.warnings) == (pytest.approx(40, abs=0.01), ())
    for fleet in (sample.truth, prediction, api.read_orbits(sample.fleet)):
        screening = api.screen(fleet, sample.catalog, start=sample.end, days=1, radius_m=5e3)
        [found] = screening.approaches
        assert (found.primary, found.secondary) == ("SIMULATED-1", assessment.cdm.secondary)
        assert abs(found.tca - assessment.tca) < timedelta(seconds=1)
        assert (screening.gaps, screening.warnings) == ((), ())


def test_a_prediction_does_not_meet_its_own_tle(sample, prediction):
    screening = api.screen(prediction, sample.fleet, start=sample.end, days=1, radius_m=5e3)
    assert (screening.approaches, screening.catalog_count) == ((), 1)


def test_a_screening_says_where_an_orbit_ends(sample):
    screening = api.screen(
        sample.truth, sample.catalog, start=sample.end, days=2, semi_axes_rtn_m=(400, 44e3, 51e3)
    )
    [gap] = screening.gaps
    assert (gap.satellite, gap.is_in_fleet) == ("SIMULATED-1", True)
    assert abs(gap.start - sample.end - timedelta(days=1)) <= timedelta(minutes=10)
    with pytest.raises(api.NoResultError, match="could not be screened") as caught:
        api.screen(sample.truth, [], start="2024-04-01", days=1, radius_m=5e3)
    assert "not fully screened" in caught.value.warnings[0]


def test_an_assessment_agrees_with_nasas(data):
    row = next(csv.DictReader((data / "cdm/cara/expected.csv").read_text().splitlines()))
    [cdm] = api.read_cdms(data / "cdm/cara" / row["file"])
    ours = api.assess(
        cdm, hard_body_radius_m=float(row["hbr_m"]), monte_carlo=True, most_trials=20_000
    )
    assert ours.pc_2d == pytest.approx(float(row["pc_2d"]), rel=1e-4)
    assert np.hypot(*ours.plane_miss_m) == pytest.approx(float(row["miss_m"]), abs=0.1)
    low, high = ours.monte_carlo.interval_95
    assert low < float(row["pc_mc"]) < high


def test_a_file_of_several_messages_is_not_assessed_as_one(sample, tmp_path):
    (tmp_path / "two").write_text(sample.cdm.read_text() + sample.cdm.read_text())
    assert len(api.read_cdms(tmp_path / "two")) == 2
    with pytest.raises(api.InputError, match="holds 2 messages"):
        api.assess(tmp_path / "two")


def test_two_satellites_are_phased_in_the_time_that_kinematics_gives():
    satellites = [{"id": name, "angle_deg": np.float32(0), "rate_deg_day": 0} for name in "ab"]
    satellites.append({"id": "dead", "manoeuvrable": False})
    plan = api.plan_phasing({"authority_deg_day2": 0.2, "satellites": satellites})
    # Each has high drag for half the time, so the gap is 180 deg = a (T / 2)^2.
    assert plan.duration_days == pytest.approx(2 * np.sqrt(180 / 0.2), rel=1e-3)
    assert np.ptp(plan.angles_deg(plan.duration_days)) == pytest.approx(180, abs=0.02)
    assert np.ptp(plan.rates_deg_day(plan.duration_days)) == pytest.approx(0, abs=1e-3)
    assert (plan.left_out, "dead" in plan.warnings[0]) == (("dead",), True)
