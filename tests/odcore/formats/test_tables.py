import gzip

import pytest

from odcore.astro.timescales import iso_utc
from odcore.formats.detect import kind_of, read_any
from odcore.formats.text import InputError, decode
from odcore.formats.times import parse_time

HEADER = "time,station,satellite,range_m\n"
CLEAN = (
    HEADER
    + "2024-03-01T06:00:01.500Z,Tromsø,0e20,1234567.8\n2024-03-01T06:00:03Z,Tromsø,0505,987654.25\n"
)


def read(content):
    return read_any(decode("in.csv", content if isinstance(content, bytes) else content.encode()))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        "Ranges of 1 March\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace(HEADER, "Time (UTC),STATION,Satellite,Range [m]\n"),
        CLEAN.replace("range_m", "range_km")
        .replace("1234567.8", "1234.5678")
        .replace("987654.25", "987.65425"),
        CLEAN.replace("1234567.8", '"1,234,567.8"'),
        CLEAN + HEADER,
    ],
    ids=lambda content: repr(content)[:30],
)
def test_every_way_of_saving_a_table_reads_the_same(content):
    table = read(content)
    assert iso_utc(table.tt_s) == ["2024-03-01T06:00:01.500", "2024-03-01T06:00:03.000"]
    assert (table.stations, table.satellites) == (["Tromsø"] * 2, ["0e20", "0505"])
    assert table.range_m == pytest.approx([1234567.8, 987654.25], abs=1e-6)


STATIONS = "name,latitude_deg,longitude_deg,height_m,sigma_m\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("987654.25", "far"), "line 3: expected a number for range_m, found 'far'"),
        (CLEAN.replace("987654.25", "nan"), "line 3: expected a number"),
        (CLEAN.replace("987654.25", "1e999"), "line 3: expected a finite number"),
        (CLEAN.replace("987654.25", "-5"), "line 3: expected a distance above 0"),
        (CLEAN.replace("987654.25", ""), "line 3: expected a value for range_m"),
        (CLEAN.replace("987654.25", "987654,25"), "line 3: expected 4 values, found 5"),
        (CLEAN.replace(",987654.25", ""), "line 3: expected 4 values, found 3"),
        (CLEAN.replace("03-01T06:00:03", "04-31T06:00:03"), "line 3: .* is not a valid time"),
        (
            CLEAN.replace("2024-03-01T06:00:03Z", "01/03/2024 06:00:03"),
            "line 3: .* order of day and month is ambiguous",
        ),
        (CLEAN.replace("T06:00:03Z", ""), "line 3: expected a date with a time of day"),
        (CLEAN.replace("range_m", "range"), "line 1: no column range_m"),
        (CLEAN.replace("Tromsø,0e20", '"Tromsø,0e20'), "line 2: "),
        (HEADER + '2024-03-01T06:00:00Z,A,1,"987,654"\n', "line 2: .* decimals or thousands"),
        (HEADER, "line 1: expected rows below the header"),
        (STATIONS + "A,91,0,0,650\n", "line 2: expected -90 to 90 for latitude_deg"),
        (STATIONS + "A,0,0,0,0\n", "line 2: expected 0.001 to 100000 for sigma_m"),
        (STATIONS + "A,0,0,0,1\na,1,1,1,1\n", "line 3: station A is already on line 2"),
        ("hardware_id,name\n../x,Dove\n", "line 2: expected a hardware id"),
        ("hardware_id,norad_id\nA1,5\nA2,5\n", "line 3: catalog number 5 is already on line 2"),
        ("hardware_id,norad_id\nA1,81285\n", "line 2: 81285 is a placeholder"),
        (
            CLEAN.replace("Tromsø", "Щёлково").encode("cp1251"),
            "line 2: the text encoding is not recognised",
        ),
        (CLEAN.encode() + b"\xeb", "line 2: the text encoding is not recognised"),
        (STATIONS + "A,0,0,0,1\nTotal,0,0,0,1\n", "line 3: this is a row of totals"),
        ("", "is empty"),
        ("Dear colleague,\n", "line 1: expected a table of"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "truncated"),
    ],
    ids=lambda value: repr(value)[-30:],
)
def test_bad_input_names_the_file_the_line_and_the_cause(content, message):
    with pytest.raises(InputError, match=rf"^in\.csv.*{message}"):
        read(content)


def test_the_kind_comes_from_the_content():
    contents = (CLEAN, STATIONS + "A,0,0,0,1\n", "hardware_id\n0505\n")
    assert [kind_of(read(content)) for content in contents] == ["ranges", "stations", "satellites"]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-01T18:30:00Z",
        "2024-03-01 18:30",
        "2024-03-01T20:00:00.000+01:30",
        "2024-03-01T13:30:00-0500",
        "2024-061T18:30:00",
        "20240301T183000Z",
        "2024/3/1 6:30:00 PM",
        "01.03.2024 18:30:00",
        "1 Mar 2024 18:30:00 UTC",
        "2024-03-01T18:30:37 TAI",
        "2024-03-01T18:30:18 GPS",
        "2024-03-01T18:31:09.184 TT",
    ],
)
def test_spellings_of_one_instant(text):
    assert iso_utc(parse_time(text)) == ["2024-03-01T18:30:00.000"]


def test_a_date_with_slashes_is_read_if_it_has_one_meaning():
    assert parse_time("13/3/2024") == parse_time("03/13/2024") == parse_time("2024-03-13")


@pytest.mark.parametrize(
    "text", ["2023-366T00:00:00", "2024-03-01T24:10:00", "2024-03-01T23:59:60", "0024-03-01"]
)
def test_times_that_never_were(text):
    with pytest.raises(ValueError, match="not a valid time"):
        parse_time(text)
