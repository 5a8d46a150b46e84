import json
from dataclasses import replace

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from dovecote.file_commands import run_file_command
from odcore.astro.force_model import Spacecraft
from odcore.astro.frames import rtn_from_inertial
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.states import StateVector, write_states
from odcore.formats.times import parse_time
from tests.support.readers import check_against_schema, read_meme, read_oem, sgp4_positions_m
from tests.support.site import run
from validation.cases import rms_m
from validation.flights import NOW, NOW_TT_S, flight, orbit

HEADER = Header("A", "2024-001A", "TEST", NOW)
TT_S = NOW_TT_S + 60.0 * np.arange(20)


@pytest.fixture
def convert(tmp_path):
    def converted(text, to, *options):
        (tmp_path / "in").write_text(text)
        arguments = [tmp_path / "in", "--to", to, "--out", tmp_path / "out", *options]
        run_file_command("convert", [str(one) for one in arguments])
        return (tmp_path / "out").read_text()

    return converted


def oem(header=HEADER, tt_s=TT_S, covariances=None):
    return write_oem(header, tt_s, flight().truth.states(tt_s), covariances)


def states(*heights_km):
    return write_states(
        [StateVector(f"A{h}", NOW_TT_S, orbit(h), Spacecraft(0.02)) for h in heights_km]
    )


def test_a_fitted_tle_follows_orekits_ephemeris_for_a_day(data, tmp_path):
    reference = data / "propagation/sso600_g20_drag_sunmoon.oem"
    result = run("convert", reference, "--to", "tle", "--out", tmp_path / "out")
    assert "placeholder" in result.stderr
    satrec = Satrec.twoline2rv(*(tmp_path / "out").read_text().splitlines()[1:])
    labels, expected, _ = read_oem(reference)
    count = (len(labels) - 1) // 3 + 1
    assert rms_m(sgp4_positions_m(satrec, labels[:count]) - expected[:count, :3]) < 800


def test_a_published_oem_keeps_its_identity_and_its_warnings(convert):
    comments = ["SIMULATED DATA.", "Hardware id 0A01, catalog number 43001.", "WARNING: Old."]
    text = oem(replace(HEADER, comments=comments))
    [record] = json.loads(convert(text, "omm-json"))
    assert (record["NORAD_CAT_ID"], record["OBJECT_ID"]) == (43001, "2024-001A")
    assert convert(text, "tle").startswith("0 A 0A01\n1 43001U 24001A")
    for to in ("omm-json", "omm-csv", "omm-kvn", "omm-xml", "oem", "oem-xml", "ocm", "meme", "opm"):
        assert all(one in convert(text, to) for one in comments), to


def test_an_inertial_covariance_is_turned_into_rtn(convert):
    along = rtn_from_inertial(flight().truth.states(TT_S))[:, 1]
    covariances = np.tile(np.eye(6), (20, 1, 1))
    covariances[:, :3, :3] += 1e4 * along[:, :, None] * along[:, None]
    text = oem(covariances=covariances).replace("COV_REF_FRAME = RTN", "COV_REF_FRAME = EME2000")
    turned = read_meme(convert(text, "meme"))[3]
    assert turned == pytest.approx(np.tile(np.diag([1, 10001, 1, 1, 1, 1]), (20, 1, 1)), abs=1e-3)


def test_modified_itc_is_laid_out_and_named_as_starlinks(convert, data, tmp_path, capsys):
    [real] = (data / "formats/meme").iterdir()
    theirs, stamps, real_states, covariances = read_meme(real.read_text())
    first_tt_s = parse_time("2026-09-11T01:42:42")
    header = Header("STARLINK-38128", "100001", "TEST", NOW)
    text = write_oem(header, first_tt_s + 60.0 * np.arange(6), real_states, covariances)
    ours = read_meme(convert(text, "meme"))
    assert [line.split(":")[0] for line in ours[0]] == [line.split(":")[0] for line in theirs]
    assert ours[1] == stamps
    assert ours[2] == pytest.approx(real_states, abs=2e-3)
    assert ours[3] == pytest.approx(covariances, rel=1e-12)
    convert(text, "meme", "--out", tmp_path)
    [written] = tmp_path.glob("MEME_*")
    assert written.name.split("_")[:5] == real.name.split("_")[:5]
    assert capsys.readouterr().out == f"{written}\n"


