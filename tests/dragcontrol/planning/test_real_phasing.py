from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from odcore.astro.mean_elements import MeanElements
from validation.real_phasing import FLOCKS, phasing_of, real_phasing, snapshots_of
from validation.tle_histories import histories


def made_up_history(side, lag_days):
    """One of two satellites that part by 180 degrees in 200 days, as 180 = a T^2 / 4 for 0.018."""
    for day in np.arange(0, 400, 20) + lag_days:
        pushed = np.clip(day - 100 * side, 0, 100)
        rate = 0.005 * day + 0.018 * pushed
        angle = 0.005 * day**2 / 2 + 0.018 * pushed * (day - 100 * side - pushed / 2)
        epoch = datetime(2019, 1, 1, tzinfo=UTC) + timedelta(days=day)
        # The mean anomaly advances at SGP4's own rate, which includes J2.
        sgp4 = MeanElements(epoch, 15.2, 0.001, 97.4, 0.0, 0.0, 0.0, 0.0).satrec()
        angle += 1440 * np.degrees(sgp4.mdot + sgp4.argpdot) * day
        yield MeanElements(epoch, 15.2 + rate / 360, 0.001, 97.4, 0.0, 0.0, angle % 360, 0.0)


def test_a_known_authority_and_time_are_recovered_from_tles(data):
    found = phasing_of(snapshots_of([list(made_up_history(n, 0.3 * n)) for n in (0, 1)]))
    assert found.achieved_deg_day2 == pytest.approx(0.018, rel=0.01)
    # Each is within 2 degrees of its slot for the last sqrt(2 x 4 / 0.018) = 21 days.
    assert found.formed_days == pytest.approx((160, 180))
    assert found.planned_days(0.018) == pytest.approx((179, 200), abs=1)


def test_flock_3k_has_the_gaps_that_the_data_notes_give(data):
    snapshots = snapshots_of(list(histories(FLOCKS["3K"]).values()))
    nearest = min(snapshots, key=lambda one: abs(one.time.date() - date(2019, 10, 29)))
    angles_deg = np.sort(nearest.angles_deg)
    gaps_deg = np.diff(angles_deg, append=angles_deg[0] + 360).round(1)
    assert ((gaps_deg >= 29.5) & (gaps_deg <= 30.2)).sum() == 11


@pytest.mark.parametrize("flock", FLOCKS)
def test_planet_achieved_no_more_than_the_model_allows_and_took_no_less(data, flock):
    found = real_phasing(flock)
    assert 0 < found.achieved_deg_day2 < found.modelled_deg_day2
    assert found.planned_days(found.modelled_deg_day2)[0] < found.formed_days[0]
