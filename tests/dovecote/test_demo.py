from datetime import timedelta

import numpy as np
import pytest

from dovecote import demo
from dovecote.demo.flock import fly_truth
from dovecote.home import SetupError
from dovecote.models import DemoTruth, Job
from odcore.models import Range, Satellite, Station
from tests.support.fleet import cycle_at, load
from validation.cases import rms_m
from validation.flights import NOW, STATIONS_CSV

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.mark.slow
def test_the_demo_keeps_ranging_and_its_catalog_follows_the_truth():
    demo.seed_demo(NOW - timedelta(hours=3), print)
    before = Range.objects.count()
    demo.advance_demo(NOW)
    assert (Satellite.objects.count(), Station.objects.count()) == (12, 3)
    assert (
        Range.objects.filter(time__gt=NOW - timedelta(hours=3)).count()
        == Range.objects.count() - before
        > 0
    )

    # Each satellite that is not ranged has its own measure of the noise that was simulated.
    noises = {
        "SIMULATED03": ("gps_noise_m", pytest.approx(6, rel=0.15)),
        "SIMULATED10": ("method", "TLE history"),
        "SIMULATED11": ("doppler_rms_hz", pytest.approx(10, rel=0.1)),
    }
    errors_m = []
    for job in cycle_at(all_chores=True).jobs.all():
        name, solution = job.satellite.hardware_id, job.ephemeris.solution
        assert job.fit == (Job.Fit.NOT_NEEDED if name == "SIMULATED10" else Job.Fit.NEW)
        key, expected = noises.get(name, ("residual_rms_m", pytest.approx(650, rel=0.05)))
        assert solution.details[key] == expected
        # Two satellites have each other's catalog number, and so start from the wrong TLEs.
        assert bool(solution.warnings) == (name in ("SIMULATED04", "SIMULATED05")), name
        truth = fly_truth(DemoTruth.objects.get(satellite=job.satellite), NOW + timedelta(days=1))
        states, covariances = job.ephemeris.arrays.unpacked()
        errors_m.append(rms_m((states[:1441] - truth.states(job.ephemeris.tt_s[:1441]))[:, :3]))
        assert errors_m[-1] < 3 * np.sqrt(np.mean(covariances[:1441, 1, 1]))
    # A fit that shared the truth's model would do better than this.
    assert np.median(errors_m) > 20


def test_the_demo_is_refused_in_a_database_of_real_data():
    load(STATIONS_CSV)
    with pytest.raises(SetupError, match="real data"):
        demo.seed_demo(NOW, print)
    demo.advance_demo(NOW)
    assert not Satellite.objects.exists()
