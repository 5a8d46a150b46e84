"""SP3 as real programs write it, the IERS's finals, and the names of formats that are not read."""

import bz2
import lzma
from pathlib import Path

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE, IERS_B_FILE

from odcore.astro.daily import Quality, date_of
from odcore.astro.timescales import iso_utc
from odcore.formats.detect import read_any, read_fixes_in_any_form
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import Document, InputError, decode, read_document


@pytest.mark.parametrize(
    ("name", "count", "start"),
    [("hours-increment", 61, "2016-07-06T23"), ("minutes-increment", 91, "2016-07-06T16")],
)
def test_real_overflowing_epochs_keep_their_step(data, name, count, start):
    table = read_any(read_document(data / f"ephemerides/issue895-{name}.sp3"))
    assert iso_utc(table.tt_s[0]) == [f"{start}:00:00.000"]
    assert table.tt_s - table.tt_s[0] == pytest.approx(120 * np.arange(count))


def sp3(*epochs, scale="UTC"):
    return (
        f"#dP2024  3  1  6  0  0.00000000 {len(epochs):7} ORBIT IGS20 FIT TST\n"
        f"## 2303 453600.00000000   120.00000000 60370 0.25\n%c L  cc {scale} ccc cccc\n"
        + "".join(f"*  2024 {one}\nPL01{7000:14.6f}{0:14.6f}{0:14.6f}\n" for one in epochs)
    )


@pytest.mark.parametrize(
    "midnight",
    ["2 29 24 0 0.0", "3 1 24 0 0.0", "2 29 23 60 0.0", "3 1 0 60 0.0", "2 29 23 59 60.0"],
)
def test_an_overflowing_epoch_is_placed_wherever_it_stands(midnight):
    for epochs in (["2 29 23 58 0.0", midnight], [midnight, "3 1 0 2 0.0"]):
        labels = iso_utc(read_any(Document("in", sp3(*epochs))).tt_s)
        assert labels[epochs.index(midnight)] == "2024-03-01T00:00:00.000"


def test_sp3_needs_no_eof_if_it_is_whole(data):
    document = read_document(data / "ephemerides/issue895-no-eof.sp3")
    assert read_any(document).positions_itrf_m[0, 0] == pytest.approx(5029867.893)
    assert "no EOF" in document.notes[0]


def test_joined_sp3_files_are_read_whole_in_their_own_scales():
    text = sp3("3 1 0 0 18.0", scale="GPS") + "EOF\n" + sp3("3 1 0 2 4.0", scale="BDT") + "EOF\n"
    labels = iso_utc(read_any(Document("in", text)).tt_s)
    assert labels == ["2024-03-01T00:00:00.000", "2024-03-01T00:02:00.000"]


@pytest.fixture(scope="module")
def finals():
    """These days include the leap second at the end of 2016."""
    lines = Path(IERS_A_FILE).read_text().splitlines()
    return [line for line in lines if "57740" <= line[7:12] < "57770"]


def as_csv(lines):
    return "MJD;Year;Month;Day;Type;x_pole;y_pole;Type;UT1-UTC;dX;dY\n" + "".join(
        f"{one[7:12]};;;;final;{one[18:27]};{one[37:46]};final;{one[58:68]};"
        f"{one[97:106]};{one[116:125]}\n"
        for one in lines
    )


@pytest.mark.parametrize(
    "form", ["\n".join, as_csv, lambda lines: "\n".join(" ".join(one.split()) for one in lines)]
)
def test_finals_agree_with_celestraks_file(finals, form, environment):
    table, known = read_any(Document("in", form(finals))), environment.orientation
    assert (len(table.days), str(date_of(table.days[0]))) == (30, "2016-12-18")
    # CelesTrak has the C04 series, which differs by under a milliarcsecond and a millisecond.
    assert table.values == pytest.approx(known.values[np.isin(known.days, table.days)], abs=1e-3)


def test_finals_mark_predictions_and_may_end_in_bare_dates(finals):
    lines = [*finals[:-2], finals[-2][:78].replace("I", "P"), finals[-1][:15]]
    quality = read_any(Document("in", "\n".join(lines))).quality
    assert quality.tolist() == [Quality.OBSERVED] * 28 + [Quality.FORECAST]


def test_offsets_from_the_old_nutation_are_not_taken_for_the_new(finals):
    document = Document("in", "\n".join(f"{one[:97]} -101.234{one[106:]}" for one in finals))
    table = read_any(document)
    assert (len(table.days), table.values[:, 3:5].any()) == (30, False)
    assert "nutation of 1980" in document.notes[0]


def test_a_leap_second_that_is_not_yet_known_is_found_in_finals(finals):
    # The same days are moved to the end of 2018, which had no leap second.
    text = "\n".join(f"{one[:7]}{int(one[7:12]) + 730}{one[12:]}" for one in finals)
    assert str(date_of(read_any(Document("in", text)).first_unknown_leap_day)) == "2019-01-01"


def test_a_row_of_finals_that_is_cut_short_is_refused(finals):
    with pytest.raises(InputError, match="line 30: expected a date, polar motion"):
        read_any(Document("in", "\n".join([*finals[:-1], finals[-1][:63]])))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"     3.04           OBSERVATION DATA    M      RINEX VERSION / TYPE\n", "RINEX"),
        (b"h1 CRD  2 2018  2  1 17\nh2 CHAL 9998 19 01  4 WPLTN\n", "CRD"),
        (b"%=SNX 2.02 CSR 20:119:00000\n", "SINEX"),
        (b"stk.v.11.0\nBEGIN Attitude\nEND Attitude\n", "STK attitude"),
        (b"Title\n$$SOE\n2460370.5 = A.D. 2024-Mar-01\n$$EOE\n", "Horizons"),
        (b'<?xml version="1.0"?>\n<Earth_Explorer_File></Earth_Explorer_File>', "Earth Explorer"),
        (b'[{"id": "document", "version": "1.0"}]', "CZML"),
        (b"<!DOCTYPE html>\n<html><body>Log in</body></html>", "web page"),
        (b":Product: 45 Day AP Forecast\n", "NOAA"),
        (Path(IERS_B_FILE).read_bytes()[:3000], "C04"),
        (b"DAF/SPK \x02\0\0\0", "SPICE"),
        (b"\x1f\x9d\x90#", "Unix compress"),
        (bz2.compress(b"text"), "bzip2"),
        (lzma.compress(b"text", preset=0), "xz"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(content, name):
    for read in (read_any, read_fixes_in_any_form, read_space_weather, read_earth_orientation):
        with pytest.raises(InputError, match=f"is .*{name}.*which Dovecote does not read"):
            read(decode("in", content))
