from datetime import UTC, datetime

import numpy as np
import pytest
from skyfield.api import load

from odcore.astro.timescales import datetime_from_tt, iso_utc, steps_over, tt_from_datetime
from odcore.formats.times import parse_time


@pytest.mark.parametrize(
    "parts",
    [
        (1985, 6, 30, 23, 59, 59),
        (2000, 1, 1, 12, 0, 0),
        (2016, 12, 31, 23, 59, 59),
        (2017, 1, 1, 0, 0, 0),
    ],
)
def test_terrestrial_time_agrees_with_skyfield(parts):
    expected = load.timescale(builtin=True).utc(*parts)
    moment = datetime(*parts, tzinfo=UTC)
    expected_s = (expected.whole - 2451545.0 + expected.tt_fraction) * 86400
    assert tt_from_datetime(moment) == pytest.approx(expected_s, abs=1e-6)
    assert datetime_from_tt(tt_from_datetime(moment)) == moment


def test_a_leap_second_has_its_own_label():
    labels = iso_utc(parse_time("2016-12-31T23:59:59") + np.array([0, 1, 1.5, 2]))
    assert [label[11:] for label in labels] == [
        "23:59:59.000",
        "23:59:60.000",
        "23:59:60.500",
        "00:00:00.000",
    ]


def test_microseconds_survive_the_round_trip():
    random = np.random.default_rng(1)
    start = np.datetime64("1990-01-01", "us")
    labels = np.datetime_as_string(
        start + random.integers(0, 50 * 365 * 86400 * 10**6, 500)
    ).tolist()
    assert iso_utc([parse_time(label) for label in labels]) == labels


@pytest.mark.parametrize(
    ("span_s", "expected"),
    [(120, [0, 60, 120]), (100, [0, 60, 100]), (-100, [-100, -60, 0]), (0, [0]), (30, [0, 30])],
)
def test_steps_include_both_ends(span_s, expected):
    assert steps_over(0.0, span_s, 60.0).tolist() == expected
