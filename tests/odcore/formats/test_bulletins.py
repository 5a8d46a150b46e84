import csv
import json

import numpy as np
import pytest

from dovecote import api
from dovecote.cli import run_file_command
from odcore.astro.kp import ap_from_kp, storm_level
from odcore.astro.space_weather import slot_of
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError
from odcore.formats.times import parse_time
from tests.support.bulletins import celestrak, gfz, noaa_45_day, noaa_kp, slot_at

GFZ, KP_JSON = "Kp_ap_Ap_SN_F107_nowcast.txt", "noaa-planetary-k-index-forecast.json"
THREE_DAY, LONG = "0311geomag_forecast.txt", "45-day-ap-forecast.txt"


@pytest.fixture
def feeds(data):
    return data / "live" / "weather_feeds"


@pytest.fixture(scope="module")
def recorded(data):
    with (data / "environment/SW-All.csv").open() as file:
        return {row["DATE"]: row for row in csv.DictReader(file)}


def days_in(path):
    contents = api.inspect(path)
    assert contents.kind == "space_weather"
    return {one["date"]: one for one in contents.records}


def ap_of(record):
    return [record[f"ap{slot}"] for slot in range(1, 9)]


def read(text):
    return read_any(Document("file", text))


def test_kp_gives_the_ap_that_celestrak_records_for_all_28_values(recorded):
    pairs = {
        (int(row[f"KP{slot}"]), int(row[f"AP{slot}"]))
        for row in recorded.values()
        if row["F10.7_DATA_TYPE"] == "OBS"
        for slot in range(1, 9)
    }
    tenths, ap = np.array(sorted(pairs)).T
    assert len(pairs) == 28
    assert ap_from_kp(tenths / 10).tolist() == ap.tolist()


def test_storm_levels_are_those_that_noaa_gives(feeds):
    for _, kp, _, scale in json.loads((feeds / KP_JSON).read_text())[1:]:
        assert f"G{storm_level(ap_from_kp(float(kp)))}" == (scale or "G0")
    assert [storm_level(ap_from_kp(kp)) for kp in (6, 7, 8, 8.67, 9)] == [2, 3, 4, 4, 5]


def test_the_nowcast_agrees_with_celestrak_and_leaves_out_what_is_missing(feeds, recorded):
    days = days_in(feeds / GFZ)
    last = days.pop("2025-02-05")
    assert (ap_of(last), last["f107_sfu"], last["ap_daily"]) == ([4, 6] + [None] * 6, None, None)
    assert last["ap_basis"][:3] == ["observed", "estimated", None]
    assert len(days) == 29
    for day, record in days.items():
        assert record["f107_sfu"] == float(recorded[day]["F10.7_OBS"])
        # The definitive Kp differs from the nowcast by a third here and there.
        assert record["ap_daily"] == pytest.approx(float(recorded[day]["AP_AVG"]), abs=2)


@pytest.mark.parametrize(
    ("name", "day", "ap", "issued"),
    [
        (THREE_DAY, "2025-03-13", [22, 12, 12, 12, 22, 12, 12, 12], "2025-03-11T22:05"),
        (THREE_DAY, "2025-03-11", [13] * 8, "2025-03-11T22:05"),
        ("3-day-geomag-forecast.txt", "2023-11-01", [9, 12, 9, 7, 7, 7, 7, 9], "2023-10-31T22:05"),
        (LONG, "2023-11-26", [20] * 8, "2023-10-31T21:13"),
        (KP_JSON, "2026-02-05", [32, 56, 39, 15, 18, 5, 7, 5], ""),
    ],
)
def test_noaas_files_give_each_slot_and_the_time_of_issue(feeds, name, day, ap, issued):
    record = days_in(feeds / name)[day]
    assert (ap_of(record), (record["issued"] or "")[:16]) == (ap, issued)


def test_the_old_and_new_json_layouts_read_alike(feeds):
    header, *rows = json.loads(text := (feeds / KP_JSON).read_text())
    objects = [
        dict(zip(header, [when.replace(" ", "T"), float(kp), *rest], strict=True))
        for when, kp, *rest in rows
    ]
    assert read(json.dumps(objects)).ap.tolist() == read(text).ap.tolist()


def test_the_45_day_forecast_gives_its_flux_as_text_and_as_json(feeds):
    days = days_in(feeds / LONG)
    assert (len(days), days["2023-12-15"]["f107_sfu"]) == (45, 120)
    bulletin = read(noaa_45_day(ap=8, flux_sfu=133))
    assert bulletin.f107_sfu["value"].tolist() == [133] * 45
    assert bulletin.ap[["at", "value"]].tolist() == [(slot_at(0) + n, 8) for n in range(360)]


