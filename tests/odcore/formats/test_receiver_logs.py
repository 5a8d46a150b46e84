"""Three fixes of one orbit, as receivers and their loggers write them.

The geodetic coordinates come from Skyfield, and the counts of seconds from the standard library.
"""

import json
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np
import pytest
from skyfield.api import wgs84

from odcore.astro.timescales import iso_z
from odcore.formats.column_mapping import read_mapping
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, read_document

# The last fix is after midnight. GPS time was 18 s ahead, and week 2303 began on 25 February.
TIMES = [datetime(2024, 2, 29, 23, 58, 30, tzinfo=UTC) + timedelta(minutes=n) for n in range(3)]
GPS_TIMES = [time + timedelta(seconds=18) for time in TIMES]
WEEK_SECONDS = [(time - datetime(2024, 2, 25, tzinfo=UTC)).total_seconds() for time in GPS_TIMES]
PLACES = [(-33.25, -70.5, 514_200.0), (-29.5, -71.25, 513_100.0), (-25.75, -72.0, 512_000.0)]
POSITIONS_M = np.array([wgs84.latlon(*place).itrs_xyz.m for place in PLACES])
VELOCITY_M_S = np.array([500.0, -3800.0, 6500.0])
ISO = [f"{time:%Y-%m-%dT%H:%M:%S}" for time in TIMES]
GPS_ISO = [f"{time:%Y-%m-%dT%H:%M:%S}" for time in GPS_TIMES]
UNIX = np.array([time.timestamp() for time in TIMES])
SINCE_1980 = [(time - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds() for time in GPS_TIMES]


def table(headings, *columns, delimiter=","):
    rows = zip(*(np.reshape(one, (3, -1)).tolist() for one in columns), strict=True)
    lines = [delimiter.join(str(cell) for part in row for cell in part) for row in rows]
    return "\n".join([headings, *lines, ""]).lstrip()


def read(text, columns=None):
    document = Document("in", text)
    return read_any(document, columns=columns and read_mapping(columns)), document.notes


def assert_are_the_fixes(fixes, within_m=0.02):
    assert [iso_z(one)[:22] for one in fixes.tt_s + 1e-4] == [f"{one}.00" for one in ISO]
    assert fixes.positions_itrf_m == pytest.approx(POSITIONS_M, abs=within_m)


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("x,y,z", POSITIONS_M),
        ("X,Y,Z", POSITIONS_M / 1e3),
        ("ecefX,ecefY,ecefZ", np.rint(POSITIONS_M * 100)),
        ("gps_pos_ecef_x,gps_pos_ecef_y,gps_pos_ecef_z", POSITIONS_M),
        ("Position X (km),Position Y (km),Position Z (km)", POSITIONS_M / 1e3),
        ("x_ITRF2014 [meters],y_ITRF2014 [meters],z_ITRF2014 [meters]", POSITIONS_M),
        ("x,ecef_x,ecef_y,ecef_z", np.column_stack([np.ones(3), POSITIONS_M])),
        ("lat,lon,alt", PLACES),
        ("Latitude (deg),Longitude (deg),Altitude (km)", np.multiply(PLACES, [1, 1, 1e-3])),
        ("gps_lat,gps_lng,gps_height", np.multiply(PLACES, [np.pi / 180, np.pi / 180, 1e-3])),
        ("lat,lon,height", np.rint(np.multiply(PLACES, [1e7, 1e7, 1e3]))),
        ("lat,lon,alt_msl,undulation", np.column_stack([np.add(PLACES, [0, 0, 25]), [-25] * 3])),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_position_is_read_under_the_usual_headings(headings, values):
    assert_are_the_fixes(read(table(f"time,{headings}", ISO, values))[0])


@pytest.mark.parametrize(
    ("headings", "values"),
    [
        ("unix_time", UNIX),
        ("timestamp", UNIX * 1e3),
        ("Epoch (ns)", UNIX.astype(int) * 10**9),
        ("gps_time", SINCE_1980),
        ("gps_seconds", SINCE_1980),
        ("unix_time_gps", UNIX + 18),
        ("GPS Week,iTOW", [(2303, 1e3 * one) for one in WEEK_SECONDS]),
        ("Week,Seconds", [(2303, one) for one in WEEK_SECONDS]),
        ("gps_week,gps_time", [(2303, one) for one in WEEK_SECONDS]),
        ("MJD", 40_587 + UNIX / 86_400),
        ("Date,Time (UTC)", [one.split("T") for one in ISO]),
        ("year,month,day,hour,min,sec", [time.timetuple()[:6] for time in TIMES]),
        ("datetime_gpst", GPS_ISO),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_time_is_read_in_the_usual_forms(headings, values):
    assert_are_the_fixes(read(table(f"{headings},x,y,z", values, POSITIONS_M))[0])


@pytest.mark.parametrize(
    ("headings", "unit_m_s"),
    [("vx,vy,vz", 1e3), ("ecefVX,ecefVY,ecefVZ", 0.01), ("x_dot_m_s,y_dot_m_s,z_dot_m_s", 1)],
)
def test_a_velocity_is_read_unless_no_orbit_has_it(headings, unit_m_s):
    velocities = np.outer([1, 0, 1], VELOCITY_M_S) / unit_m_s
    fixes, notes = read(table(f"time,x,y,z,{headings}", ISO, POSITIONS_M, velocities))
    assert fixes.velocities_itrf_m_s[2] == pytest.approx(VELOCITY_M_S)
    assert np.isnan(fixes.velocities_itrf_m_s[1]).all()
    assert "velocity is not used" in notes[0]


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("gpsFix_type", [3, 2, 3]),
        ("P-sol status", ["SOL_COMPUTED", "INSUFFICIENT_OBS", "SOL_COMPUTED"]),
        ("sol_status", [0, 1, 0]),
        ("numSV", [9, 3, 4]),
    ],
)
def test_a_receivers_flag_leaves_a_row_out(heading, flags):
    fixes, notes = read(table(f"time,x,y,z,{heading}", ISO, POSITIONS_M, flags))
    assert (fixes.lines, notes) == ([2, 4], ["Rows left out because they hold no fix: 1 (line 3)."])


def test_repeated_and_impossible_positions_are_left_out_and_counted():
    fixes, notes = read(table("time,x,y,z", ISO, POSITIONS_M[[0, 0, 2]]))
    assert (fixes.lines, "hold no fix: 1 (line 3)" in notes[0]) == ([2, 4], True)
    fixes, notes = read(table("time,x,y,z", ISO, POSITIONS_M * [[1], [1], [0.5]]))
    assert (fixes.lines, "not in orbit: 1 (line 4)" in notes[0]) == ([2, 3], True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time,x_eci,y_eci,z_eci", ISO, POSITIONS_M), "inertial 'x_eci'"),
        (table("time,pos_x,x_pos,pos_y,pos_z", ISO, np.ones(3), POSITIONS_M), "more than one"),
        (table("time,lat,lon,alt", ISO, [(48, 11 + n * 1e-6, 520) for n in range(3)]), "slowly"),
        (table("time,x,y,z", [10, 70, 130], POSITIONS_M), "line 2: expected a time from 1995"),
        (table("time,x,y,z", [ISO[0], "#REF!", ISO[2]], POSITIONS_M), "line 3: expected a time"),
        (table("tow,x,y,z", WEEK_SECONDS, POSITIONS_M), "no column gps_week"),
        (table("time,a,b,c", ISO, POSITIONS_M), "map its columns"),
    ],
    ids=lambda one: one[:20],
)
def test_a_doubtful_log_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_real_logs_are_read_with_their_velocities(data):
    tables = [read_any(read_document(path)) for path in sorted((data / "gps").iterdir())]
    # The counts are those of the rows, or of the rows whose navigation_state is 3.
    assert [len(one.tt_s) for one in tables] == [959, 260, 571, 224]
    assert all(one.is_sigma_assumed for one in tables)
    assert tables[2].velocities_itrf_m_s[0] == pytest.approx([2494.554, -3743.765, -6220.911])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table("Zeit;A;B;C", ISO, POSITIONS_M / 1e3, delimiter=";"), "time=Zeit,x=A,y=B,z=C"),
        (table("OBT [GPS],x,y,z", GPS_ISO, POSITIONS_M), "time=OBT [GPS]"),
        (table("utc,x,y,z", GPS_ISO, POSITIONS_M), "time_scale=GPS"),
        (table("time,x,y,z", UNIX + 18, POSITIONS_M), "time_scale=GPS"),
        (
            table("wn,tow,x,y,z", [(2303, s - 18) for s in WEEK_SECONDS], POSITIONS_M),
            "time_scale=UTC",
        ),
        (table("", UNIX, PLACES, delimiter="  "), "unix_time=1,latitude=2,longitude=3,height=4"),
        (
            table("time,satellite,x,y,z,a,b,c", ISO, ["A"] * 3, np.ones(9), POSITIONS_M),
            "x=a,y=b,z=c",
        ),
    ],
    ids=lambda one: one[:24],
)
def test_a_mapping_reads_any_other_table(text, columns):
    assert_are_the_fixes(read(text, columns)[0])


