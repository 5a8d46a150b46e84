from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection

from odcore.environment.store import current_environment
from odcore.formats.text import Document, InputError
from odcore.formats.tle import read_tles, write_tle
from odcore.models import (
    DataMode,
    Import,
    OutsideElements,
    Range,
    Satellite,
    Solution,
    Station,
    StoredElements,
)
from tests.support.environment_files import EOP_CSV, WEATHER_CSV
from tests.support.fleet import load
from validation.flights import NOW, STATIONS_CSV, flight

pytestmark = pytest.mark.django_db(transaction=True)

HEADER = "time,station,satellite,range_m\n"
FLEET = "hardware_id,name,norad_id,flock\n0e20,Dove A,43001,Flock 1\n0505,Dove B,,Flock 1\n"
STATE = "0e20 762868869.184 6900000.0 0.0 0.0 0.0 -1000.0 7530.0 40.0 inf\n"


def ranges(*rows):
    return HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows)


def tle(days_later=0, **changes):
    [entry] = read_tles(Document("tle", flight().tle())).sets
    elements = replace(entry.elements, epoch=entry.elements.epoch + timedelta(days=days_later))
    return write_tle(replace(entry, elements=elements, **changes))


def numbers():
    return dict(Satellite.objects.values_list("hardware_id", "norad_id"))


def test_files_import_in_any_order_and_twice_changes_nothing():
    files = [
        flight().ranges_csv(),
        STATE,
        flight().tle(),
        FLEET.replace("43001", ""),
        STATIONS_CSV,
        WEATHER_CSV,
        EOP_CSV,
    ]
    models = (Range, Satellite, Station, Solution, StoredElements, Import)
    load(*files)
    before = [list(model.objects.order_by("pk").values()) for model in models]
    assert [len(rows) for rows in before] == [len(flight().tracking), 3, 3, 1, 1, 7]
    assert not any(report.added or report.changed for report in load(*files))
    assert [list(model.objects.order_by("pk").values()) for model in models] == before


def test_ranges_go_to_a_partition_for_their_month_however_old():
    times = ["1999-12-31T23:59:59.999999Z", "2000-01-01T00:00:00Z", "2024-02-29T12:00:00.123456Z"]
    load(FLEET, STATIONS_CSV, ranges(*((time, "north", "0E20", 1e6) for time in times)))
    with connection.cursor() as cursor:
        cursor.execute("SELECT tableoid::regclass::text, time FROM odcore_range ORDER BY time")
        stored = cursor.fetchall()
    months = ["1999_12", "2000_01", "2024_02"]
    assert stored == [
        (f"odcore_range_{m}", datetime.fromisoformat(t)) for m, t in zip(months, times, strict=True)
    ]


def test_a_range_names_its_satellite_by_hardware_id_or_catalog_number():
    rows = [
        (f"2024-03-01T00:00:0{i}Z", "NORTH", name, 1e6)
        for i, name in enumerate(["0E20", "43001", "0505"])
    ]
    load(FLEET, STATIONS_CSV, ranges(*rows))
    assert [str(one.satellite) for one in Range.objects.order_by("time")] == [
        "0e20",
        "0e20",
        "0505",
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("2024-03-01T00:00:05Z", "MOON", "0505", 1e6), "no station is named 'MOON'"),
        (("2024-03-01T00:00:05Z", "NORTH", "505", 1e6), "no satellite has .* '505'"),
        (("2024-03-01T00:00:00Z", "NORTH", "0505", 2e6), "already have another range"),
        (("2042-03-01T00:00:00Z", "NORTH", "0505", 1e6), "is in the future"),
    ],
)
def test_one_bad_range_imports_nothing_from_any_file(row, message):
    with pytest.raises(InputError, match=f"file3, line 3: .*{message}"):
        load(FLEET, STATIONS_CSV, ranges(("2024-03-01T00:00:00Z", "NORTH", "0505", 1e6), row))
    assert not any(
        model.objects.exists() for model in (Range, Satellite, Station, Import, DataMode)
    )


def test_an_id_that_could_be_two_satellites_is_refused():
    with pytest.raises(InputError, match="1000 could be"):
        load(
            "hardware_id,norad_id\n1000,\nA1,1000\n",
            STATIONS_CSV,
            ranges(("2024-03-01T00:00Z", "NORTH", 1000, 1e6)),
        )


def test_a_range_in_a_leap_second_is_left_out_and_reported():
    rows = [(f"2016-12-31T23:59:{second}Z", "NORTH", "0505", 1e6) for second in ("59.5", "60.5")]
    report = load(FLEET, STATIONS_CSV, ranges(*rows))[-1]
    assert (report.added, Range.objects.get().time.second) == (1, 59)
    assert "during a leap second, left out: 1" in report.notes[0]


