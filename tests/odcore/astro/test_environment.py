from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.daily import Quality, day_of
from odcore.astro.earth_orientation import TAI_MINUS_UTC, EarthOrientation
from odcore.astro.space_weather import SpaceWeather, slot_of
from odcore.formats.times import parse_time


def weather(days, flux, quality):
    values = np.full((len(days), 11), 5.0)
    values[:, :2] = flux
    return SpaceWeather(np.array(days), values, np.array(quality))


def test_indices_follow_the_nrlmsise_convention():
    table = weather(range(4), 100, [0] * 4)
    table.values[:, 0] = [101, 102, 103, 104]
    table.values[:, 3:] = np.arange(32).reshape(4, 8)
    indices = table.indices(np.array([26]))
    assert indices.f107_sfu.tolist() == [103]
    # After the daily Ap come the slot's own ap, the three before it, and the means of slots 15 to
    # 22 and 7 to 14.
    assert indices.ap.tolist() == [[5, 26, 25, 24, 23, 18.5, 10.5]]


def test_a_radio_burst_is_not_taken_for_the_days_flux(environment):
    # 938.6 sfu was read on 7 March 2011, in a month of about 115.
    indices = environment.weather.indices(slot_of(np.array([parse_time("2011-03-08T12:00")])))
    assert 90 < indices.f107_sfu[0] < 160


def test_merging_prefers_observations_and_then_the_newer_file():
    older = weather([1, 2, 3, 4], 100, [0, 0, 1, 1])
    newer = weather([2, 3, 4, 5], 200, [0, 0, 1, 1])
    for merged in (older.merged_with(newer), newer.merged_with(older)):
        assert merged.values[:, 0].tolist() == [100, 200, 200, 200, 200]
        assert merged.quality.tolist() == [0, 0, 0, 1, 1]


def test_a_gap_in_the_table_is_climatological():
    assert weather([1, 3], 100, [0, 0]).quality_on(np.arange(5)).tolist() == [2, 0, 2, 0, 2]


def test_ut1_is_smooth_across_a_leap_second(environment):
    tt_s = parse_time("2016-12-31T00:00") + np.arange(0, 2 * 86400, 3600.0)
    assert abs(np.diff(environment.orientation.at(tt_s)[4])).max() < 1e-4


@pytest.mark.parametrize(
    ("date", "warning"), [("2024-03-05", "not known"), ("2023-12-01", "stale")]
)
def test_old_earth_orientation_gives_a_warning(environment, date, warning):
    full = environment.orientation
    kept = full.days < day_of(parse_time("2024-01-01"))
    quality = np.where(
        full.days > day_of(parse_time("2023-07-01")), Quality.FORECAST, Quality.OBSERVED
    )
    old = replace(
        environment, orientation=EarthOrientation(full.days[kept], full.values[kept], quality[kept])
    )
    [text] = old.quality(parse_time(date), parse_time(date) + 60).warnings
    assert warning in text


def test_a_leap_second_missing_from_the_installed_list_gives_a_warning(environment):
    values = environment.orientation.values.copy()
    values[environment.orientation.days >= day_of(parse_time("2024-01-01")), TAI_MINUS_UTC] += 1
    changed = replace(environment, orientation=replace(environment.orientation, values=values))
    tt_s = parse_time("2024-03-05")
    assert "leap second before 2024-01-01" in changed.quality(tt_s, tt_s).warnings[0]