def test_modified_itc_moves_states_onto_its_milliseconds_and_owns_up_to_zeros(convert, capsys):
    header, stamps, ours, _ = read_meme(convert(oem(tt_s=TT_S + 0.0004), "meme"))
    assert stamps[0] == "2024065000000.000"
    errors = abs(ours - flight().truth.states(TT_S))
    assert (errors[:, :3].max() < 0.01, errors[:, 3:].max() < 1e-4) == (True, True)
    assert "no covariance" in header[2]
    assert "no covariance" in capsys.readouterr().err


def test_tles_come_back_from_omm_as_they_were(convert, data):
    original = (data / "planet/planet_mc_20170513.tle").read_text()
    check_against_schema(data, convert(original, "omm-xml"))
    again = convert(convert(original, "omm-json"), "tle")
    for pair in zip(*(np.reshape(t.splitlines(), (-1, 3)) for t in (original, again)), strict=True):
        theirs, ours = (Satrec.twoline2rv(*lines[1:]) for lines in pair)
        assert (ours.satnum, pair[1][0].split()) == (theirs.satnum, pair[0][0].split())
        assert ours.sgp4(2457887.5, 0)[1] == pytest.approx(theirs.sgp4(2457887.5, 0)[1], abs=1e-6)


def test_a_tle_becomes_an_ephemeris_by_sgp4(convert, tmp_path):
    convert(flight().tle(), "oem-xml", "--hours", 2)
    labels, ours, _ = read_oem(tmp_path / "out")
    satrec = Satrec.twoline2rv(*flight().tle().splitlines()[1:])
    assert len(labels) == 121
    # The oem package gives its times to the millisecond, which is four metres.
    assert rms_m(ours[:, :3] - sgp4_positions_m(satrec, labels)) < 5


def test_each_state_gets_its_own_tle_and_its_opm_flies_the_same_orbit(convert):
    records = json.loads(convert(states(500, 600), "omm-json", "--hours", 24))
    assert [one["USER_DEFINED_HARDWARE_ID"] for one in records] == ["A500", "A600"]
    assert len({one["NORAD_CAT_ID"] for one in records}) == 2
    direct, by_opm = (
        read_meme(convert(text, "meme", "--hours", 24))[2]
        for text in (states(500), convert(states(500), "opm", "--hours", 0))
    )
    assert by_opm[:, :3] == pytest.approx(direct[:, :3], abs=1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (lambda: states(500, 600), ["oem"], "choose with --satellite"),
        (lambda: states(500), ["tle", "--satellite", "B"], "has no orbit of B"),
        (lambda: oem(tt_s=TT_S[:11]), ["ocm"], "needs 12 states, and there are 11"),
        (lambda: oem(), ["tle", "--segment", "1"], "has 1 segment. Leave out --segment"),
        (lambda: "hardware_id\nA1\n", ["tle"], "expected an orbit, found satellites"),
    ],
)
def test_refusals(convert, tmp_path, text, options, message):
    with pytest.raises(SystemExit, match=message):
        convert(text(), *options)
    assert not (tmp_path / "out").exists()


# A process that an earlier test left to its watchdog may be collected during this one.
@pytest.mark.filterwarnings("error", "ignore::ResourceWarning")
@pytest.mark.parametrize("inclination", ["180.0000", "179.9000", "175.0000"])
def test_a_retrograde_equatorial_tle_comes_back_from_its_ephemeris(data, convert, inclination):
    first, second = (data / "cases/retro.tle").read_text().splitlines()
    second = fix_checksum(second.replace("180.0000", inclination))
    lines = convert(convert(f"{first}\n{second}\n", "oem"), "tle").splitlines()[1:]
    given, fitted = Satrec.twoline2rv(first, second), Satrec.twoline2rv(*lines)
    assert (fitted.inclo, fitted.no_kozai) == pytest.approx((given.inclo, given.no_kozai), abs=1e-8)
    for minutes in (0, 30, 1440):
        # The last digit of each of a TLE's angles is 12 m.
        expected_km = given.sgp4_tsince(minutes)[1]
        assert fitted.sgp4_tsince(minutes)[1] == pytest.approx(expected_km, abs=0.025)