def test_a_mapping_may_be_a_file_and_may_name_the_flag_of_a_fix(tmp_path):
    (tmp_path / "map").write_text(json.dumps({"fix": "state", "fix_value": 7}))
    text = table("time,x,y,z,state", ISO, POSITIONS_M, [7, 1, 7])
    assert read(text, str(tmp_path / "map"))[0].lines == [2, 4]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("x=Q", "line 1: no column has the heading 'Q'"),
        ("w=x", "expected the keys"),
        ("time_scale=local", "expected UTC or"),
        ("length_unit=km", "line 2: expected a position in orbit"),
    ],
)
def test_a_wrong_mapping_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(table("time,x,y,z", ISO, POSITIONS_M), columns)


def nmea(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\n" for body in bodies)


def gga(row, quality=1):
    (latitude, longitude, height_m), clock = PLACES[row], f"{TIMES[row]:%H%M%S}.00"
    south, west = (f"{-one // 1:02.0f}{-one % 1 * 60:07.4f}" for one in (latitude, longitude))
    return f"GNGGA,{clock},{south},S,0{west},W,{quality},09,0.9,{height_m - 28},M,28.0,M,,"


def test_nmea_gets_its_date_across_midnight_and_drops_bad_sentences():
    text = nmea(
        "GPRMC,000001.00,V,,,,,,,060180,,,N",
        "GPGGA,000001.00,,,,,0,00,99.9,,,,,,",
        gga(0),
        "GPRMC,235830.00,A,3315.0000,S,07030.0000,W,14000.0,350.0,290224,,,A",
        gga(1, quality=6),
        gga(1),
    )
    text += nmea(gga(2)).replace("511", "611") + "12:00:07 rx> " + nmea(gga(2))
    fixes, notes = read(text)
    assert_are_the_fixes(fixes)
    assert notes == [
        "Sentences left out because their checksum is wrong: 1 (line 7).",
        "Rows left out because they hold no fix: 2 (lines 2, 5).",
    ]
    assert iso_z(read(text, "time_scale=GPS")[0].tt_s[0]) == "2024-02-29T23:58:12.000Z"
    assert_are_the_fixes(read(nmea("GPZDA,000030.00,01,03,2024,,", *map(gga, range(3))))[0])
    with pytest.raises(InputError, match="line 1: expected RMC or ZDA"):
        read(nmea(gga(0)))


def bestxyz(row, status="SOL_COMPUTED", latency_s=0.0):
    """Returns the header and the body. The CRC follows the routine in NovAtel's manual."""
    position, velocity = (",".join(f"{x:.4f}" for x in v) for v in (POSITIONS_M[row], VELOCITY_M_S))
    body = (
        f"BESTXYZA,COM1,0,55.0,FINESTEERING,2303,{WEEK_SECONDS[row]:.3f},02000040,d821,2724;"
        f"{status},SINGLE,{position},1.0,2.0,2.0,SOL_COMPUTED,DOPPLER_VELOCITY,{velocity},"
        f'0.1,0.1,0.1,"",{latency_s},0.000,0.000,12,11,11,11,0,01,0,33'
    )
    crc = 0
    for byte in body.encode():
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xEDB88320 if crc & 1 else 0)
    return f"[COM1]#{body}*{crc:08x}\n"


def test_bestxyz_is_read_in_gps_time_with_its_sigmas_and_its_latency():
    lines = [bestxyz(0), bestxyz(1, "INSUFFICIENT_OBS"), bestxyz(1), bestxyz(2, latency_s=0.25)]
    fixes, notes = read("".join(lines) + lines[0].replace("2303", "2304"))
    assert_are_the_fixes(fixes)
    assert [note[-11:] for note in notes] == ["1 (line 5).", "1 (line 2)."]
    assert (fixes.stated_sigma_m[0], *fixes.velocities_itrf_m_s[0]) == (3**0.5, *VELOCITY_M_S)
    # Gravity is 8.4 m/s² at this height.
    down = -POSITIONS_M[2] / np.linalg.norm(POSITIONS_M[2])
    assert (fixes.velocities_itrf_m_s[2] - VELOCITY_M_S) @ down == pytest.approx(2.1, abs=0.1)


def test_abbreviated_bestxyz_is_read_too():
    records = (bestxyz(row)[7:-10].replace("XYZA", "XYZ").replace(",", " ") for row in range(3))
    assert_are_the_fixes(read("".join(f"<{one}\n".replace(";", "\n<     ") for one in records))[0])
