"""STK's ephemerides and the ILRS's predictions, and velocities that come from positions."""

import numpy as np
import pytest
from skyfield.api import load, wgs84

from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, read_document
from odcore.formats.times import parse_time

RADIUS_M, RATE_RAD_S = 7e6, 1.078e-3
TIMES_S = 60.0 * np.arange(12)


def circle(times_s):
    cosine, sine, zero = np.cos(RATE_RAD_S * times_s), np.sin(RATE_RAD_S * times_s), 0 * times_s
    return RADIUS_M * np.column_stack(
        [cosine, sine, zero, -RATE_RAD_S * sine, RATE_RAD_S * cosine, zero]
    )


def lines(times, rows):
    return "".join(f"{t} {' '.join(map(str, row))}\n" for t, row in zip(times, rows, strict=True))


def stk(keywords="", layout="EphemerisTimePosVel", rows=None, after="", system="J2000"):
    return (
        "stk.v.11.0\nBEGIN Ephemeris\nScenarioEpoch 1 Mar 2024 00:00:00.000\n"
        + (f"CoordinateSystem {system}\n" if system else "")
        + f"{keywords}\n{layout}\n{rows or lines(TIMES_S, circle(TIMES_S))}{after}END Ephemeris\n"
    )


def cpf(times_s=TIMES_S, mjd=60370, frame=0, late_s=0.0, flag=0, velocities=None):
    """The positions after the first midnight are those of a time `late_s` after their label."""
    days, seconds_s = np.divmod(times_s, 86400)
    records = [
        f"10 0 {mjd + day:.0f} {second_s:.6f} {flag * day:.0f} {x:.3f} {y:.3f} {z:.3f}\n"
        + ("" if velocities is None else "20 0 {} {} {}\n".format(*velocities[row]))
        for row, (day, second_s, (x, y, z, *_)) in enumerate(
            zip(days, seconds_s, circle(times_s + late_s * days), strict=True)
        )
    ]
    return (
        "H1 CPF  1  SGF 2024  2 29 10  5601 starlette  notes\n"
        f"H2  7501001 1134  7646 2016  3  1  0  0  0 2016  3  1  0 12  0    60 1 1  {frame} 0 0\n"
        f"H9\n{''.join(records)}99\n"
    )


def read(text, name="in"):
    document = Document(name, text)
    return read_any(document), " ".join(document.notes)


def test_a_file_that_stk_wrote_is_read(data):
    ephemeris = read_any(read_document(data / "ephemerides/stk_02674_pv.e"))
    [one] = ephemeris.segments
    assert (one.name, one.frame, len(one.tt_s)) == ("stk_02674_pv", "EME2000", 11)
    assert iso_z(one.tt_s[-1]) == "2007-01-12T00:10:00.000883Z"
    assert one.states[0, [0, 5]] == pytest.approx([-4200182.816, -1081.733], abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        stk("DistanceUnit Kilometers", rows=lines(TIMES_S, circle(TIMES_S) / 1e3)),
        stk("TimeFormat EpMin", rows=lines(range(12), circle(TIMES_S))),
        stk(
            "TimeFormat UTCG",
            rows=lines([f"1 Mar 2024 00:{m:02}:00.000" for m in range(12)], circle(TIMES_S)),
        ),
        stk(
            "TimeFormat GPSG",
            rows=lines([f"1 Mar 2024 00:{m:02}:18.000" for m in range(12)], circle(TIMES_S)),
        ),
        stk("TimeFormat ModJDate", rows=lines(60370 + TIMES_S / 86400, circle(TIMES_S))),
        stk("", "EphemerisTimePos", lines(TIMES_S, circle(TIMES_S)[:, :3])),
        stk("", "EphemerisTimePosVelAcc", lines(TIMES_S, np.tile(circle(TIMES_S), 2)[:, :9])),
        stk("NumberOfEphemerisPoints 12", after="720 1 2 3 4 5 6\n"),
        stk("BEGIN TrendingControlTimes\n0\n60\nEND TrendingControlTimes").lower(),
    ],
)
def test_each_way_to_write_an_stk_file_gives_the_same_states(text):
    [one] = read(text)[0].segments
    assert one.tt_s - parse_time("2024-03-01") == pytest.approx(TIMES_S, abs=2e-6)
    assert one.states == pytest.approx(circle(TIMES_S), abs=1e-5)


def test_stks_latitudes_are_geodetic_and_its_default_frame_is_earth_fixed():
    places = [(50 + step, 10 + 3 * step, 5e5) for step in range(12)]
    ephemeris, notes = read(stk("", "EphemerisLLATimePos", lines(TIMES_S, places), system=""))
    expected_m = [wgs84.latlon(*place).itrs_xyz.m for place in places]
    assert ephemeris.segments[0].states[:, :3] == pytest.approx(np.array(expected_m), abs=1e-3)
    assert (ephemeris.segments[0].frame, "Earth-fixed" in notes) == ("ITRF", True)


def test_a_frame_of_epoch_takes_its_own_epoch(environment):
    text = stk("CoordinateSystemEpoch 1 Jan 2010 00:00:00.0", system="TrueOfEpoch")
    [table] = read(text)[0].orbit(environment.orientation).tables
    rotation = load.timescale(builtin=True).utc(2010).M
    # Skyfield gives GCRF, which is within a metre of EME2000 at this height.
    assert table.states_eme2000[:, :3] == pytest.approx(circle(TIMES_S)[:, :3] @ rotation, abs=1)


