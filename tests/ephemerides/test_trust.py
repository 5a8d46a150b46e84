"""How far the public is told to trust an orbit, judged against simulated truth."""

from datetime import timedelta

import numpy as np
import pytest

from conjunctions.screening.coverage import coverage_warnings
from dovecote.pipeline.cycle import start_amendment
from dovecote.pipeline.freshness import stages
from ephemerides.models import Publication
from odcore.astro.force_model import Steps
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.models import Alert, AlertChannel, Satellite, Solution
from odcore.orbits.solutions import predict_solution
from tests.support.fleet import cycle_at, finish, load, load_one_satellite, states_text
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight

pytestmark = pytest.mark.django_db
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
# Drag is four times as strong from the start of a two-day gap in ranging.
GAP_TT_S = NOW_TT_S - 3 * 86400, NOW_TT_S - 86400
TUMBLE = Steps(np.array([GAP_TT_S[0]]), np.array([1.0, 4.0]))


def public():
    return Publication.current().entries.get(hardware_id="0A01")


def header(client):
    return client.get("/0A01_oem.txt").text[:4000]


def error_of(entry, truth):
    """Returns the error at the start of the ephemeris, in metres and in sigmas."""
    tt_s, states, covariances = entry.ephemeris.table()
    gap_m = rtn_from_inertial(states[0]) @ (truth.states(tt_s[0])[0] - states[0])[:3]
    return np.linalg.norm(gap_m), np.sqrt(gap_m @ np.linalg.solve(covariances[0, :3, :3], gap_m))


def test_after_a_tumble_in_a_gap_the_public_orbit_covers_both_and_then_comes_right(client):
    AlertChannel.objects.create(destination="ops@example.org", topics=["site"])
    path = flight(500, 6.0, attitude=TUMBLE)
    tt_s = path.tracking.tt_s
    load(
        STATIONS_CSV,
        path.tle(),
        path.ranges_csv(chosen=(tt_s < GAP_TT_S[0]) | (tt_s > GAP_TT_S[1])),
    )
    cycle_at(NOW - 3 * DAY)
    while_held = []
    for hours in (3, 6, 9, 12):
        cycle_at(NOW - DAY + hours * HOUR)
        if public().held:
            while_held.append(error_of(public(), path.truth))
            assert "may be wrong" in header(client)
    assert while_held
    assert all(error_m > 50e3 and sigmas < 5 for error_m, sigmas in while_held)
    error_m, sigmas = error_of(public(), path.truth)
    assert (public().held, error_m < 2e3, sigmas < 5) == ("", True, True)
    assert Alert.objects.filter(subject__contains="0A01 was wrong").count() == 1


def state_ahead(hours, ahead_s, of):
    tt_s = NOW_TT_S + 3600 * hours
    [state] = predict_solution(of, np.array([tt_s + ahead_s])).states_eme2000
    load(states_text(tt_s=tt_s, state=state), now=NOW + hours * HOUR)
    cycle_at(NOW + hours * HOUR)
    return Solution.objects.filter(satellite__hardware_id="0A01").latest("pk")


@pytest.mark.parametrize(("second_ahead_s", "is_held"), [(0, False), (30, True)])
def test_held_states_overrule_only_if_they_agree_with_each_other(first, second_ahead_s, is_held):
    jumped = state_ahead(1, 20, public().ephemeris.solution)
    assert public().held
    state_ahead(4, second_ahead_s, jumped)
    assert bool(public().held) == is_held


def test_data_of_another_satellite_of_ours_never_overrules(first):
    other = first.entries.get(hardware_id="0505").ephemeris.solution
    for hours in (1, 4, 7):
        state_ahead(hours, 0, other)
    assert public().held


def exclude_the_last_days(days):
    satellite = Satellite.objects.get()
    for station in {one.station for one in satellite.ranges.distinct("station")}:
        satellite.excluded_passes.create(
            station=station, start=NOW - days * DAY, end=NOW, excluded_by="analyst"
        )


def test_measurements_that_were_not_used_do_not_make_an_orbit_fresh(client, clock):
    path = flight(500, 6.0, attitude=TUMBLE)
    load(STATIONS_CSV, path.tle(), path.ranges_csv())
    exclude_the_last_days(4.5)
    cycle_at()
    assert "over 3 days old for 0A01" in " ".join(coverage_warnings(NOW)[1])
    assert "days old, so it may be wrong" in header(client)
    [oldest] = [one for one in stages() if one.name == "oldest_orbit"]
    assert NOW - oldest.at > 4.5 * DAY
    assert "0A01" in " ".join(client.get("/healthz").json()["warnings"])


def test_measurements_that_were_not_used_outrank_no_newer_state(clock):
    load_one_satellite()
    exclude_the_last_days(1)
    cycle_at()
    tt_s = tt_from_datetime(NOW - DAY / 2)
    load(states_text(tt_s=tt_s, state=flight().truth.states(tt_s)[0], drag_m2_kg=0.025))
    cycle_at(NOW + HOUR)
    assert public().ephemeris.solution.source == Solution.Source.STATE


def test_a_rejected_newest_pass_is_a_warning_to_the_public_and_a_coverage_warning(client, clock):
    tracking = flight().tracking
    offset_m = np.zeros(len(tracking))
    offset_m[tracking.passes[-1].rows] = 40e3
    load_one_satellite(offset_m=offset_m)
    cycle_at()
    assert "may be wrong" in header(client)
    assert "newest pass disagrees with the orbit for 0A01" in " ".join(coverage_warnings(NOW)[1])


def test_the_public_is_told_of_a_cross_tag_in_words_and_without_waiting_an_hour(client, first):
    # The catalog has each of our two satellites under the other's number.
    lines = [first.entries.get(hardware_id=name).ephemeris.elements for name in ("0A01", "0505")]

    swapped = (
        write_tle(ElementSet(n, one, "X")) for n, one in zip((100001, 43001), lines, strict=True)
    )
    load("".join(swapped), tles="catalog")
    cycle_at(NOW + HOUR / 60)
    words = "catalog number 43001, but our tracking of it matches object 100001"
    assert words in client.get("/satellites/0A01/").text
    assert words in " ".join(client.get("/api/v1/satellites/0A01/").json()["orbit"]["warnings"])
    assert "Catalog number in doubt" in client.get("/").text
    finish(start_amendment(NOW + HOUR / 30))
    assert words in header(client)
    assert words in client.get("/0A01_omm.json").text
    assert start_amendment(NOW + HOUR / 30) is None
    assert "matches object" not in client.get(first.address + "0A01_oem.txt").text[:4000]
