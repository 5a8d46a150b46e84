import itertools
import tarfile
from datetime import date

import numpy as np
import pytest

from odcore.astro.bulletin import Basis, Bulletin, Product, bulletin_of
from odcore.astro.daily import Quality
from odcore.astro.storms import storms_around
from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.astro.weather_overlay import overlaid
from odcore.formats.bundled import environment_with
from odcore.formats.detect import read_any
from odcore.formats.text import Document
from odcore.formats.times import parse_time
from tests.support.bulletins import at, celestrak, gfz, noaa_45_day, noaa_kp, slot_at


def environment_of(*texts):
    return environment_with(read_any(Document("file", text)) for text in texts)


def indices_at(weather, *hours):
    return weather.indices(np.array([slot_at(one) for one in hours]))


def ap_at(weather, *hours):
    return indices_at(weather, *hours).ap[:, 1].tolist()


def weather_warnings(environment):
    quality = environment.quality(tt_from_datetime(at(4)), tt_from_datetime(at(4 + 7 * 24)))
    return [one for one in quality.warnings if "weather" in one]


def test_celestraks_table_alone_is_untouched(environment):
    weather = environment.weather
    slots = 8 * weather.last_observed_day + np.arange(16)
    assert overlaid(weather, []) is weather
    assert weather.is_observed(slots).tolist() == [True] * 8 + [False] * 8


def test_each_slot_takes_its_best_value_in_any_order_of_files():
    texts = [celestrak(), gfz(today=(1, 3, 6)), noaa_kp(6, {0: 4, 6: 5, 9: 4}), noaa_45_day()]
    for order in itertools.permutations(texts[1:]):
        weather = environment_of(texts[0], *order).weather
        # These are GFZ's observations, the higher estimate, NOAA's forecast, and its daily Ap.
        assert ap_at(weather, 0, 3, 6, 9, 24 * 6) == [4, 15, 80, 27, 5]
    assert weather.is_observed(slot_at(0) + np.arange(4)).tolist() == [True, True, False, False]
    assert indices_at(weather, 0).ap[0, 0] == round((4 + 15 + 80 + 27 + 4 * 7) / 8)
    assert weather.last_observed_date == date(2031, 3, 9)


def test_noaa_takes_over_from_an_estimate_that_gfz_never_finished():
    weather = environment_of(celestrak(), gfz(today=(2, 1)), noaa_kp(9, {3: 8})).weather
    assert ap_at(weather, 3) == [207]
    assert weather.is_observed(slot_at(0) + np.arange(4)).tolist() == [True] * 3 + [False]


def test_a_stale_forecast_overrides_no_newer_one():
    old, new = noaa_kp(-24, {24: 1}), noaa_kp(3, {24: 7})
    assert ap_at(environment_of(celestrak(), new, old).weather, 24) == [132]
    assert ap_at(environment_of(celestrak(), noaa_kp(-48, {24: 7})).weather, 24) == [9]
    weather = environment_of(celestrak(), noaa_45_day(day=-5, flux_sfu=100)).weather
    assert indices_at(weather, 48).f107_sfu.tolist() == [150]


def test_a_daily_ap_flattens_a_storm_only_when_that_forecast_is_old():
    storm = noaa_kp(3, {60: 7})
    assert ap_at(environment_of(storm, noaa_45_day(day=1)).weather, 60) == [132]
    assert ap_at(environment_of(storm, noaa_45_day(day=2)).weather, 60) == [5]


def test_gfz_and_noaa_carry_on_while_celestrak_is_down():
    old = celestrak(day=-10)
    assert "stale" in weather_warnings(environment_of(old))[0]
    environment = environment_of(old, gfz(flux_sfu=200.0), noaa_kp(), noaa_45_day(flux_sfu=180))
    assert weather_warnings(environment) == []
    indices = indices_at(environment.weather, 0)
    assert indices.f107_sfu.tolist() == [200]
    # Of the 81 days, CelesTrak observed 30 and GFZ 10, and NOAA forecasts 41.
    assert indices.f107_mean_sfu == pytest.approx([(30 * 150 + 10 * 200 + 41 * 180) / 81])


def test_celestrak_carries_on_while_gfz_and_noaa_are_down():
    old = [gfz(day=-10, flux_sfu=200.0), noaa_kp(-240), noaa_45_day(day=-10, flux_sfu=180)]
    environment, hours = environment_of(celestrak(), *old), range(-24 * 20, 24 * 20, 3)
    assert weather_warnings(environment) == []
    found = indices_at(environment.weather, *hours)
    assert set(found.ap.ravel()) == {9}
    assert {*found.f107_sfu, *found.f107_mean_sfu} == {150}


def test_a_site_that_never_reached_celestrak_has_no_warning():
    environment = environment_of(gfz(fluxes={-2: -1.0, -5: 900.0}), noaa_kp(), noaa_45_day())
    assert weather_warnings(environment) == []
    indices = indices_at(environment.weather, -24, 0)
    assert indices.f107_sfu.tolist() == [150, 150]
    # The radio burst is kept out of the mean, and ten of its days are climatological.
    assert 140 < indices.f107_mean_sfu[1] < 150


def test_kp_alone_does_not_hide_that_the_flux_is_unknown():
    environment = environment_of(noaa_kp())
    assert environment.weather.slot_quality(np.array([slot_at(0), slot_at(6)])).tolist() == [
        Quality.OBSERVED,
        Quality.FORECAST,
    ]
    assert "climatological" in weather_warnings(environment)[0]


def test_nine_days_without_celestrak_give_the_mean_that_it_later_issued(data):
    with tarfile.open(data / "live/weather_as_issued.tar.xz") as archive:
        old, new = (
            read_any(Document(name, archive.extractfile(name).read().decode()))
            for name in ("SW-20240510T0631.txt", "SW-20240519T0931.txt")
        )
    relayed = bulletin_of(new, new.days[new.days > new.last_observed_day - 30])
    assert {Basis.OBSERVED, Basis.FORECAST} == set(relayed.f107_sfu["basis"])
    bulletin = Bulletin(Product.GFZ_NOWCAST, relayed.ap, relayed.f107_sfu, relayed.issued_tt_s)
    slots = 8 * new.last_observed_day + np.arange(-80, 32)
    found, wanted = overlaid(old, [bulletin]).indices(slots), new.indices(slots)
    assert abs(old.indices(slots).f107_mean_sfu - wanted.f107_mean_sfu).max() > 3
    # Half a unit of mean flux moves the density by less than 1 %.
    assert found.f107_mean_sfu == pytest.approx(wanted.f107_mean_sfu, abs=0.5)
    assert np.array_equal(found.ap[:, 1:], wanted.ap[:, 1:])


def test_the_storm_of_may_2024_is_one_storm_of_level_five(environment):
    [storm] = storms_around(environment.weather, parse_time("2024-05-09T12:00"))
    assert (storm.level, iso_z(storm.start_tt_s)[:16]) == (5, "2024-05-10T15:00")
    assert storms_around(environment.weather, parse_time("2024-05-07T12:00")) == []
