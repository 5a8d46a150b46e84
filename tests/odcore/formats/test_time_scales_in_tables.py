"""GPS time was 18 s ahead of UTC in 2024, TAI 37 s and TT 69.184 s."""

import pytest

from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any, read_ranges_in_any_form
from odcore.formats.text import Document, InputError, read_document

MIDNIGHT = "2024-03-01T00:00:00.000Z"
GPS = "2024-03-01T00:00:18"


def fixes(headings, *cells, title=""):
    rows = "".join(f"{one},-454543.2,765278.1,6848576.8\n" for one in cells)
    return Document("in", f"{title}{headings},x_m,y_m,z_m\n{rows}")


@pytest.mark.parametrize("name", ["time-system.csv", "week.csv", "heading.csv"])
def test_the_first_fix_is_at_midnight_utc(data, name):
    table = read_any(read_document(data / "cases" / name))
    assert (iso_z(table.tt_s[0]), len(table.tt_s)) == (MIDNIGHT, 20)


@pytest.mark.parametrize(
    "document",
    [
        fixes("gps_time", GPS),
        fixes("GPST", GPS),
        fixes("Epoch [TAI]", "2024-03-01T00:00:37"),
        fixes("time,Time Scale", "2024-03-01T00:01:09.184,tt"),
        fixes("time,timesys", f"{GPS},GPS Time"),
        fixes("time", GPS, title="# Time system: GPS\n"),
        fixes("time", GPS, title="All times are GPS\n"),
        fixes("gps_time,time_utc", f"{GPS},{MIDNIGHT}"),
        fixes("week,TOW (ms)", "2303,432018000"),
        fixes("time,gps_week,gps_seconds", f"{GPS},2303,432018"),
        fixes("time,gps_week,gps_seconds", f"{MIDNIGHT},2303,432018"),
    ],
    ids=lambda document: document.lines[0],
)
def test_a_scale_is_heeded_wherever_it_is_named(document):
    assert iso_z(read_any(document).tt_s[0]) == MIDNIGHT


def test_ranges_and_windows_heed_a_scale_too():
    for text in (
        f"time,time_system,station,satellite,range_m\n{GPS},GPS,N,1,9e5\n",
        f'{{"time": "{GPS}", "time_system": "GPS", "station": "N", "satellite": 1, "range_m": 9}}',
    ):
        assert iso_z(read_ranges_in_any_form(Document("in", text)).tt_s[0]) == MIDNIGHT
    text = f"satellite,start,end,mode,time_system\n1,{GPS},2024-03-02T00:00,high_drag,GPS\n"
    assert iso_z(read_any(Document("in", text)).rows[0][2].start_tt_s) == MIDNIGHT


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (fixes("time,time_system", f"{GPS},GLONASS"), "line 2: expected UTC or TT or TAI or GPS"),
        (fixes("time (UT1)", GPS), "expected UTC or TT or TAI or GPS"),
        (fixes("time,time_system", f"{GPS},GPS", f"{GPS},"), "line 3: expected a time scale"),
        (fixes("time_utc,time_system", f"{GPS},GPS"), "the heading names another"),
        (fixes("time (GPS)", f"{GPS}Z"), "names another scale"),
        (fixes("gps_week,gps_seconds", "255,432018"), "no rollover"),
        (fixes("time,fix", f"{GPS},0"), "no row holds a fix"),
    ],
)
def test_a_doubtful_time_is_refused(document, message):
    with pytest.raises(InputError, match=message):
        read_any(document)


def test_a_column_that_is_not_used_is_noted():
    read_any(document := fixes("time,clock", f"{GPS},GPS"))
    assert document.notes == ["Columns that are not used: 'clock'."]


@pytest.mark.parametrize("no_fix", ["0,0,0", ",,", "NaN,NaN,NaN"])
def test_a_row_with_no_fix_is_counted(data, no_fix):
    text = (data / "cases/no-fix-row.csv").read_text().replace("0,0,0", no_fix)
    assert len(read_any(document := Document("in", text)).tt_s) == 19
    assert document.notes == ["Rows left out because they hold no fix: 1 (line 4)."]


def test_a_real_receivers_stale_positions_are_left_out(data):
    document = read_document(data / "gps/nslsat1_2021-03-09.csv")
    fixed = [number for number, line in enumerate(document.lines, 1) if line.endswith(",3")]
    assert read_any(document).lines == fixed
