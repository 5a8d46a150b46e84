"""The frames, time scales and covariance layouts that other operators' messages use."""

import erfa
import numpy as np
import pytest
from skyfield import framelib
from skyfield.api import load

from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError

TIMESCALE = load.timescale(builtin=True)
POSITION_M = np.array([4e6, 3e6, 5e6])
LOWER_M2 = np.array([[100, 0, 0], [600, 40000, 0], [-20, 400, 400]])


def oem(frame="EME2000", scale="UTC", time="2024-04-01T00:00:00", state="4e3 3e3 5e3 5 0 -4"):
    return (
        f"CCSDS_OEM_VERS = 2.0\nMETA_START\nCENTER_NAME = EARTH\nREF_FRAME = {frame}\n"
        f"TIME_SYSTEM = {scale}\nMETA_STOP\n{time} {state}\n"
    )


def read(text):
    document = Document("in", text)
    return read_any(document), " ".join(document.notes)


def table_of(text, environment):
    return read(text)[0].orbit_with_covariances(environment.orientation).tables[0]


def from_gcrf(frame, moment, pole_rad):
    """Skyfield builds these from the equinox, and Dovecote's Earth-fixed frames do not."""
    turning = framelib.tirs.rotation_at(moment)
    return {
        "TOD": moment.M,
        "MOD": moment.P @ framelib.ICRS_to_J2000,
        "CIRS": moment.C,
        "ECLIPTIC": framelib.ecliptic_J2000_frame.rotation_at(moment) @ framelib.ICRS_to_J2000,
        "TDR": turning,
        "ITRF": erfa.pom00(*pole_rad, 0.0) @ turning,
    }[frame]


@pytest.mark.parametrize(
    ("frame", "names"),
    [
        ("TOD", ["TOD", "TOD_EARTH", "True of Date"]),
        ("MOD", ["MOD", "MOD_EARTH"]),
        ("CIRS", ["CIRS"]),
        ("ECLIPTIC", ["J2000_ECLIPTIC"]),
        ("TDR", ["TDR", "GTOD", "EFG", "TIRS", "PEF"]),
        ("ITRF", ["GRC", "ITRF-93", "ITRF_2020", "WGS84", "FIXED_EARTH", "ecef"]),
    ],
)
def test_each_frame_agrees_with_skyfield(environment, frame, names):
    for name in names:
        table = table_of(oem(name), environment)
        pole_rad = environment.orientation.at(table.tt_s)[:2, 0]
        gcrf_m = POSITION_M @ from_gcrf(frame, TIMESCALE.utc(2024, 4, 1), pole_rad)
        # Skyfield leaves out the observed offsets of the celestial pole, which are centimetres.
        assert table.states_eme2000[0, :3] == pytest.approx(
            framelib.ICRS_to_J2000 @ gcrf_m, abs=0.05
        )


def test_a_frame_of_epoch_needs_its_epoch(environment):
    with pytest.raises(InputError, match="line 4: expected REF_FRAME_EPOCH"):
        read(oem("MOE_EARTH"))
    text = oem("MOE_EARTH\nREF_FRAME_EPOCH = 2000-01-01T12:00:00", "TT")
    assert table_of(text, environment).states_eme2000[0, :3] == pytest.approx(POSITION_M, abs=0.01)


def test_tdb_agrees_with_skyfield():
    [tt_s] = read(oem(scale="TDB"))[0].segments[0].tt_s
    moment = TIMESCALE.tdb(2024, 4, 1)
    # TDB is 1.6 ms ahead on this day. Skyfield's short series is good to 10 microseconds.
    assert tt_s == pytest.approx((moment.whole - 2451545 + moment.tt_fraction) * 86400, abs=1e-5)


@pytest.mark.parametrize(("scale", "rate"), [("TCG", 6.969290134e-10), ("TCB", 1.550519768e-8)])
def test_coordinate_times_run_fast_by_their_defining_rates(scale, rate):
    base = "TT" if scale == "TCG" else "TDB"
    [tt_s], [base_tt_s] = (read(oem(scale=one))[0].segments[0].tt_s for one in (scale, base))
    since_1977_s = base_tt_s + 8400.5 * 86400
    # TDB is also defined with an offset of 66 microseconds.
    assert base_tt_s - tt_s == pytest.approx(rate * since_1977_s, abs=1e-4)


def test_a_final_z_does_not_overrule_the_time_system():
    (plain, _), (ended, notes) = (read(oem("TOD", "TT", f"2024-092T00:00{z}")) for z in ("", "Z"))
    assert (ended.segments[0].tt_s, "taken as TT" in notes) == (plain.segments[0].tt_s, True)


@pytest.mark.parametrize("padding", [0, 15])
def test_an_oems_covariance_may_be_of_position_alone(environment, padding):
    terms = " ".join(map(str, [*LOWER_M2[np.tril_indices(3)] / 1e6, *[0] * padding]))
    text = oem() + "COVARIANCE_START\nEPOCH = 2024-04-01T00:00:00\nCOV_REF_FRAME = RTN\n"
    text += f"{terms}\nCOVARIANCE_STOP\n"
    [matrix] = table_of(text, environment).covariances_rtn
    assert np.tril(matrix[:3, :3]) == pytest.approx(LOWER_M2)
    assert (np.diag(matrix) > 0).all()
    assert "velocity terms are estimated" in read(text)[1]


def ocm(blocks):
    return (
        "CCSDS_OCM_VERS = 3.0\nMETA_START\nTIME_SYSTEM = UTC\nEPOCH_TZERO = 2024-03-01T00:00:00\n"
        f"META_STOP\nTRAJ_START\n0 7000 0 0 0 7.5 0\nTRAJ_STOP\n{blocks}\n"
    )


@pytest.mark.parametrize("order", ["LTMWCC", "UTMWCC"])
def test_correlations_are_not_taken_for_covariances(environment, order):
    mixed = LOWER_M2 / 1e6 + np.array([[0, 0.3, -0.1], [0, 0, 0.1], [0, 0, 0]])
    terms = " ".join(map(str, (mixed if order == "LTMWCC" else mixed.T).ravel()))
    keywords = f"COV_REF_FRAME = RSW\nCOV_TYPE = CARTP\nCOV_ORDERING = {order}"
    text = ocm(f"COV_START\n{keywords}\n0 {terms}\nCOV_STOP")
    assert np.tril(table_of(text, environment).covariances_rtn[0, :3, :3]) == pytest.approx(
        LOWER_M2
    )


@pytest.mark.parametrize(
    ("value", "radius_m"), [("2.5", 2.5), ("2.5 [m]", 2.5), ("0.0025 [km]", 2.5), ("-1", None)]
)
def test_an_ocm_gives_its_hard_body_radius(value, radius_m):
    ephemeris, notes = read(ocm(f"USER_START\nUSER_DEFINED_HBR = {value}\nUSER_STOP"))
    assert (ephemeris.radius_m, "is not used" in notes) == (radius_m, radius_m is None)
