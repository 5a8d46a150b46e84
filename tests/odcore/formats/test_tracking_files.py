import numpy as np
import pytest
from oem import OrbitEphemerisMessage

import tests.support.readers  # noqa: F401 (keeps astropy offline)
from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.timescales import iso_utc
from odcore.astro.trajectory import OutsideSpanError
from odcore.formats.detect import read_any
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.text import Document, InputError, read_document
from odcore.formats.times import parse_time
from validation.flights import NOW, NOW_TT_S, flight

C_M_S = 299_792_458.0
METADATA = {
    "TIME_SYSTEM": "UTC",
    "PARTICIPANT_1": "NORTH",
    "PARTICIPANT_2": "0A01",
    "MODE": "SEQUENTIAL",
    "PATH": "1,2,1",
}
TIME = "2024-03-01T06:00:00"


def kvn(value=3000, **changes):
    metadata = "".join(f"{key} = {text}\n" for key, text in (METADATA | changes).items())
    data = f"ANGLE_1 = {TIME} 12\nRANGE = {TIME} {value}\n"
    return f"CCSDS_TDM_VERS = 2.0\nMETA_START\n{metadata}META_STOP\nDATA_START\n{data}DATA_STOP\n"


def xml(value=3000, **changes):
    metadata = "".join(f"<{key}>{text}</{key}>\n" for key, text in (METADATA | changes).items())
    data = f"<observation><EPOCH>{TIME}</EPOCH><RANGE>{value}</RANGE></observation>"
    segment = f"<segment><metadata>{metadata}</metadata><data>{data}</data></segment>"
    return f'<?xml version="1.0"?>\n<tdm><body>{segment}</body></tdm>'


def read(text, **options):
    return read_any(Document("in", text), **options)


@pytest.mark.parametrize("notation", [kvn, xml])
@pytest.mark.parametrize(
    ("changes", "range_m", "later_s"),
    [
        ({}, 1500e3, 0),
        ({"value": 0.01, "RANGE_UNITS": "s"}, 0.005 * C_M_S, 0),
        ({"TIMETAG_REF": "TRANSMIT"}, 1500e3, 3000e3 / C_M_S),
        ({"PATH": "2,1,2", "PARTICIPANT_2": "NORTH", "PARTICIPANT_1": "0A01"}, 1500e3, 0),
        ({"TIME_SYSTEM": "GPS"}, 1500e3, -18),
        ({"CORRECTION_RANGE": -2, "CORRECTIONS_APPLIED": "NO"}, 1499e3, 0),
        ({"CORRECTION_RANGE": -2, "CORRECTIONS_APPLIED": "YES"}, 1500e3, 0),
        ({"TRANSMIT_DELAY_2": 2e-5, "RECEIVE_DELAY_1": 1e-5}, 1500e3 - 1.5e-5 * C_M_S, -1e-5),
    ],
)
def test_a_tdm_range_follows_its_metadata(notation, changes, range_m, later_s):
    table = read(notation(**changes))
    assert (table.stations, table.satellites) == (["NORTH"], ["0A01"])
    assert table.range_m[0] == pytest.approx(range_m, abs=1e-3)
    assert table.tt_s[0] - parse_time(TIME) == pytest.approx(later_s, abs=1e-6)


def test_a_tdm_may_hold_half_the_round_trip():
    assert read(kvn(1500), half_round_trip=True).range_m[0] == 1500e3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (kvn(PATH="1,2"), "line 7: only two-way"),
        (xml(PATH="1,2,3,2,1"), "line 6: only two-way"),
        (kvn(RANGE_UNITS="RU"), "expected KM or S for RANGE_UNITS"),
        (kvn(RANGE_MODULUS=1000), "ambiguous"),
        (kvn(CORRECTION_RANGE=1), "expected CORRECTIONS_APPLIED"),
        (kvn().replace("DATA_STOP", ""), "truncated"),
        (kvn().replace("RANGE =", "DOPPLER ="), "expected RANGE observations"),
        (xml()[:-10], "expected XML"),
        (xml().replace("<tdm>", '<!DOCTYPE tdm [<!ENTITY a "b">]>\n<tdm>'), "line 2: a DOCTYPE"),
    ],
)
def test_what_a_tdm_may_not_hold_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_standards_radar_example_is_a_round_trip(data):
    table = read_any(read_document(data / "formats/tdm/tdm_e17.kvn"))
    # CryoSat flies at 720 km, and the message has it 25.44 degrees up.
    sine, earth_km = np.sin(np.radians(25.44)), 6371
    slant_km = np.sqrt((earth_km * sine) ** 2 + 720 * (2 * earth_km + 720)) - earth_km * sine
    assert table.range_m[0] / 1e3 == pytest.approx(slant_km, rel=0.02)


