import numpy as np
import pytest

from odcore.astro.radio_link import Link
from odcore.astro.timescales import iso_z
from odcore.formats.detect import kind_of, read_any
from odcore.formats.text import Document, InputError, read_document
from odcore.formats.times import parse_time

TIME = "2024-03-01T06:00:00"
METADATA = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "NORTH", "PARTICIPANT_2": "0A01", "PATH": "2,1"}
TWO_WAY = {"PATH": "1,2,1"}
TURNAROUND = TWO_WAY | {"TURNAROUND_NUMERATOR": 240, "TURNAROUND_DENOMINATOR": 221}


def kvn(*observations, **changes):
    metadata = "".join(f"{key} = {text}\n" for key, text in (METADATA | changes).items())
    data = "".join(f"{key} = {TIME} {value}\n" for key, value in observations)
    return f"CCSDS_TDM_VERS = 2.0\nMETA_START\n{metadata}META_STOP\nDATA_START\n{data}DATA_STOP\n"


def xml(*observations, **changes):
    metadata = "".join(f"<{key}>{text}</{key}>" for key, text in (METADATA | changes).items())
    data = "".join(
        f"<observation><EPOCH>{TIME}</EPOCH><{key}>{value}</{key}></observation>\n"
        for key, value in observations
    )
    return f"<tdm><segment><metadata>{metadata}</metadata><data>{data}</data></segment></tdm>"


def read(text):
    return read_any(Document("in", text))


def test_strfs_track_and_sites_are_read(data):
    track = read_any(read_document(data / "doppler/smogp_2019-12-06T201930.dat"))
    # The first line has MJD 58823.844859, which is 0.844859 of 6 December 2019.
    assert (kind_of(track), len(track.lines)) == ("doppler", 40)
    assert (iso_z(track.tt_s[0]), track.values[0]) == ("2019-12-06T20:16:35.817600Z", 437157100)
    assert set(track.stations) == {"0000"}
    south = read_any(read_document(data / "doppler/sites.txt")).stations[2]
    assert (south.name, south.latitude_deg, south.height_m) == ("8650", -34.7207, 80)
    assert np.isnan(south.sigma_m)


@pytest.mark.parametrize(
    "text",
    [
        f"time,station,satellite,frequency_hz\n{TIME},NORTH,0A01,437150250\n",
        f"UTC;Site;Received frequency (MHz)\n{TIME};NORTH;437,15025\n",
        "60370.25 437150250.0 3.2 4171\n",
        '"60370.25",4.3715025E+08,3.2,4171\n',
        "60370,25;437150250,0;3,2;4171\n",
    ],
)
def test_a_frequency_is_read_from_a_table(text):
    table = read(text)
    assert (table.tt_s[0], table.values[0]) == pytest.approx(
        (parse_time(TIME), 437150250), abs=1e-5
    )


@pytest.mark.parametrize("notation", [kvn, xml])
@pytest.mark.parametrize(
    ("observations", "changes", "expected"),
    [
        ([("RECEIVE_FREQ_1", 250)], {"FREQ_OFFSET": 437e6}, (Link.FREQUENCY, 437_000_250, 0, 0)),
        (
            [("RECEIVE_FREQ", 437e6)],
            {"INTEGRATION_INTERVAL": 10, "INTEGRATION_REF": "END"},
            (Link.FREQUENCY, 437e6, -5, 10),
        ),
        ([("DOPPLER_INSTANTANEOUS", -6.5)], {}, (Link.ONE_WAY_RATE, -6500, 0, 0)),
        (
            [("DOPPLER_INTEGRATED", 2)],
            TWO_WAY | {"INTEGRATION_INTERVAL": 4, "INTEGRATION_REF": "START"},
            (Link.TWO_WAY_RATE, 2000, 2, 4),
        ),
        (
            [("DOPPLER_INSTANTANEOUS", 2)],
            TWO_WAY | {"CORRECTION_DOPPLER": 0.001, "CORRECTIONS_APPLIED": "NO"},
            (Link.TWO_WAY_RATE, 2001, 0, 0),
        ),
        # The signal comes back 2e-5 too low, which is 1e-5 of the speed of light on each way.
        (
            [("TRANSMIT_FREQ_1", 2210e6), ("RECEIVE_FREQ_1", 2400e6 - 48e3)],
            TURNAROUND,
            (Link.TWO_WAY_RATE, 2997.92458, 0, 0),
        ),
    ],
)
def test_a_tdms_doppler_follows_its_metadata(notation, observations, changes, expected):
    table = read(notation(*observations, **changes))
    assert (table.stations, table.satellites) == (["NORTH"], ["0A01"])
    later_s = table.tt_s[0] - parse_time(TIME)
    found = (table.links[0], table.values[0], later_s, table.interval_s[0])
    assert found == pytest.approx(expected, abs=1e-4, rel=0)


def test_the_standards_example_has_both_ranges_and_range_rates(data):
    rates = read_any(read_document(data / "formats/tdm/tdm_e8.kvn")).doppler
    assert (rates.stations[0], set(rates.links)) == ("HBSTK", {Link.TWO_WAY_RATE})
    assert (iso_z(rates.tt_s[0]), round(rates.values[0], 6)) == (
        "2007-08-29T07:00:01.500Z",
        -1498.776048,
    )


def test_silence_and_doppler_that_cannot_be_read_beside_ranges_are_noted():
    silent = Document("in", kvn(*[("RECEIVE_FREQ", one) for one in (0, 9, 0)], FREQ_OFFSET=437e6))
    assert (read_any(silent).values.tolist(), "zero: 2" in silent.notes[0]) == ([437e6 + 9], True)
    mixed = Document("in", kvn(("RANGE", 3000), ("RECEIVE_FREQ", 2e9), **TWO_WAY))
    assert read_any(mixed).range_m.tolist() == [1500e3]
    assert "Doppler is left out. Line 6: a two-way RECEIVE_FREQ needs" in mixed.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,station,frequency_hz\n{TIME},N,-8200\n", "line 2: expected the whole received"),
        ("60370.25 437150250.0 3.2 4171\n60370.26 4371", "line 2: expected time, frequency"),
        ("60370.25 437.15 3.2 4171\n", "line 1: expected the whole received"),
        ("4171 AA 52.8 6.3 10 A\n4172 BB 95.0 6.3 10 B\n", "line 2: expected -90 to 90"),
        (kvn(("RECEIVE_FREQ", 250)), "line 9: expected the whole .* FREQ_OFFSET"),
        (kvn(("DOPPLER_INSTANTANEOUS", 13), **TWO_WAY), "not that of the round trip"),
        (kvn(("DOPPLER_INSTANTANEOUS", 1), PATH="1,2,3"), "only one-way and two-way"),
        (kvn(("DOPPLER_INTEGRATED", 1), INTEGRATION_INTERVAL=10), "expected INTEGRATION_REF"),
        (kvn(("DOPPLER_INSTANTANEOUS", 1), TIMETAG_REF="TRANSMIT"), "expected RECEIVE"),
    ],
    ids=lambda one: one[-20:],
)
def test_doubtful_doppler_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
