import csv
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import peak_prominences
from sgp4.api import Satrec, SatrecArray

from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import TableTrack, TleTrack
from odcore.astro.mean_elements import MeanElements
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.formats.element_set import ElementSet
from odcore.formats.times import parse_time
from odcore.formats.tle import write_tle
from tests.support.site import run
from validation.flights import NOW, NOW_TT_S
from validation.screening import (
    CATALOG,
    START,
    Event,
    events_in,
    exhaustive_events,
    expected_events,
    worst_errors,
    write_subset,
)

OURS = MeanElements(NOW, 15.2, 0.001, 97.4, 40.0, 0.0, 0.0, 2e-4)
SPAN_S = 21_600.0


def screened(fleet, catalog, start, days, km):
    result = run(
        "screen",
        "--fleet",
        fleet,
        "--catalog",
        catalog,
        "--start",
        start,
        "--days",
        days,
        "--km",
        km,
    )
    return events_in(result.stdout), result.stderr


def test_the_flock_meets_what_an_exhaustive_search_found_and_nothing_else(data, tmp_path):
    fleet = write_subset(CATALOG, ("FLOCK",), tmp_path / "fleet")
    found, remarks = screened(fleet, CATALOG, START, 1, 5)
    assert len(found) == len(expected_events()) == 371
    miss_m, late_s = worst_errors(found, expected_events())
    assert miss_m < 5
    assert late_s < 0.01
    assert "is not fully screened" in remarks


def test_the_whole_catalog_meets_itself_as_an_exhaustive_search_says(data):
    result = run("screen", "--catalog", CATALOG, "--start", START, "--days", 600 / 86400, "--km", 5)
    found, expected = events_in(result.stdout), exhaustive_events(0, 600, 5)
    assert len(found) == len(expected) > 100
    miss_m, late_s = worst_errors(found, expected)
    assert miss_m < 1
    assert late_s < 0.01
    assert "Objects: 25,587." in result.stderr
    assert "FLEET" not in result.stderr


def test_socrates_fast_planet_events_are_found(data, tmp_path):
    folder = data / "screening/socrates_2020-12"
    rows = csv.DictReader((folder / "events.csv").read_text().splitlines())
    expected = [
        Event(
            frozenset([r["norad_1"], r["norad_2"]]),
            parse_time(r["tca_utc"]),
            1e3 * float(r["miss_km"]),
            1e3 * float(r["rel_speed_kms"]),
        )
        for r in rows
        if r["planet"] == "1" and float(r["miss_km"]) < 0.736 and float(r["rel_speed_kms"]) > 0.1
    ]
    fleet = write_subset(folder / "catalog.3le", ("FLOCK", "SKYSAT", "DOVE"), tmp_path / "fleet")
    found, _ = screened(fleet, folder / "catalog.3le", "2020-12-22T12:00:00Z", 7, 1)
    miss_m, late_s = worst_errors(found, expected)
    assert len(expected) == 67
    assert miss_m < 5
    assert late_s < 0.01


@pytest.mark.parametrize(
    ("name", "tca", "miss_m"),
    [("IRIDIUM", "2009-02-10T16:55:59.796Z", 698), ("CERISE", "1996-07-24T09:48:02.503Z", 895)],
)
def test_historic_collisions_are_found(data, tmp_path, name, tca, miss_m):
    catalog = data / "screening/historic_collisions.3le"
    found, _ = screened(write_subset(catalog, (name,), tmp_path / "fleet"), catalog, tca[:10], 1, 1)
    nearest = min(found, key=lambda one: abs(one.tca_tt_s - parse_time(tca)))
    assert nearest.tca_tt_s == pytest.approx(parse_time(tca), abs=0.01)
    assert nearest.miss_m == pytest.approx(miss_m, abs=1)


def awkward_objects():
    """Returns eccentric, deep-space, decaying and co-orbiting objects with perigees near ours."""
    random, objects = np.random.default_rng(5), []
    for motion in np.repeat([2.006, 2.3, 6.0, 12.0, 15.0], 40):
        eccentricity = 1 - (motion / 15.2) ** (2 / 3) + random.uniform(0, 0.002)
        objects.append(
            MeanElements(NOW, motion, eccentricity, *random.uniform(0, [110, 360, 360, 360]), 1e-4)
        )
    for _ in range(30):
        objects.append(
            MeanElements(
                NOW, 15.15, 0.01, *random.uniform(0, [110, 360, 360, 360]), random.uniform(0.1, 0.9)
            )
        )
        nudges = random.normal(0, [0.002, 0.03, 0.03, 0.3])
        objects.append(
            replace(
                OURS,
                mean_motion_rev_day=15.2 + nudges[0],
                inclination_deg=97.4 + nudges[1],
                node_deg=40 + nudges[2],
                mean_anomaly_deg=nudges[3] % 360,
            )
        )
    return objects


