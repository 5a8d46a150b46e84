"""Other operators' ephemerides through `convert`, `screen` and the rest of the library."""

import re

import numpy as np
import pytest

from dovecote import api
from odcore.astro.frames import states_in_frame
from odcore.formats.detect import read_any
from odcore.formats.text import Document, read_document

TIMES = [f"2024-03-01T00:{minute:02}:{second}" for minute in range(6, 24) for second in (10, 50)]


@pytest.fixture
def saved(tmp_path):
    def save(text, name="in"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.fixture
def burn(data):
    return data / "cases/two-segments.oem"


def positions_m(path, environment):
    predicted = api.predict(path, start=TIMES[0], hours=0.29, step_s=7, environment=environment)
    return predicted.position_eme2000_m


@pytest.fixture(scope="module")
def environment():
    return api.load_environment()


@pytest.mark.parametrize(("to", "count"), [("oem", 2), ("oem-xml", 2), ("ocm", 2), ("meme", 1)])
def test_a_burn_between_segments_survives_conversion(burn, saved, environment, to, count):
    path = saved(api.convert(burn, to, environment=environment).text)
    assert len(read_any(read_document(path)).segments) == count
    assert positions_m(path, environment) == pytest.approx(positions_m(burn, environment), abs=0.1)


def test_usable_spans_that_end_between_states_still_meet(data, saved, environment):
    text = (data / "cases/even.oem").read_text()
    segment = text[text.index("META_START") :]
    text = text.replace("META_STOP", "USEABLE_STOP_TIME = 2024-03-01T00:15:20\nMETA_STOP")
    text += segment.replace("META_STOP", "USEABLE_START_TIME = 2024-03-01T00:15:20\nMETA_STOP")
    path = saved(api.convert(saved(text), "oem", environment=environment).text, "out")
    expected_m = positions_m(data / "cases/even.oem", environment)
    assert positions_m(path, environment) == pytest.approx(expected_m, abs=0.1)


def test_of_overlapping_segments_the_later_one_is_written(data, environment):
    source = read_document(data / "formats/oem/standard/beyond_oem_double.xml")
    converted = api.convert(source.name, "oem", environment=environment)
    before, after = read_any(source), read_any(Document("out", converted.text))
    assert not any(a.overlap_s(b) for a, b in zip(after.segments, after.segments[1:], strict=False))
    tt_s = before.segments[1].tt_s
    expected, found = (one.orbit(environment.orientation).states(tt_s) for one in (before, after))
    assert found == pytest.approx(expected, abs=0.01)


def test_elements_are_fitted_to_all_segments_or_to_one(burn, environment):
    assert "across 2 segments" in " ".join(
        api.convert(burn, "tle", environment=environment).warnings
    )
    second = api.convert(burn, "oem", segment=1, environment=environment).text
    assert re.findall("START_TIME = (.{16})", second) == [
        f"{api.read_ephemeris(burn, segment=1, environment=environment).start:%Y-%m-%dT%H:%M}"
    ]


def test_modified_itc_cannot_hide_a_gap(burn, saved, environment):
    late = "META_START\nUSEABLE_START_TIME = 2024-03-01T00:25:00"
    path = saved(late.join(burn.read_text().rsplit("META_START", 1)))
    with pytest.raises(api.InputError, match=r"gap from .* to 2024-03-01T00:25"):
        api.convert(path, "meme", environment=environment)


def test_an_ocm_keeps_its_radius_and_sparse_covariances(data, saved, environment):
    text = (data / "cases/rsw.ocm").read_text()
    top, covariances = text.split("COV_START")
    text = f"{top}COV_START" + re.sub(r"(?m)^\S+T\d\d:\d[1-9]:.*\n", "", covariances)
    path = saved(text + "\nUSER_START\nUSER_DEFINED_HBR = 2.5\nUSER_STOP\n")
    converted = api.convert(path, "ocm", environment=environment)
    assert "interpolated" in " ".join(converted.warnings)
    path = saved(converted.text, "out")
    assert api.inspect(path).records[0]["hbr_m"] == 2.5
    sigmas_m = api.read_ephemeris(path, environment=environment).sigma_rtn_m
    assert sigmas_m == pytest.approx(np.tile([10, 200, 20], (111, 1)), abs=0.01)


def test_stk_files_are_screened_under_their_names(data, saved, environment):
    paths = []
    for name in ("mine", "even"):
        states = api.read_ephemeris(data / f"cases/{name}.oem", environment=environment)
        rows = np.column_stack([states.elapsed_hours * 3600, states.states_eme2000])
        text = (
            "stk.v.12.0\nBEGIN Ephemeris\nScenarioEpoch 1 Mar 2024 00:00:00\n"
            "CoordinateSystem J2000\nEphemerisTimePosVel\n"
        ) + "".join(" ".join(map(str, row)) + "\n" for row in rows)
        paths.append(saved(text + "END Ephemeris\n", f"{name}.e"))
    result = api.screen(
        *paths, start="2024-03-01", days=0.02, radius_m=5e3, environment=environment
    )
    [approach] = result.approaches
    assert (approach.primary, approach.secondary) == ("mine", "even")
    assert approach.miss_m == pytest.approx(100, abs=0.5)


def test_sp3_is_an_ephemeris_whose_derived_velocities_match_its_own(data, saved, environment):
    text = (data / "ephemerides/issue895-minutes-increment.sp3").read_text()
    given_m_s = np.array([line.split()[1:4] for line in text.splitlines() if line[0] == "V"], float)
    ephemeris = api.read_ephemeris(saved(text), environment=environment)
    found = states_in_frame(
        "ITRF", environment.orientation, ephemeris.tt_s, ephemeris.states_eme2000
    )
    assert found[:, 3:] == pytest.approx(given_m_s / 10, abs=2e-3)