def test_two_satellites_can_swap_catalog_numbers_and_keep_their_ranges():
    load(
        FLEET.replace("B,,", "B,43002,"),
        STATIONS_CSV,
        ranges(("2024-03-01T00:00Z", "NORTH", 43001, 1e6)),
    )
    load("hardware_id,norad_id\n0E20,43002\n0505,43001\n")
    assert numbers() == {"0e20": 43002, "0505": 43001}
    assert (Range.objects.get().satellite.name, str(Range.objects.get().satellite.flock)) == (
        "Dove A",
        "Flock 1",
    )


@pytest.mark.parametrize("text", ["hardware_id,norad_id\n0505,43001\n", None])
def test_a_catalog_number_is_not_taken_from_another_satellite(text):
    load(FLEET)
    with pytest.raises(InputError, match="line 2: catalog number 43001 belongs to 0e20"):
        load(text or tle(hardware_id="0505"))


def test_only_a_newer_tle_changes_the_catalog_number():
    load(tle(catalog_number=81285))
    assert (numbers(), Satellite.objects.get().placeholder_number) == ({"0A01": None}, 81285)
    load(tle(1, catalog_number=43001))
    [report] = load(tle(2, catalog_number=43002))
    load(tle(-1, catalog_number=43003))
    assert (numbers(), report.notes) == (
        {"0A01": 43002},
        ["0A01 now has catalog number 43002, not 43001."],
    )


def test_a_lone_tle_with_no_name_is_known_by_its_number():
    load(flight().tle().split("\n", 1)[1])
    assert numbers() == {"43001": 43001}


def test_a_public_catalog_does_not_become_the_fleet_unless_asked():
    catalog = "".join(
        tle(catalog_number=n, name="DEBRIS", hardware_id="") for n in (43001, 50001, 50002)
    )
    report = load(FLEET, catalog)[-1]
    assert (report.kind, report.added, Satellite.objects.count()) == ("outside_catalog", 3, 2)
    assert (load(catalog)[0].unchanged, OutsideElements.objects.count()) == (3, 3)
    load(catalog, tles="fleet")
    assert Satellite.objects.count() == 4


@pytest.mark.parametrize("simulated_first", [True, False])
def test_simulated_and_real_data_never_share_a_database(simulated_first):
    load(STATIONS_CSV, simulated=simulated_first)
    with pytest.raises(InputError, match="never mixed"):
        load(FLEET, simulated=not simulated_first)


def test_the_demos_downloads_are_refused_as_real_data():
    with pytest.raises(InputError, match="simulated satellites"):
        load(STATE.replace("0e20", "SIMULATED01"))


def test_imported_space_weather_is_used_and_the_bundled_history_stays():
    load(WEATHER_CSV, EOP_CSV, now=NOW)
    environment = current_environment()
    assert environment.weather.last_observed_date == datetime(2031, 1, 1, tzinfo=UTC).date()
    assert environment.orientation.last_observed_date == environment.weather.last_observed_date
    assert environment.quality(7.6e8, 7.61e8).space_weather.label == "observed"


def test_a_blank_cell_leaves_a_value_and_a_dash_clears_it():
    files = ("hardware_id,name,norad_id\n0A01,Swift,\n", tle())
    load(*files)
    assert not any(report.changed for report in load(*files))
    assert numbers() == {"0A01": 43001}
    load("hardware_id,norad_id\n0A01,-\n")
    assert numbers() == {"0A01": None}


def test_an_agencys_tle_of_our_satellite_is_not_taken_for_another():
    load(tle(name="SKYSAT", hardware_id="C1").split("\n", 1)[1], tle(name="SKYSAT C1"))
    load(tle(1, name="SKYSAT", hardware_id="C1"))
    assert numbers() == {"0A01": 43001}


def test_replace_corrects_values_and_times_of_one_station_only():
    def at(second, station="NORTH", range_m=1e6):
        return (f"2024-03-01T00:00:{second:02d}Z", station, "0505", range_m)

    load(FLEET, STATIONS_CSV, ranges(at(10), at(12), at(11, "WEST")))
    load(ranges(at(11, range_m=2e6), at(12, range_m=3e6)), replace=True)
    stored = Range.objects.order_by("station__name", "time").values_list("time__second", "range_m")
    assert list(stored) == [(11, 2e6), (12, 3e6), (11, 1e6)]


def test_a_blank_cell_leaves_a_stations_calibration_alone():
    header = "name,latitude_deg,longitude_deg,height_m,sigma_m,bias_m,elevation_mask_deg\n"
    load(header + "NORTH,60,10,0,650,120,10\n")
    load(header + "NORTH,60,10,0,650,,12\n")
    assert Station.objects.values_list("bias_m", "elevation_mask_deg").get() == (120, 12)