def minima_by_brute_force(primaries, objects, within_m):
    """Runs python-sgp4 every two seconds, with a parabola through each least squared distance.

    The last value of each minimum is its depth below the lower of the maxima beside it.
    """
    seconds, found = np.arange(0, SPAN_S + 1, 2.0), []
    satrecs: list[Satrec] = [one.satrec() for one in (*primaries, *objects)]
    times = np.full(len(seconds), satrecs[0].jdsatepoch), satrecs[0].jdsatepochF + seconds / 86400
    ours_km = SatrecArray(satrecs[: len(primaries)]).sgp4(*times)[1]
    for row, satrec in enumerate(satrecs[len(primaries) :], len(primaries)):
        codes, theirs_km, _ = satrec.sgp4_array(*times)
        theirs_km[np.cumsum(codes) > 0] = np.nan
        squares = 1e6 * ((ours_km - theirs_km) ** 2).sum(axis=2)
        before, here, after = squares[:, :-2], squares[:, 1:-1], squares[:, 2:]
        for primary, at in np.argwhere((here < before) & (here <= after)):
            a, b, c = squares[primary, at : at + 3]
            if (miss_m := np.sqrt(b - (a - c) ** 2 / (8 * (a - 2 * b + c)))) < within_m:
                [depth_m], *_ = peak_prominences(-np.sqrt(squares[primary]), [at + 1])
                found.append((primary, row, seconds[at + 1], miss_m, depth_m))
    return sorted(found)


def test_no_kind_of_orbit_slips_through():
    primaries = [replace(OURS, mean_anomaly_deg=degrees) for degrees in range(0, 360, 40)]
    objects = awkward_objects()
    expected = minima_by_brute_force(primaries, objects, 400e3)
    found = screen(
        [*map(TleTrack, primaries)],
        [*map(TleTrack, objects)],
        NOW_TT_S,
        NOW_TT_S + SPAN_S,
        Volume.sphere(400e3),
    )
    ours = sorted(
        (a.primary, a.secondary, a.tca_tt_s - NOW_TT_S, a.miss_m) for a in found.approaches
    )
    assert len({(row - len(primaries)) // 40 for _, row, *_ in expected}) == 7
    gaps = abs(np.array(ours)[:, None] - np.array(expected)[:, :4])
    same = (gaps <= [0, 0, 2, 1]).all(axis=2)
    assert (same.sum(axis=1) == 1).all()
    # A dip of under a centimetre, on a slope that goes on falling, is not a separate approach.
    assert same.any(axis=0)[np.array(expected)[:, 4] > 0.01].all()


def test_no_kind_of_orbit_slips_through_as_a_primary():
    ours = [TleTrack(replace(OURS, mean_anomaly_deg=degrees)) for degrees in range(0, 360, 40)]
    awkward, span = [*map(TleTrack, awkward_objects())], (NOW_TT_S, NOW_TT_S + SPAN_S)
    usual, swapped = (
        screen(*sides, *span, Volume.sphere(400e3), among_primaries=False).approaches
        for sides in ((ours, awkward), (awkward, ours))
    )
    assert len(usual) > 100
    assert sorted(one.miss_m for one in swapped) == pytest.approx(
        sorted(one.miss_m for one in usual), abs=0.01
    )


def test_an_rtn_volume_keeps_what_is_inside_its_ellipsoid():
    tracks, span = [*map(TleTrack, awkward_objects())], (NOW_TT_S, NOW_TT_S + SPAN_S)
    volume = Volume(2e3, 44e3, 51e3)
    wide, narrow = (
        screen([TleTrack(OURS)], tracks, *span, one).approaches
        for one in (Volume.sphere(51e3), volume)
    )
    inside = [one for one in wide if np.linalg.norm(one.miss_rtn_m / volume.axes_m) < 1]
    assert 0 < len(inside) < len(wide)
    assert {(a.secondary, round(a.tca_tt_s)) for a in inside} <= {
        (a.secondary, round(a.tca_tt_s)) for a in narrow
    }
    assert len(narrow) < len(wide)


def test_an_ephemeris_is_screened_to_its_very_end_and_the_rest_is_a_gap():
    crossing, tt_s = replace(OURS, inclination_deg=60.0), NOW_TT_S + np.arange(-1200, 6000, 60.0)
    span, volume = (NOW_TT_S - 600, NOW_TT_S + 9000), Volume.sphere(300e3)
    whole = screen([TleTrack(OURS)], [TleTrack(crossing)], *span, volume).approaches
    table = Table(tt_s, crossing.states_eme2000(tt_s), tt_s[0], whole[1].tca_tt_s + 5)
    found = screen([TleTrack(OURS)], [TableTrack(TabulatedOrbit([table]))], *span, volume)
    assert len(whole) > 2
    assert [a.miss_m for a in found.approaches] == pytest.approx(
        [a.miss_m for a in whole[:2]], abs=1
    )
    assert found.gaps[1].tt_s == pytest.approx(table.end_tt_s, abs=600)


def test_a_docked_craft_is_no_approach_and_a_decayed_one_is_listed():
    fallen = replace(OURS, mean_motion_rev_day=16.4, bstar_per_earth_radius=0.05)
    found = screen(
        [TleTrack(OURS)],
        [TleTrack(OURS), TleTrack(fallen)],
        NOW_TT_S,
        NOW_TT_S + SPAN_S,
        Volume.sphere(5e3),
    )
    assert (found.approaches, list(found.gaps)) == ([], [2])


def test_old_tles_are_screened_with_a_warning(tmp_path):
    old = replace(OURS, epoch=NOW - timedelta(days=31), inclination_deg=50.0)
    for name, number, elements in (("fleet", 1, OURS), ("catalog", 2, old)):
        (tmp_path / name).write_text(write_tle(ElementSet(number, elements, "A")))
    remarks = screened(tmp_path / "fleet", tmp_path / "catalog", f"{NOW:%FT%TZ}", 0.1, 5)[1]
    assert "along their orbits. This affects 1 of the objects (2)" in remarks
