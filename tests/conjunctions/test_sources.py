"""Sources that are wrong, old or in conflict must never hide an approach."""

import json
import math
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from conjunctions.analysis.tracks import TableTrack
from conjunctions.assessment.own_orbits import orbits_to_screen
from conjunctions.catalog.identity import own_tles
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.models import Assessment, CatalogObject, Event, Level, OutsideEphemeris
from conjunctions.response.attitudes import accept, cancel, recommend
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.screening.part_results import gaps_of
from conjunctions.screening.wide_search import approaches_of_events
from dovecote.pipeline.cycle import start_amendment
from ephemerides.models import Ephemeris
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.astro.elements import NearbyOrbits
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.models import (
    Alert,
    AlertChannel,
    ApiToken,
    Identification,
    OutsideElements,
    Satellite,
    Solution,
)
from odcore.orbits.solutions import predict_solution
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, finish, load, states_text
from tests.support.plans import FAR, planned
from tests.support.site import run
from validation.flights import NOW, NOW_TT_S, orbit

LATER = NOW + timedelta(minutes=1)


@pytest.fixture(autouse=True)
def _every_satellite_has_an_orbit(first):
    Satellite.objects.filter(hardware_id="S3").update(active=False)


def event_with(intruder):
    near = intruder.tca - timedelta(minutes=5), intruder.tca + timedelta(minutes=5)
    return Event.objects.get(tca__range=near, other_number=intruder.number)


def own_tle(number, **changes):
    return write_tle(ElementSet(number, replace(published().elements, **changes), "OBJECT A"))


def warning_text():
    return " ".join(coverage_warnings(LATER)[1])


def test_a_tle_under_our_number_that_is_another_object_is_screened():
    impostor = Intruder(above_m=80, number=43001)
    load(impostor.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    governing = event_with(impostor).governing
    assert governing.miss_m < 500
    assert "does not follow our orbit" in " ".join(governing.notes)


def test_an_event_follows_our_orbit_after_its_object_loses_our_number():
    impostor = Intruder(above_m=80, number=43001)
    load(impostor.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    before = event_with(impostor).governing

    # The catalog corrects its tag, and our orbit of the satellite moves 300 m along track.
    OutsideElements.objects.filter(catalog_number=43001).delete()
    moved = NearbyOrbits(orbit(550)).state(np.array([0, 0, 0, 0, 0, 300.0]))
    load(own_tle(43001), states_text(state=moved), tles="catalog")
    cycle_at(LATER + timedelta(minutes=1))
    after = event_with(impostor).governing
    assert after.ephemeris == published() != before.ephemeris
    assert "now follows a satellite of ours" in " ".join(after.notes)
    tt_s = np.array([impostor.tca_tt_s])
    shift = after.ephemeris.orbit().states(tt_s) - before.ephemeris.orbit().states(tt_s)
    assert (shift_m := np.linalg.norm(shift[0, :3])) > 100
    # At a crossing angle of 150 degrees, the miss changes by cos(75 degrees) of that shift.
    change_m = np.linalg.norm(np.subtract(after.miss_rtn_m, before.miss_rtn_m))
    assert change_m == pytest.approx(shift_m * math.cos(math.radians(75)), rel=0.1)


def test_a_neighbour_within_5_km_of_an_unnumbered_satellite_is_screened():
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=None)
    # A plane that differs by 0.04 degrees is 3.4 km RMS away, and is crossed twice an orbit.
    load(
        own_tle(30005, inclination_deg=published().inclination_deg + 0.04),
        FAR.tle(),
        tles="catalog",
    )
    cycle_at(LATER)
    assert Identification.objects.get(satellite__hardware_id="0A01").rms_m < 5e3
    assert Event.objects.filter(other_number=30005).exists()


def test_a_tle_that_is_only_guessed_to_be_ours_is_named_in_a_notice_until_confirmed():
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=None)
    load(own_tle(30005), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert ("30005 for 0A01" in warning_text(), Event.objects.count()) == (True, 0)
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=30005)
    cycle_at(LATER)
    assert (warning_text(), Event.objects.count()) == ("", 0)


def test_a_screening_in_a_strong_storm_names_the_satellites_whose_orbits_may_be_wrong():
    storm = datetime(2024, 5, 10, 18, tzinfo=UTC)
    states = states_text(tt_s=tt_from_datetime(storm), state=orbit(450))
    load(states, now=storm)
    Satellite.objects.exclude(hardware_id="0A01").update(active=False)
    Solution.objects.filter(data_end__lt=storm - timedelta(days=1)).update(withdrawn="Too old.")
    problems = cycle_at(storm).publication.screening.problems
    assert "A strong geomagnetic storm may make the predicted orbit wrong for 0A01." in problems


