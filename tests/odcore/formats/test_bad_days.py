"""Bad days in space-weather and Earth-orientation files. Real values were read from the files."""

import re
import tarfile
from datetime import date

import numpy as np
import pytest

from odcore.astro.daily import Quality, date_of
from odcore.formats.daily_pack import pack, unpack
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, decode, read_document


@pytest.fixture(scope="module")
def issued(data):
    """Returns the text of each file, by its time of issue."""
    with tarfile.open(data / "live/weather_as_issued.tar.xz") as archive:
        return {
            one.name[3:-4]: decode(one.name, archive.extractfile(one).read()).text
            for one in archive
        }


def read(text):
    return read_any(Document("in", text))


def day(text):
    return (date.fromisoformat(text) - date(2000, 1, 1)).days


def on(table, text):
    return table.values[table.days.tolist().index(day(text))]


def with_field(text, when, start, value):
    """Returns the file's text with `value` written from column `start` of one day's row."""
    at = text.index(when.replace("-", " ")) + start
    return text[:at] + value + text[at + len(value) :]


def test_every_file_as_issued_is_read_and_only_bad_days_are_left_out(issued):
    left_out = {name: [one[:10] for one in read(text).left_out] for name, text in issued.items()}
    assert len(left_out) == 689
    assert {name[:8]: days for name, days in left_out.items() if days} == {
        "20240519": ["2024-05-26"],
        "20240703": ["2024-07-02"],
        **{f"202407{n}": ["2024-08-09"] for n in range(16, 20)},
        "20241130": ["2024-11-29"],
        "20241201": ["2024-11-29", "2024-11-30"],
        "20241202": ["2024-11-29", "2024-11-30", "2024-12-01"],
        # These files forecast 73.9 sfu between days of about 170.
        **{f"202503{n}": ["2025-04-30"] for n in range(26, 32)},
    }


def test_no_day_of_the_long_records_is_left_out(data):
    for path in (data / "environment").iterdir():
        document = read_document(path)
        assert (read_any(document).left_out, document.notes) == ((), [])


def test_a_day_that_is_left_out_is_filled_from_its_neighbours(issued):
    weather = unpack("space_weather", pack(read(issued["20240519T0931"])))
    next_day = weather.indices(np.array([8 * day("2024-05-27")]))
    assert next_day.f107_sfu[0] == pytest.approx((190.1 + 170.5) / 2)
    assert weather.quality_on(np.array([day("2024-05-26")]))[0] == Quality.FORECAST


def test_a_bad_flux_is_taken_out_of_the_means(issued):
    weather = read(issued["20240519T0931"])
    near = abs(weather.days - day("2024-05-01")) <= 40
    # Any realistic value for the 81st day gives this mean to 0.3 sfu. The file's own mean is 2.3
    # lower.
    assert near.sum() == 80
    expected_sfu = (weather.values[near, 0].sum() + 185) / 81
    assert on(weather, "2024-05-01")[1] == pytest.approx(expected_sfu, abs=0.3)


@pytest.mark.parametrize(
    ("start", "value"),
    [
        (112, "      "),
        (112, "  18.0"),
        (112, " 900.0"),
        (112, "******"),
        (118, "  60.0"),
        (50, " 999"),
    ],
)
def test_a_value_spoiled_after_averaging_changes_no_other_day(issued, start, value):
    whole = read(text := issued["20231222T0332"])
    weather = read(with_field(text, "2024-01-05", start, value))
    assert [str(date_of(one)) for one in set(whole.days) - set(weather.days)] == ["2024-01-05"]
    np.testing.assert_array_equal(weather.values, whole.values[whole.days != day("2024-01-05")])


def test_a_day_that_is_left_out_keeps_its_stored_value(issued):
    stored, arriving = read(issued["20231222T0332"]), issued["20240104T1531"]
    merged = stored.merged_with(read(with_field(arriving, "2023-12-20", 78, "    ")))
    assert on(merged, "2023-12-20").tolist() == on(stored, "2023-12-20").tolist()


def test_a_newer_file_wins_even_if_its_last_observation_is_left_out(issued):
    older = read(text := issued["20231222T0332"])
    text = with_field(with_field(text, "2023-12-21", 78, "    "), "2023-12-25", 112, " 180.0")
    assert on(older.merged_with(read(text)), "2023-12-25")[0] == 180


def test_an_earlier_issue_of_the_same_day_replaces_no_forecast(issued):
    older = read(text := issued["20231222T0332"])
    newer = read(with_field(text, "2023-12-25", 112, " 180.0").replace("03:32:38", "15:00:00"))
    for first, second in ((older, newer), (newer, older)):
        stored = unpack("space_weather", pack(first))
        assert on(stored.merged_with(second), "2023-12-25")[0] == 180


def test_nonsense_and_half_a_file_are_still_refused(issued):
    text = issued["20231222T0332"]
    with pytest.raises(InputError, match="bad days: 210 of 457"):
        read(re.sub(r"(?m)^(2023 .{107}).{6}", r"\1   0.0", text))
    with pytest.raises(InputError, match="truncated"):
        read(text[: text.index("2023 12 01")])


@pytest.mark.parametrize(
    "changes",
    [{4: "-50"}, {2: ""}, {2: "", 3: "", 4: ""}, {2: "0", 3: "0", 4: "0"}, {10: "0"}, {11: "?"}],
    ids=str,
)
def test_a_bad_day_of_earth_orientation_is_left_out(data, changes):
    header, *lines = read_document(data / "environment/EOP-All.csv").lines
    rows = [line.split(",") for line in lines if line.startswith("2024-03")]
    rows[9] = [changes.get(place, cell) for place, cell in enumerate(rows[9])]
    document = Document("in", "\n".join([header, *map(",".join, rows)]))
    table = read_any(document)
    assert (len(table.days), document.notes[0][:32]) == (30, "2024-03-10 (line 11) is left out")
    assert table.quality_on(np.array([day("2024-03-10")]))[0] == Quality.FORECAST
