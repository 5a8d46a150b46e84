"""Every reader against real samples, damaged files, hostile sizes and its own writer."""

import gzip
import json
import random
import re
import warnings
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import verify_checksum

from dovecote.api.inspection import records_of
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import iso_z
from odcore.formats import text as text_reader
from odcore.formats.detect import read_any
from odcore.formats.element_set import ElementSet
from odcore.formats.header import Header
from odcore.formats.oem import write_oem
from odcore.formats.ranges import write_ranges
from odcore.formats.text import Document, InputError, decode, read_document
from odcore.formats.times import parse_time
from odcore.formats.tle import write_tle
from tests.support.environment_files import WEATHER_CSV
from tests.support.fleet import states_text
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, orbit

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
# Each key is a word in the listed files that names something Dovecote does not support.
REFUSED = {
    "MARS BARYCENTER": "OEMExample1.txt OEMExample3.txt OEMExample3.xml "
    "oem_g11.kvn oem_g12.kvn oem_g13.kvn oem_g14.xml",
    "UT1": "ocm_g16.kvn ocm_g20.xml",
    "KEPLERIAN": "ocm_g18.kvn",
    "RU": "TDMExample4.xml tdm-testcase01b.kvn tdm-testcase01b.xml tdm_e19.kvn tdm_e4.kvn",
    "1,2,3,2,1": "TDMExample6.xml tdm_e6.kvn",
    "40016.524895367": "TDMExample8.xml",
}
TABLES = [
    STATIONS_CSV,
    WEATHER_CSV,
    states_text(),
    "time,station,satellite,range_m\n2024-03-01T00:00:00Z,NORTH,0A01,900000.5\n",
    "time,satellite,x_m,y_m,z_m\n2024-03-01T00:00:00Z,0A01,6900000,1,2\n",
    "hardware_id,name,norad_id,cospar_id,priority,active\n0A01,DOVE 1,43001,2024-001A,2,yes\n",
    "satellite,start,end,mode,area_m2\n0A01,2024-03-01T00:00Z,2024-03-01T02:00Z,high_drag,0.1\n",
    "operator,email,objects,manoeuvrable\nRelays,orbits@relays.example,RELAY,yes\n",
    "NORAD_CAT_ID,OBJECT_NAME,OBJECT_TYPE,RCS\n5,VANGUARD 1,PAY,0.12\n",
    write_tle(ElementSet(43001, MeanElements(NOW, 15.2, 0.001, 97.4, 40, 0, 0, 2e-4), "DOVE 1")),
]
ODD = [
    "",
    "nan",
    "inf",
    "-1",
    "0",
    "1e99",
    "1e999",
    "9" * 400,
    "[",
    "]",
    "=",
    '"',
    "<",
    "{}",
    "null",
    "\u0663",
    "0000-00-00T00:00:00",
    "9999-12-31T23:59:60",
    "META_START",
]


def samples(data):
    found = [*(data / "formats").rglob("*.*"), *(data / "cdm").rglob("*.*")]
    return sorted(one for one in found if "xsd" not in one.parts and one.name != "expected.csv")


def records(text):
    return records_of(read_any(decode("f", text if isinstance(text, bytes) else text.encode())))


def test_every_sample_is_read_or_refused_for_its_real_reason(data):
    reasons = {name: word for word, names in REFUSED.items() for name in names.split()}
    assert len(samples(data)) > 120
    for path in samples(data):
        document = read_document(path)
        if path.name in reasons:
            with pytest.raises(InputError, match=reasons[path.name]) as caught:
                read_any(document)
            assert reasons[path.name] in document.lines[caught.value.line - 1], path
        else:
            assert records_of(read_any(document)), path


def damaged(text, chance):
    parts = re.split(r"([\n,=<>\"\s]+)", text)
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(parts)), chance.randrange(len(parts))
        match chance.randrange(5):
            case 0:
                parts = parts[: at + 1]
            case 1:
                parts[at] = parts[other]
            case 2:
                parts[at] = parts[at][:-1]
            case _:
                parts[at - at % 2] = chance.choice(ODD)
    return "".join(parts)


def test_damage_gives_data_or_a_message_and_never_a_crash(data):
    small = [
        one for one in samples(data) if one.stat().st_size < 16_000 and "cara" not in one.parts
    ]
    chance, refusals = random.Random(7), []
    for text in [*TABLES * 3, *(read_document(one).text for one in small)] * 40:
        broken = damaged(text, chance)
        try:
            with warnings.catch_warnings(action="error"):
                assert "Infinity" not in json.dumps(records(broken), default=str), broken
        except InputError as error:
            refusals.append(error)
        except Exception as error:
            error.add_note(broken)
            raise
    assert len(refusals) > 1000


