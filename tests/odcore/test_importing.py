from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from django.db import connection

from benchmarks.flights import NOW, STATIONS_CSV, flight
from odcore.environment_store import current_environment
from odcore.formats.text import Document, InputError
from odcore.formats.tle import read_tles, write_tle
from odcore.models import DataMode, Import, Range, Satellite, Solution, Station, StoredElements
from tests.support.environment_files import EOP_CSV, WEATHER_CSV
from tests.support.fleet import load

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
    assert "1 ranges received during a leap second" in report.notes[0]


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
    with pytest.raises(InputError, match="none of these objects is in the fleet"):
        load(catalog)
    report = load(FLEET, catalog)[-1]
    assert (report.added, Satellite.objects.count()) == (1, 2)
    assert "Left out 2 objects" in report.notes[0]
    load(catalog, add_satellites=True)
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