def test_a_forecast_crosses_new_year_and_may_mark_its_storms(feeds):
    text = (feeds / THREE_DAY).read_text().replace("2025 Mar 11", "2025 Dec 30")
    text = text.replace("Mar 12    Mar 13    Mar 14", "Dec 31 Jan 01 Jan 02")
    text = text.replace("10 Mar", "29 Dec").replace("11 Mar", "30 Dec")
    last = read(text.replace("2.67      3.00      \n", "2.67 7.00 (G3)\n")).ap[-1]
    assert (last["at"], last["value"]) == (slot_of(parse_time("2026-01-02T21:00")), 132)


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (THREE_DAY, ":Issued", "Issued", "expected one line like ':Issued"),
        (THREE_DAY, "3.67      3.33", "36.7      3.33", "line 18: expected 0 to 9 for Kp"),
        (THREE_DAY, "03-06UT        2.33", "03-06UT", "line 19: expected 03-06UT and three Kp"),
        (THREE_DAY, "21-00UT", "#", "truncated"),
        (THREE_DAY, "Mar 13 ", "Mar 15 ", "three days in a row"),
        (LONG, "15Dec23 120", "15Dec23 12", "expected pairs like"),
        (LONG, " 15Dec23 120", "", "45 days of Ap and 44 of F10.7"),
        (LONG, "02Nov23 005", "02Nov24 005", "expected a date near the time of issue"),
        (GFZ, "2025 01 09", "2025 01 19", "line 43: expected a date and its days since 1932"),
        (GFZ, "2.333  3.000", "7.333  3.000", "line 41: expected a Kp from 0 to 9 and its ap"),
        (GFZ, "-1.0     -1.0 0", "-1", "line 70: expected 28 values"),
        (KP_JSON, "02 03:00", "02 04:00", "the start of a new 3-hour interval"),
        (KP_JSON, "02 03:00", "02 00:00", "the start of a new 3-hour interval"),
        (KP_JSON, '"5.33"', '"NaN"', "expected a number for Kp at 2026-02-05 03:00:00"),
        (KP_JSON, '"estimated"', '"guessed"', "expected observed, estimated or predicted"),
        (KP_JSON, "]]", "]", "expected JSON"),
    ],
)
def test_a_damaged_file_is_refused_with_its_fault(feeds, name, old, new, words):
    with pytest.raises(InputError, match=words):
        read((feeds / name).read_text().replace(old, new, 1))


@pytest.mark.parametrize("flux", ["014", "480"])
def test_an_impossible_forecast_flux_is_left_out_and_noted(feeds, flux):
    document = Document("f", (feeds / LONG).read_text().replace("02Nov23 148", f"02Nov23 {flux}"))
    assert len(read_any(document).f107_sfu) == 44
    assert "2023-11-02 is left out" in document.notes[0]


def test_the_library_lays_bulletins_over_celestraks_file_or_the_bundled_data(tmp_path):
    texts = {"kp": noaa_kp(changes={24: 7}), "sw": celestrak(), "gfz": gfz(today=(5, 1))}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    slots = np.array([slot_at(-24 * 60), slot_at(0), slot_at(24)])
    for names, ap in ((texts, [9, 48, 132]), (["sw"], [9, 9, 9]), (["gfz", "kp"], [12, 48, 132])):
        weather = api.load_environment(space_weather=[tmp_path / one for one in names]).weather
        assert weather.indices(slots).ap[:, 1].tolist() == ap


def test_old_bulletins_change_nothing_that_celestrak_has_since_observed(feeds, environment):
    slots = np.arange(*slot_of(np.array([parse_time("2023-09-01"), parse_time("2026-02-20")])))
    found = api.load_environment(space_weather=sorted(feeds.iterdir())).weather.indices(slots)
    for name, wanted in vars(environment.weather.indices(slots)).items():
        assert np.array_equal(getattr(found, name), wanted)


def test_a_command_takes_several_weather_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gfz").write_text(gfz())
    (tmp_path / "long").write_text(noaa_45_day())
    (tmp_path / "opm").write_text(
        "CCSDS_OPM_VERS = 2.0\nCREATION_DATE = 2031-03-10T00:00:00\nORIGINATOR = TEST\n"
        "OBJECT_NAME = A\nOBJECT_ID = 2031-001A\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\n"
        "TIME_SYSTEM = UTC\nEPOCH = 2031-03-09T23:00:00\nX = 6878\nY = 0\nZ = 0\n"
        "X_DOT = 0\nY_DOT = 0\nZ_DOT = 7.613\nMASS = 5\nDRAG_AREA = 0.05\nDRAG_COEFF = 2.2\n"
        "SOLAR_RAD_AREA = 0.05\nSOLAR_RAD_COEFF = 1.3\n"
    )
    options = "--hours 2 --out out --space-weather gfz --space-weather long"
    run_file_command("propagate", ["opm", *options.split()])
    assert "Space weather: forecast." in (tmp_path / "out").read_text()