def test_every_sample_tdm_is_read_or_refused_for_its_real_reason(data):
    outcomes = {}
    for path in (data / "formats/tdm").iterdir():
        try:
            outcomes[path.name] = "read" if len(read_any(read_document(path)).tt_s) else "empty"
        except InputError as error:
            outcomes[path.name] = next(
                word for word in ("'RU'", "two-way", "Earth satellite", "") if word in error.problem
            )
    assert outcomes == {
        **dict.fromkeys(["beyond_tdm.kvn", "tdm_e17.kvn", "tdm_e8.kvn", "tdm_e9.kvn"], "read"),
        **dict.fromkeys(
            [
                "tdm_e4.kvn",
                "tdm_e19.kvn",
                "TDMExample4.xml",
                "tdm-testcase01b.kvn",
                "tdm-testcase01b.xml",
            ],
            "'RU'",
        ),
        **dict.fromkeys(["tdm_e6.kvn", "TDMExample6.xml"], "two-way"),
        # This file labels 40,016 km as seconds.
        "TDMExample8.xml": "Earth satellite",
    }


SP3 = """#dP2024  3  1  6  0 18.00000000       2 ORBIT IGS20 FIT TST
%c L  cc GPS ccc cccc
*  2024  3  1  6  0 18.00000000
PL01 -4000.1234567-13000.7654321   100.0000000 999999.999999
*  2024  3  1  6  0 28.00000000
PL01      0.000000      0.000000      0.000000 999999.999999
EOF
"""


def test_sp3_is_read_by_column_in_gps_time():
    table = read(SP3)
    assert (iso_utc(table.tt_s), table.satellites) == (["2024-03-01T06:00:00.000"], ["L01"])
    assert table.positions_itrf_m[0] == pytest.approx([-4000123.4567, -13000765.4321, 100000])


FIXES = f"time,x_km,y_km,z_km\n{TIME},4000,3000,4800\n"
WINDOWS = "satellite,start,end,mode\nA1,2024-03-01T00:00,2024-03-01T06:00,High drag\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SP3[: SP3.rindex("*")], "truncated"),
        (SP3.replace("cc GPS", "cc GLO"), "line 2: expected GPS, UTC or TAI"),
        (SP3.replace("IGS20", "J2000"), "line 1: expected an Earth-fixed frame"),
        (FIXES.replace("_km", "_m"), "line 2: expected a position in orbit"),
        (
            FIXES.replace("z_km", "z_km,frame").replace("4800", "4800,EME2000"),
            "line 2: expected ITRF",
        ),
        (WINDOWS.replace("High drag", "tumbling"), "line 2: expected high_drag or minimum_area"),
        (WINDOWS.replace("01T06", "01T00"), "line 2: expected a time after the start"),
        (
            WINDOWS + "a1,2024-03-01T05:00,2024-03-01T07:00,minimum_area\n",
            "line 3: this window overlaps the one on line 2",
        ),
    ],
)
def test_bad_fixes_and_windows_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_window_scales_drag_by_its_area_for_the_free_share_of_the_time():
    windows = [
        Window(0, 10, Mode.HIGH_DRAG),
        Window(10, 20, Mode.MINIMUM_AREA),
        Window(30, 40, Mode.MINIMUM_AREA, 0.074),
    ]
    scales = Shape(free_share=0.5).drag_scale(windows).at(np.array([-1, 5, 15, 25, 35]))
    assert scales == pytest.approx([1, (1950 + 370) / 2 / 370, (200 + 370) / 2 / 370, 1, 1.5])


def test_the_stations_oem_is_read_as_the_oem_package_reads_it(data):
    path = data / "formats/oem/standard/LEO_60s.oem"
    [segment] = read_any(read_document(path)).segments
    expected = list(OrbitEphemerisMessage.open(path).states)
    assert segment.states == pytest.approx(
        1e3 * np.array([[*s.position, *s.velocity] for s in expected])
    )
    assert [label[:19] for label in iso_utc(segment.tt_s)] == [
        s.epoch.utc.isot[:19] for s in expected
    ]


def test_an_oem_is_interpolated_within_its_segments_and_never_between(environment):
    truth, header = flight().truth, Header("A", "A", "TEST", NOW)
    first, second = NOW_TT_S + np.arange(0, 3601, 120.0), NOW_TT_S + np.arange(3700, 7301, 120.0)
    text = write_oem(header, first, truth.states(first)) + write_oem(
        header, second, truth.states(second), continued=True
    )
    orbit = read(text).orbit(environment.orientation)
    tt_s = np.append(first[:-1], second[:-1]) + 47
    assert abs(orbit.states(tt_s) - truth.states(tt_s)).max(axis=0) == pytest.approx(
        np.zeros(6), abs=0.05
    )
    for outside_s in (-1, 3650, 7301):
        with pytest.raises(OutsideSpanError):
            orbit.states(np.array([NOW_TT_S + outside_s]))