def test_an_amendment_does_not_turn_our_own_tle_into_a_stranger(first):
    """The TLE follows the one that was fitted to our orbit, but is too far from the ephemeris."""
    off = replace(published().elements, inclination_deg=published().inclination_deg + 0.018)
    Ephemeris.objects.filter(pk=published().pk).update(**Ephemeris.columns_of(off))
    load(write_tle(ElementSet(43001, off, "OBJECT A")), tles="catalog")
    assert 43001 in own_tles(first, NOW).numbers
    request_amendment([Satellite.objects.get(hardware_id="0A01")], NEW_ATTITUDE)
    amended = finish(start_amendment(LATER)).publication
    assert published().elements != off
    assert 43001 in amended.screening.own_numbers


def test_a_dead_satellites_tle_is_not_taken_silently_for_an_unnumbered_one():
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=None)
    Satellite.objects.filter(hardware_id="S3").update(norad_id=30005)
    load(own_tle(30005), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert "30005 for 0A01" in warning_text()


def test_a_tle_under_our_number_that_weaves_2_km_across_our_path_is_screened():
    tilted = own_tle(43001, inclination_deg=published().inclination_deg + 0.018)
    load(tilted, FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert Event.objects.filter(other_number=43001).exists()


def test_a_swap_with_a_stranger_screens_the_stranger_and_not_ourselves():
    impostor = Intruder(above_m=80, number=43001)
    load(impostor.tle(), own_tle(30005), tles="catalog")
    cycle_at(LATER)
    assert set(Event.objects.values_list("other_number", flat=True)) == {43001}
    assert "30005 for 0A01" in warning_text()


def test_a_cdm_under_a_swapped_number_goes_to_the_satellite_that_it_describes():
    load(own_tle(100001), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    load(Intruder().cdm().replace("43001", "100001"))
    event = event_with(Intruder())
    assert event.satellite.hardware_id == "0A01"
    assert event.assessments.get(source="cdm+ours").miss_m == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize(("above_m", "age_days"), [(30e3, 40), (30e3, 0), (400, 40)])
def test_an_old_or_contradicted_ephemeris_does_not_clear_the_tle(above_m, age_days):
    real = Intruder(above_m=80)
    load(real.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    level, made = event_with(real).level, NOW - timedelta(days=age_days)
    load(
        Intruder(above_m=above_m)
        .oem()
        .replace(f"{NOW:%Y-%m-%dT%H:%M}", f"{made:%Y-%m-%dT%H:%M}", 1)
    )
    cycle_at(LATER + timedelta(minutes=1))
    event = event_with(real)
    assert event.level == level >= Level.WATCH
    assert event.governing.source == "tle"


@pytest.mark.parametrize("above_m", [5e3, 30e3])
def test_an_old_ephemeris_alone_neither_lowers_nor_clears_an_event(above_m):
    load(Intruder().oem(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    load(Intruder(above_m=above_m).oem())
    OutsideEphemeris.objects.update(start=NOW - timedelta(days=40))
    screening = cycle_at(LATER + timedelta(minutes=1)).publication.screening
    [gap], _ = gaps_of(screening)
    assert "more than 3 days old" in gap["reason"]
    assert event_with(Intruder()).governing.miss_m == pytest.approx(10, abs=1)


def test_a_cdm_that_puts_the_object_elsewhere_does_not_outrank_its_tle():
    load(Intruder(above_m=80).tle(), FAR.tle(), Intruder(above_m=5e3).cdm(), tles="catalog")
    cycle_at(LATER)
    event = event_with(Intruder())
    assert (event.governing.source, event.level) == ("tle", Level.WATCH)


@pytest.fixture
def held_intruder():
    """0A01 gets a newer orbit, 199 km ahead, which is held. The intruder is aimed at that one."""
    tt_s = NOW_TT_S + 30
    [state] = predict_solution(published().solution, np.array([tt_s + 26.2])).states_eme2000
    load(states_text(tt_s=tt_s, state=state), FAR.tle(), now=LATER, tles="catalog")
    newer = Solution.objects.latest("pk")

    class OnHeldOrbit(Intruder):
        def states(self):
            [ours] = predict_solution(newer, np.array([self.tca_tt_s])).states_eme2000
            return ours, self.beside(ours)

    return OnHeldOrbit(crossing_deg=60, radius_m=5)


def test_a_held_orbit_is_screened_too_and_its_risk_is_not_diluted(held_intruder):
    load(held_intruder.oem())
    assert cycle_at(LATER).publication.entries.get(hardware_id="0A01").held
    governing = event_with(held_intruder).governing
    assert (governing.miss_m, governing.plane_sigmas_m[1] < 10e3) == (
        pytest.approx(10, abs=1),
        True,
    )
    assert "held" in str(governing)


def test_a_tle_that_follows_the_held_orbit_is_still_ours(held_intruder):
    tt_s = NOW_TT_S + np.arange(60, 86400, 300.0)
    states = predict_solution(Solution.objects.latest("pk"), tt_s).states_eme2000
    load(write_tle(ElementSet(43001, fit_mean_elements(tt_s, states, NOW), "X")), tles="catalog")
    entry = cycle_at(LATER).publication.entries.get(hardware_id="0A01")
    assert (Event.objects.count(), entry.cautions(LATER)) == (
        0,
        ["Newer orbit held", "Imported state"],
    )


def test_an_event_on_a_held_orbit_is_never_told_that_it_needs_no_avoidance(held_intruder):
    CatalogObject.objects.create(number=30001, radius_m=25)
    load(held_intruder.oem())
    cycle_at(LATER)
    avoidance = planned(event_with(held_intruder), now=LATER)
    assert (avoidance.state, "is held" in avoidance.progress) == ("failed", True)


def test_an_outside_operator_is_warned_of_a_held_orbit_and_screened_against_it(
    client, held_intruder
):
    cycle_at(LATER)
    headers = {"Authorization": f"Token {ApiToken.issue('theirs', scope='screening')}"}
    text = held_intruder.oem()
    answer = client.post("/api/v1/screenings/", text, "text/plain", headers=headers).json()
    assert re.search(r"held.*for 0A01", " ".join(answer["warnings"]))
    assert min(one["miss_m"] for one in answer["results"]) == pytest.approx(10, abs=1)


def test_an_approach_outside_the_volume_but_within_our_errors_makes_an_event():
    class Early(Intruder):
        def states(self):
            ours = super().states()[0]
            [ahead] = published("0505").orbit().states(np.array([self.tca_tt_s + 1.8]))
            return ours, self.beside(ahead)

    # Our imported state is kilometres uncertain along track by then, and this passes 14 km ahead.
    intruder = Early(hours=44, crossing_deg=40, radius_m=5, target="0505")
    load(intruder.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert event_with(intruder).governing.miss_m > 10e3


@pytest.mark.parametrize("is_slow", [False, True])
def test_an_event_that_has_mattered_is_followed_beyond_the_wide_search(is_slow):
    intruder = Intruder(hours=72, crossing_deg=40, above_m=0, target="0505")
    load(intruder.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    event = event_with(intruder)
    assert event.level > Level.LOW

    # The object is now 15 km ahead. A slow one keeps drifting away, so it has no closest approach.
    class Moved(Intruder):
        def states(self):
            [ahead] = published("0505").orbit().states(np.array([self.tca_tt_s + 2]))
            drifting = NearbyOrbits(ahead).state(np.array([-100.0, 0, 0, 0, 0, 0]))
            return super().states()[0], drifting if is_slow else self.beside(ahead)

    OutsideElements.objects.filter(catalog_number=intruder.number).delete()
    load(Moved(**vars(intruder)).tle(), tles="catalog")
    cycle_at(LATER + timedelta(hours=1))
    event.refresh_from_db()
    assert event.cleared_by is None
    assert event.governing.miss_m == pytest.approx(15e3, rel=0.1)


def test_a_neighbour_far_ahead_on_our_orbit_is_followed_though_it_has_no_closest_approach():
    """The curve of the orbit alone gives the two a relative speed of 150 m/s."""
    [ours] = orbits_to_screen(Ephemeris.objects.filter(pk=published("0505").pk))
    tt_s = NOW_TT_S + 60.0 * np.arange(121)
    # The neighbour is 18 s ahead, and draws away slowly.
    states = published("0505").orbit().states(tt_s + 18 + 1e-4 * (tt_s - tt_s[0]))
    theirs = OutsideOrbit(30001, "NEIGHBOUR", TableTrack(TabulatedOrbit.of(tt_s, states)), NOW)
    [found] = approaches_of_events([ours], [theirs], tt_s[[0, -1]], {(0, 1): [tt_s[60]]}, [])
    assert (found.tca_tt_s, found.speed_m_s) == (tt_s[60], pytest.approx(155, abs=10))


@pytest.mark.parametrize("has_window", [False, True])
def test_an_event_that_an_old_orbit_cannot_clear_is_assessed_with_each_new_ephemeris(has_window):
    intruder = Intruder(hours=100, above_m=0, target="0505")
    load(intruder.tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    before = event_with(intruder).governing
    assert before.pc > 1e-9
    Event.objects.update(peak_level=Level.WATCH)

    OutsideElements.objects.filter(catalog_number=intruder.number).delete()
    later = NOW + timedelta(hours=73)
    if has_window:
        before.event.satellite.attitude_windows.create(
            mode="high_drag", start=later, end=later + timedelta(hours=6)
        )
    cycle_at(later)
    event = event_with(intruder)
    assert (event.cleared_by, event.governing.ephemeris) == (None, published("0505"))
    assert "could not rule it out" in " ".join(event.governing.notes)
    assert (abs(event.governing.miss_m - before.miss_m) > 100) == has_window


def without_radii(text):
    return re.sub(r"(?m)^COMMENT (Exclusion Volume|Operator Hard Body) Radius.*\n", "", text)


def with_radar_areas(intruder):
    """Both objects have the radar cross-section of a sphere 0.3 m in radius, and no stated size."""
    return without_radii(intruder.cdm()).replace("\nX =", "\nAREA_PC = 0.283 [m**2]\nX =")


def test_a_radar_cross_section_is_not_the_size_in_a_real_message(data, tmp_path):
    text = (data / "cdm/operators/ION_SCV8_vs_STARLINK_1233.kvn").read_text()
    (tmp_path / "cdm").write_text(without_radii(text))
    result = json.loads(run("assess", tmp_path / "cdm").stdout)
    # The figures are those of the table of cases that comes with the message.
    assert (result["hbr_m"], result["pc"]) == (10, pytest.approx(3.5e-3, rel=0.01))
    assert "assumed from its type" in " ".join(result["notes"])


@pytest.mark.parametrize(("by_staff_m", "expected_m"), [(None, 5), (12, 12)])
def test_a_radar_cross_section_is_not_the_size_on_the_site(by_staff_m, expected_m):
    CatalogObject.objects.create(number=30001, radius_m=by_staff_m)
    load(with_radar_areas(Intruder(manoeuvrable=True)))
    # A Dove shows 0.126 m2 on average, which is a disc 0.2 m in radius.
    radii_m = list(Assessment.objects.values_list("radius_m", flat=True))
    assert radii_m == pytest.approx([expected_m + 0.2] * 2, abs=0.01)


def test_a_small_cross_section_in_the_satcat_does_not_hide_a_large_one_in_the_cdm():
    CatalogObject.objects.create(number=30001, rcs_m2=0.01, object_type="DEBRIS")
    load(with_radar_areas(Intruder()).replace("0.283", "12.566"))
    assert Event.objects.get().governing.radius_m == pytest.approx(2 + 0.2, abs=0.01)


def test_a_radius_that_staff_set_reaches_stored_messages_at_once(admin_client):
    load(Intruder(radius_m=0.5).cdm(theirs_first=True))
    event = Event.objects.get()
    before = event.governing.pc
    data = {"do": "describe", "radius_m": 1.2, "manoeuvrable": "false"}
    page = admin_client.post(f"/staff/conjunctions/events/{event.pk}/change/", data, follow=True)
    event.refresh_from_db()
    # A body that is small beside the covariance has a Pc in proportion to its area.
    assert event.governing.pc / before == pytest.approx((1.4 / 0.7) ** 2, rel=0.01)
    assert "1.20 m, set by staff" in page.text


def test_the_attitude_starts_from_the_pc_that_the_event_shows():
    load(without_radii(Intruder().cdm()).replace("TCA", "COMMENT HBR = 15 [m]\nTCA", 1))
    event = Event.objects.get()
    advice = recommend(event, event.governing).advice
    assert (advice.radii_m[0], advice.pcs[0]) == pytest.approx((15, event.governing.pc))
    assert advice.radii_m[1] == pytest.approx(15 - 0.2003 + math.sqrt(0.02 / math.pi), abs=1e-3)


def test_an_accepted_attitude_gives_the_pc_that_it_promised_until_it_is_cancelled():
    load(Intruder(above_m=3, radius_m=0.1).cdm())
    event = Event.objects.get()
    before, promised = recommend(event, event.governing).advice.pcs
    assert promised < before / 2
    accept(event.pk, event.governing_id, "rita", NOW)
    finish(start_amendment(LATER))
    event.refresh_from_db()
    assert event.governing.pc == pytest.approx(promised, rel=0.01)
    assert recommend(event, event.governing).advice.pcs == pytest.approx(
        (before, promised), rel=0.01
    )
    cancel(event, "rita", NOW)
    finish(start_amendment(LATER))
    event.refresh_from_db()
    assert event.governing.pc == pytest.approx(before, rel=0.01)


@pytest.mark.parametrize(("issuer_pc", "is_flagged"), [("1.0000e-03", True), ("1.0000e-09", False)])
def test_an_issuers_pc_far_above_ours_is_flagged(admin_client, issuer_pc, is_flagged):
    AlertChannel.objects.create(destination="ops@example.org", topics=["site"])
    load(Intruder(above_m=5000).cdm().replace("1.0000e-03", issuer_pc))
    event = Event.objects.get()
    seen = [
        "OLD DEB" in admin_client.get("/staff/conjunctions/").text,
        "far above ours" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text,
        Alert.objects.filter(text__contains="far above ours").exists(),
    ]
    assert (event.level, seen) == (Level.LOW, [is_flagged] * 3)
