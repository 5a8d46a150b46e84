import json

import numpy as np
import pytest

from odcore.astro.daily import Quality, day_of
from odcore.astro.space_weather import slot_of
from odcore.formats.detect import read_any
from odcore.formats.text import Document, InputError, read_document
from odcore.formats.times import parse_time
from tests.support.environment_files import EOP_CSV, EOP_TEXT, WEATHER_CSV


@pytest.mark.parametrize("name", ["SW-All.csv", "SW-All.txt.gz", None])
def test_space_weather_gives_the_indices_that_orekit_used(data, environment, name):
    weather = read_any(read_document(data / "environment" / name)) if name else environment.weather
    days = json.loads((data / "propagation/cases.json").read_text())["daily_inputs"]
    # The references start on 1 March. Orekit's edition of the file has another Ap for 28 February.
    for day in (day for day in days if day["date"] >= "2024-03-01"):
        indices = weather.indices(slot_of(np.array([parse_time(day["date"])])))
        ours = [indices.f107_sfu[0], indices.f107_mean_sfu[0], indices.ap[0, 0]]
        assert ours == [day["f107_previous_day"], day["f107_centred_81"], day["ap_daily"]]


@pytest.mark.parametrize("name", ["SW-All.csv", "SW-All.txt.gz"])
def test_each_days_quality_is_known_to_the_monthly_rows_at_the_end(data, name):
    weather = read_any(read_document(data / "environment" / name))
    days = day_of(
        [parse_time(date) for date in ("2026-08-01", "2026-09-10", "2030-01-01", "2030-01-15")]
    )
    assert [Quality(value).label for value in weather.quality_on(days)] == [
        "observed",
        "forecast",
        *["climatological"] * 2,
    ]
    assert np.isfinite(weather.indices(8 * days).ap).all()


@pytest.mark.parametrize("text", [EOP_CSV, EOP_TEXT, EOP_CSV + "2031-01-03,62869,,,,,,,,,,\n\n"])
def test_earth_orientation_in_both_layouts(text):
    table = read_any(Document("eop", text))
    assert table.values.tolist() == [
        [0.11, 0.32, -0.05, 0.0003, -0.0001, 37],
        [0.12, 0.33, -0.051, 0.0004, -0.0002, 37],
    ]
    assert (str(table.last_observed_date), table.quality.tolist()) == ("2031-01-01", [0, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EOP_TEXT.replace("END PREDICTED", ""), "truncated"),
        (EOP_CSV.replace("-0.050", "-50.0"), "line 2: expected -1 to 1 for UT1-UTC"),
        (WEATHER_CSV.replace("150.0", ""), "line 2: expected a flux"),
        (WEATHER_CSV.replace("OBS,140", "XYZ,140"), "line 2: expected OBS or INT or PRD or PRM"),
        (WEATHER_CSV.replace("01-02", "01-01"), "line 3: expected a date that has not appeared"),
    ],
)
def test_damaged_files_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_any(Document("file", text))