@seeded
@given(
    st.integers(1, 339_999),
    st.datetimes(datetime(1960, 1, 1), datetime(2055, 1, 1), timezones=st.just(UTC)),  # noqa: DTZ001
    st.floats(1, 15.5),
    st.floats(0, 0.01),
    st.floats(0, 180),
    st.tuples(*[st.floats(0, 360)] * 3),
    st.floats(-0.9, 0.9),
)
def test_a_tle_comes_back_to_its_last_digit(
    number, epoch, motion, eccentricity, tilt, angles, bstar
):
    text = write_tle(
        ElementSet(number, MeanElements(epoch, motion, eccentricity, tilt, *angles, bstar), "A")
    )
    verify_checksum(*text.splitlines()[1:])
    theirs, [ours] = Satrec.twoline2rv(*text.splitlines()[1:]), read_any(Document("f", text)).sets
    assert theirs.satnum == ours.catalog_number == number
    assert abs((ours.elements.epoch - epoch).total_seconds()) < 5e-4
    assert (
        abs((np.degrees([theirs.nodeo, theirs.argpo, theirs.mo]) - angles + 180) % 360 - 180).max()
        < 5.1e-5
    )
    assert theirs.bstar == pytest.approx(bstar, rel=1e-4, abs=1e-9)


@seeded
@given(st.integers(-(10**11), 10**12), st.integers(-12 * 60, 14 * 60))
def test_a_time_comes_back_in_any_zone(milliseconds, minutes):
    tt_s = milliseconds / 1e3
    assert parse_time(iso_z(tt_s)) == pytest.approx(tt_s, abs=2e-6)
    local = datetime.fromisoformat(iso_z(tt_s)).astimezone(timezone(timedelta(minutes=minutes)))
    assert parse_time(local.isoformat()) == pytest.approx(tt_s, abs=2e-6)


@seeded
@given(
    st.lists(st.integers(2 * 10**8, 4 * 10**10), min_size=1, max_size=5),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from([",.", ";,", "\t.", "\t,"]),
    st.booleans(),
)
def test_ranges_come_back_however_they_are_saved(millimetres, encoding, ending, marks, zipped):
    count, values_m = len(millimetres), np.array(millimetres) / 1e3
    text = write_ranges(
        NOW_TT_S + np.arange(count), ["Troms\u00f8"] * count, ["0e20"] * count, values_m
    )
    cells = [line.split(",") for line in text.splitlines()]
    lines = [
        "Ranges of 5 March",
        *(marks[0].join([*row[:3], row[3].replace(".", marks[1])]) for row in cells),
    ]
    content = ending.join(lines).encode(encoding)
    found = records(gzip.compress(content) if zipped else content)
    assert [one["range_m"] for one in found] == pytest.approx(values_m, abs=0.006)
    assert {(one["station"], one["satellite"]) for one in found} == {("Troms\u00f8", "0e20")}


@seeded
@given(st.floats(200, 36_000), st.floats(0, 179), st.integers(0, 2**32), st.text(max_size=30))
def test_an_oem_comes_back_whatever_its_comments_say(height_km, tilt_deg, seed, comment):
    states = np.array([orbit(height_km, tilt_deg, longitude_rad=n / 100) for n in range(3)])
    roots = np.random.default_rng(seed).normal(size=(3, 6, 6))
    covariances, tt_s = roots @ roots.swapaxes(1, 2), NOW_TT_S + 10.0 * np.arange(3)
    text = write_oem(Header("A", "1", "US", NOW, [comment]), tt_s, states, covariances)
    [table] = read_any(Document("f", text)).orbit_with_covariances(None).tables
    assert table.states_eme2000 == pytest.approx(states, abs=1e-3)
    assert table.covariances_rtn == pytest.approx(covariances, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (gzip.compress(b"0" * 2**21), "larger than 1 MiB"),
        (b"[" * 200_000, "nested too deeply"),
        (b"<oem>" + b"<a>" * 200_000, "nested too deeply"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><oem>&b;</oem>', "DOCTYPE"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><cdm>&b;</cdm>', "DOCTYPE"),
        (b"time,station,satellite,range_m\n" + b"9" * 500_000, "too long"),
    ],
    ids=range(6),
)
def test_past_a_limit_a_file_is_refused(monkeypatch, content, reason):
    monkeypatch.setattr(text_reader, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match=reason):
        records(content)


def test_an_unused_keyword_is_passed_over_in_every_kind_of_message(data):
    names = [
        "cdm/operators/YAM2_spacetrack.kvn",
        "formats/ocm/ocm_g15.kvn",
        "formats/opm/opm_g1.kvn",
    ]
    names += [
        "formats/oem/standard/LEO_60s.oem",
        "formats/omm/standard/omm_g7.kvn",
        "formats/tdm/tdm_e8.kvn",
    ]
    for text in (read_document(data / name).text for name in names):
        more = re.sub(
            r"(?m)^\s*(ORIGINATOR|TIME_SYSTEM|REF_FRAME)\b", r"NEW_THING = 7 [kg]\n\g<0>", text
        )
        assert str(records(more)) == str(records(text))
        assert more != text
