from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from odcore.astro.timescales import tt_from_datetime, utc_from_tt
from odcore.histories.catalog import corrected_orbits, may_be_corrected
from odcore.histories.correction import states_teme_of
from tests.support.histories import DOVES, TIME, as_issued, burnt, changed, known, well_tracked
from validation import tle_histories

pytestmark = pytest.mark.usefixtures("data")
START_TT_S, END_TT_S = (tt_from_datetime(TIME + timedelta(days=days)) for days in (0, 7))


def corrected(*histories):
    return corrected_orbits(histories, as_issued().weather, END_TT_S)


def test_only_a_history_of_plain_drag_is_corrected():
    history = known(58271)
    doubtful = [
        history[-4:],
        [*history[:-1], changed(history[-1], mean_anomaly_deg=2)],
        [burnt(one, TIME - timedelta(days=3), -0.01) for one in history],
        [replace(one, bstar_per_earth_radius=10 * one.bstar_per_earth_radius) for one in history],
        [*history[:-3], changed(history[-3], mean_motion_rev_day=2.5), *history[-2:]],
    ]
    good, *others = corrected(history, *doubtful)
    assert good.elements == history[-1]
    assert others == [None] * len(doubtful)


def test_high_eccentric_old_and_future_tles_are_not_read():
    newest = known(58271)[-1]
    assert may_be_corrected(newest, START_TT_S)
    assert not may_be_corrected(replace(newest, mean_motion_rev_day=14.5), START_TT_S)
    assert not may_be_corrected(replace(newest, eccentricity=0.02), START_TT_S)
    assert not may_be_corrected(newest, END_TT_S)
    assert not may_be_corrected(newest, newest.epoch_tt_s - 60)


def test_an_object_is_corrected_the_same_alone_and_in_a_crowd():
    histories = [known(number) for number in well_tracked(4)]
    histories[1] = histories[1][-7:]
    utc_s = utc_from_tt(np.linspace(START_TT_S, END_TT_S, 50))
    together = states_teme_of(corrected(*histories), utc_s)
    for history, states in zip(histories, together, strict=True):
        [alone] = corrected(history)
        assert abs(alone.states_teme(utc_s) - states).max() < 1


def test_a_corrected_orbits_velocity_is_the_rate_of_its_position():
    [orbit] = corrected(known(58271))
    before, now, after = orbit.states_teme(utc_from_tt(END_TT_S + np.array([-0.5, 0, 0.5])))
    # SGP4's own velocities are wrong by some centimetres a second.
    assert np.linalg.norm(after[:3] - before[:3] - now[3:]) < 0.05


@pytest.mark.slow
def test_the_corrected_catalog_beats_sgp4_on_real_doves():
    chosen = list(tle_histories.cases(DOVES))[::7]
    ours_m, sgp4_m = (
        tle_histories.medians_m(tle_histories.errors_of(method, chosen)[0])
        for method in (tle_histories.as_in_screening, tle_histories.plain_sgp4)
    )
    one_day, _, six_days = ours_m / sgp4_m
    assert one_day <= 1
    assert six_days <= 0.8
