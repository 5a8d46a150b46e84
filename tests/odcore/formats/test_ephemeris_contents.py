"""Frames, covariances and dates in ephemerides, and the notes on what is ignored."""

import re

import numpy as np
import pytest

from odcore.astro.frames import states_in_frame
from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any
from odcore.formats.text import Document, read_document

# This state is on a circular orbit whose radial, transverse and normal axes are x, y and z.
STATE, RATE_RAD_S = "7000 0 0 0 7.546053 0", 7.546053 / 7000


@pytest.fixture
def case(data):
    return lambda name: (data / "cases" / name).read_text()


def read(text):
    document = Document("in", text)
    return read_any(document), " ".join(document.notes)


def ocm(covariance="", frame="EME2000", state=STATE):
    return (
        "CCSDS_OCM_VERS = 3.0\nMETA_START\nTIME_SYSTEM = UTC\nEPOCH_TZERO = 2024-03-01T00:00:00\n"
        f"META_STOP\nTRAJ_START\nTRAJ_REF_FRAME = {frame}\n0 {state}\nTRAJ_STOP\n"
    ) + (f"COV_START\n{covariance}\nCOV_STOP\n" if covariance else "")


def diagonal(*sigmas_m):
    terms_km2 = np.diag(np.square(sigmas_m) / 1e6)[np.tril_indices(len(sigmas_m))]
    return "0 " + " ".join(map(str, terms_km2))


def sigmas_of(text, environment):
    [table] = read(text)[0].orbit_with_covariances(environment.orientation).tables
    return np.sqrt(np.diagonal(table.covariances_rtn, axis1=1, axis2=2))


def test_an_earth_fixed_covariance_is_turned_into_rtn(case, environment):
    sigmas = sigmas_of(case("itrf.ocm"), environment)
    assert sigmas[:, :3] == pytest.approx(np.tile([10, 200, 20], (121, 1)), abs=0.01)


@pytest.mark.parametrize(
    ("frame", "given_m"),
    [
        ("RSW", (10, 200, 20)),
        ("EME2000", (10, 200, 20)),
        ("ICRF3", (10, 200, 20)),
        ("TNW_INERTIAL", (200, 10, 20)),
        ("NTW_ROTATING", (10, 200, 20)),
        ("VNC_INERTIAL", (200, 20, 10)),
    ],
)
def test_a_covariance_of_position_alone_is_used(environment, frame, given_m):
    text = ocm(
        f"COV_REF_FRAME = {frame}\nCOV_TYPE = CARTP\nCOV_UNITS = [km,km,km]\n{diagonal(*given_m)}"
    )
    [sigmas] = sigmas_of(text, environment)
    assert sigmas[:3] == pytest.approx([10, 200, 20], abs=1e-3)
    # Screening ignores a covariance with a zero on its diagonal.
    assert ((sigmas[3:] > 0) & (sigmas[3:] < 0.3)).all()
    assert "velocity terms are estimated" in read(text)[1]


def test_an_error_that_is_still_in_rotating_axes_moves_in_inertial_ones(environment):
    text = ocm(f"COV_REF_FRAME = RSW_ROTATING\n{diagonal(0, 200, 0, 0, 0, 0)}")
    assert sigmas_of(text, environment)[0] == pytest.approx([0, 200, 0, 200 * RATE_RAD_S, 0, 0])


def first_gcrf_km(text, environment):
    [table] = read(text)[0].orbit(environment.orientation).tables
    states = states_in_frame("GCRF", environment.orientation, table.tt_s, table.states_eme2000)
    return states[0, :3] / 1e3


def test_true_of_date_is_read(case, environment):
    expected_km = [165.8433, -877.1289, 6848.241]
    assert first_gcrf_km(case("tod.oem"), environment) == pytest.approx(expected_km, abs=5e-4)


def test_a_frame_epoch_holds_a_frame_of_date_still(environment):
    text = ocm(frame="MOD\nTRAJ_FRAME_EPOCH = 2000-01-01T11:58:55.816")
    [table] = read(text)[0].orbit(environment.orientation).tables
    # The mean equator and equinox of that instant define EME2000.
    assert table.states_eme2000[0, :3] == pytest.approx([7e6, 0, 0], abs=1e-3)


def test_efg_is_itrf_without_polar_motion(environment):
    """The positions are those quoted for example 3-15 of Vallado's Fundamentals."""
    date = "2004-04-06T07:51:28.386"
    pef, itrf = (
        first_gcrf_km(
            ocm(frame=frame, state=f"{position} 0 0 0").replace("2024-03-01T00:00:00", date),
            environment,
        )
        for frame, position in (
            ("EFG", "-1033.4750313 7901.3055856 6380.3445328"),
            ("ITRF", "-1033.4793830 7901.2952754 6380.3565958"),
        )
    )
    assert pef == pytest.approx(itrf, abs=2e-4)


def test_an_exponent_may_have_three_digits(case):
    assert read(case("e003.oem"))[0].segments[0].states[0, 0] == pytest.approx(165843.290, abs=1e-3)


@pytest.mark.parametrize(
    ("pattern", "created"),
    [
        ("ephemerides/stk.oem", "2016-01-14T16:33:06.000Z"),
        ("cases/rsw.ocm", "2024-03-01T00:00:00.000Z"),
        ("formats/meme/MEME_*", "2026-09-11T01:55:52.000Z"),
    ],
)
def test_the_creation_date_is_read(data, pattern, created):
    assert iso_z(read_any(read_document(next(data.glob(pattern)))).created_tt_s) == created


def test_the_creation_date_is_read_from_xml(data):
    text = read_document(data / "formats/oem/real/ISS.OEM_J2K_EPH.xml").text
    dated = re.sub("<CREATION_DATE>[^<]*", "<CREATION_DATE>2020-002T03:04:05Z", text)
    assert iso_z(read(dated)[0].created_tt_s) == "2020-01-02T03:04:05.000Z"


def test_joined_ocms_are_of_their_own_objects(case):
    text = case("rsw.ocm")
    objects = read(text + text.replace("= 90001", "= 90003"))[0].objects()
    assert [one.catalog_number for one in objects] == [90001, 90003]


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("RSW_INERTIAL", "SEZ_INERTIAL", "their frame 'SEZ' is not supported: 121"),
        ("", "", "Manoeuvre blocks ignored"),
        ("TIME_SYSTEM = UTC", "", "taken as UTC"),
        ("CREATION_DATE = 2024", "CREATION_DATE = x", "is not a time"),
        ("COV_STOP", "COV_STOP\nUSER_START\nUSER_DEFINED_HBR = x\nUSER_STOP", "USER_DEFINED_HBR"),
        ("TRAJ_TYPE", "USEABLE_STOP_TIME = 2024-03-02T00:00:00\nTRAJ_TYPE", "may be truncated"),
    ],
)
def test_what_an_ocm_loses_is_noted(case, old, new, note):
    assert note in read(case("rsw.ocm").replace(old, new))[1]


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("oem/standard/beyond_oem_double.xml", "overlap in time"),
        ("opm/opm_g3.kvn", "covariance is not used"),
        ("omm/standard/omm_g8.kvn", "covariance is not used"),
        ("tdm/tdm_e17.kvn", "not ranges: ANGLE_1 3, ANGLE_2 3, CARRIER_POWER 3, RCS 3"),
    ],
)
def test_what_other_messages_lose_is_noted(data, name, note):
    assert note in read(read_document(data / "formats" / name).text)[1]