@pytest.mark.parametrize(
    ("times_s", "spans_s"),
    [
        ([0, 60, 120, 120, 180, 240], [(0, 120), (120, 240)]),
        ([0, 30, 60, 120, 180, 240], [(0, 120), (120, 240)]),
        ([0, 10, 20, 120, 130, 240], [(0, 20), (120, 240)]),
    ],
)
def test_stks_boundaries_end_segments(times_s, spans_s):
    boundaries = "BEGIN SegmentBoundaryTimes\n0\n120\n240\nEND SegmentBoundaryTimes"
    ephemeris, _ = read(stk(boundaries, rows=lines(times_s, circle(np.array(times_s)))))
    found_s = np.array([one.usable_tt_s for one in ephemeris.segments]) - parse_time("2024-03-01")
    assert found_s == pytest.approx(np.array(spans_s))


@pytest.mark.parametrize(
    ("keywords", "block"),
    [
        ("", "CovarianceTimePos\n0 100 5 40000 0 0 400"),
        ("CovarianceFormat UpperTriangular", "CovarianceTimePos\n0 100 5 0\n40000 0\n400"),
        ("CovarianceCoordinateSystem VVLH", "CovarianceTimePos\n0 40000 0 400 -5 0 100"),
        ("", "CovarianceTimePosVel\n0 100\n5 40000\n0 0 400\n0 0 0 1\n0 0 0 0 1\n0 0 0 0 0 1"),
    ],
)
def test_stks_covariances_are_read(environment, keywords, block):
    ephemeris, _ = read(stk(keywords, after=block + "\n"))
    [table] = ephemeris.orbit_with_covariances(environment.orientation).tables
    expected_m2 = np.array([[100, 5, 0], [5, 40000, 0], [0, 0, 400]])
    assert table.covariances_rtn[0, :3, :3] == pytest.approx(expected_m2, abs=1e-6)


def test_a_file_named_by_its_date_gets_no_catalog_number():
    assert read(stk(), "out/20240301.e.gz")[0].label == "20240301.e"


def test_a_real_cpf_is_read(data):
    ephemeris = read_any(read_document(data / "ephemerides/jason3_cpf_180613_16401.cne"))
    [one] = ephemeris.segments
    assert (one.name, one.object_id, ephemeris.catalog_number) == ("JASON3", "2016-002A", 41240)
    assert [iso_z(t) for t in (ephemeris.created_tt_s, *one.usable_tt_s)] == [
        f"2018-06-{day}:00:00.000Z" for day in ("13T06", "13T00", "18T00")
    ]
    assert one.states[0, :3] == pytest.approx([6566174.663, 2703003.220, -3022783.901], abs=1e-4)


@pytest.mark.parametrize(("code", "frame"), [(0, "ITRF"), (1, "TOD"), (2, "EME2000")])
def test_a_cpf_of_version_1_is_read_in_its_frame(code, frame):
    [one] = read(cpf(frame=code))[0].segments
    assert (one.name, one.object_id, one.frame) == ("STARLETTE", "1975-010A", frame)
    assert one.states == pytest.approx(circle(TIMES_S), abs=1e-3)


def test_a_cpfs_velocities_are_used_only_if_they_fit():
    given = circle(TIMES_S)[:, 3:] + 0.1
    assert read(cpf(velocities=given))[0].segments[0].states[:, 3:] == pytest.approx(given)
    ephemeris, notes = read(cpf(velocities=0 * given))
    assert ephemeris.segments[0].states == pytest.approx(circle(TIMES_S), abs=1e-3)
    assert "do not fit" in notes


@pytest.mark.parametrize(("late_s", "flag"), [(0, 1), (0, 0), (1, 37), (1, 1)])
def test_a_cpf_is_smooth_across_a_leap_second(late_s, flag):
    [one] = read(cpf(86100 + TIMES_S, 57753, late_s=late_s, flag=flag))[0].segments
    assert one.states == pytest.approx(circle(one.tt_s - parse_time("2016-12-31")), abs=2e-3)


def test_rough_velocities_are_noted():
    assert "may be wrong by" in read(cpf(TIMES_S[:3]))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (stk().replace("END Ephemeris", ""), "truncated"),
        (stk("CentralBody Moon"), "line 5: expected EARTH"),
        (stk(system="B1950"), "line 4: .*found 'B1950'"),
        (stk(system="MeanOfEpoch"), "expected COORDINATESYSTEMEPOCH"),
        (stk().replace("ScenarioEpoch", "#"), "expected SCENARIOEPOCH"),
        (stk("", "EphemerisMSLLLATimePos"), "layout EphemerisMSLLLATimePos"),
        (stk("", "EphemerisTimePos"), "line 7: expected a time and 3 numbers"),
        (stk().replace("\n120.0 ", "\n20.0 "), "line 9: expected a time after"),
        (stk(after="CovarianceTimePos\n0 1 0 -1 1 0 1\n"), "check CovarianceFormat"),
        (stk() + stk(), "nothing after END Ephemeris"),
        (cpf().removesuffix("99\n"), "truncated"),
        (cpf().replace("10 0 ", "10 1 "), "line 4: expected direction 0"),
        (cpf(frame=3), "line 2: expected 0, 1 or 2"),
        (cpf(mjd=1), "line 4: expected a modified Julian day"),
        (cpf(TIMES_S[:2]), "at least 3 positions"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
