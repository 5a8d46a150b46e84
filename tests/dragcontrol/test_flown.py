"""A site whose satellites share their air, and one of which does not fly its timeline."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.contrib.auth.models import User
from django.urls import reverse

from dovecote.pipeline.cycle import run_job, start_amendment, start_cycle
from dragcontrol.flock.flight_review import FlightReview, review_flight, tumble_start_tt_s
from dragcontrol.models import Anomaly
from dragcontrol.workflow.anomalies import check_flight
from ephemerides.models import Publication
from ephemerides.publication.amendments import request_amendment
from ephemerides.publication.trust import fleet_trust
from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import HOUR_S
from odcore.astro.force_model import Steps
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.density.flown import Change, Flown
from odcore.estimation.estimate import DRAG
from odcore.estimation.remedies import WINDOWS_IN_DOUBT
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.models import Alert, AlertChannel, AttitudeWindow, DensityCalibration, Satellite
from odcore.orbits.solutions import last_solution
from tests.support.desk import logged_in
from tests.support.fleet import cycle_at, finish, load, restore_or_build
from tests.support.measured_fleet import SUBJECT, error_of, load_member, load_neighbours
from validation.fleet_flights import THICKENING, Troubles, member
from validation.flights import NOW, NOW_TT_S

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def hours(*counts):
    return NOW_TT_S + HOUR_S * np.array(counts, float)


def high_drag(start_h, end_h, gain=1.0):
    return Shape().with_gain(gain).drag_scale([Window(*hours(start_h, end_h), Mode.HIGH_DRAG)])


def command(start_h, end_h):
    start, end = (NOW + timedelta(hours=one) for one in (start_h, end_h))
    windows = Satellite.objects.get(hardware_id=SUBJECT).attitude_windows
    windows.create(start=start, end=end, mode=Mode.HIGH_DRAG, approved_by="ann")


def prepare(troubles, *commanded_h, catalog=()):
    restore_or_build(load_neighbours)
    load_member(troubles)
    for text in catalog:
        load(text, tles="catalog")
    AlertChannel.objects.create(destination="planners@example.org", topics=["plans"])
    for span_h in commanded_h:
        command(*span_h)


def fly(troubles, *commanded_h, catalog=()):
    """Runs a cycle, and any amendment that it asks for. Returns the findings."""
    prepare(troubles, *commanded_h, catalog=catalog)
    cycle_at()
    amend()
    return list(Anomaly.objects.all())


def amend():
    if cycle := start_amendment(NOW + timedelta(minutes=5)):
        finish(cycle)


@pytest.fixture
def review_finds(monkeypatch):
    def run(flown, windows=()):
        satellite = Satellite.objects.get(hardware_id=SUBJECT)
        review = FlightReview(list(windows), flown, *hours(-96, 0), last_solution(satellite, NOW))
        monkeypatch.setattr("dragcontrol.workflow.anomalies.review_flight", lambda *_: review)
        check_flight(satellite, None, NOW, NOW)

    return run


def published_solution():
    return Publication.current().entries.get(hardware_id=SUBJECT).ephemeris.solution


def public_text(client):
    return " ".join(client.get(f"/{SUBJECT}_oem.txt").text.replace("COMMENT", "").split())


def hours_of(*moments):
    return [(tt_from_datetime(one) - NOW_TT_S) / HOUR_S for one in moments]


def answer(finding, what):
    client = logged_in(f"pat{User.objects.count()}", "planner")
    return client.post(reverse("answer-anomaly", args=[finding.pk]), {"do": what}, follow=True).text


def test_a_missed_window_is_left_out_of_the_orbit_told_once_and_corrected_in_one_step():
    [finding] = fly(Troubles(), (-20, -14))

    assert (finding.kind, hours_of(finding.start, finding.end)) == ("unflown", [-20, -14])
    assert finding.satellite.hardware_id == SUBJECT
    assert published_solution().warnings == []
    assert (error_of(Troubles()) < np.array([1500, 12])).all()
    cycle_at(NOW + timedelta(minutes=10))
    assert [one.subject for one in Alert.objects.all()] == [f"{SUBJECT}: window not flown"]
    assert "Window not flown" in logged_in("vic", "viewer").get("/staff/").text

    assert "The timeline is corrected" in answer(finding, "correct")
    assert not AttitudeWindow.objects.exists()
    assert "already closed" in answer(finding, "correct")


def test_an_amendment_that_comes_before_the_review_does_not_take_its_place():
    prepare(Troubles(), (-20, -14))
    cycle = start_cycle(NOW)
    for job in cycle.jobs.all():
        run_job(job.pk)
    command(40, 44)
    request_amendment([Satellite.objects.get(hardware_id=SUBJECT)], "a window was approved")
    amend()
    assert Publication.objects.count() == 2

    finish(cycle)

    assert [one.kind for one in Anomaly.objects.all()] == ["unflown"]


def test_a_running_window_that_is_not_flown_stays_a_command_and_the_public_orbit_warns(client):
    [finding] = fly(Troubles(), (-14, 30))

    assert hours_of(finding.start, finding.end) == [-14, 30]
    assert (error_of(Troubles()) < np.array([1500, 12])).all()
    oem = public_text(client)
    assert "is not flying its high drag" in oem
    assert "No attitude window is planned" in oem
    faults = [fault for one in fleet_trust(Publication.current(), NOW) for fault in one.faults]
    assert faults == ["A commanded window is not being flown"]
    page = answer(finding, "correct")
    assert ("offers no correction of the past" in page, "Report or cancel" in page) == (True, True)

    # Staff who know better overrule the finding, and the same passes do not bring it back.
    answer(finding, "dismiss")
    amend()
    cycle_at(NOW + timedelta(minutes=10))
    assert (AttitudeWindow.objects.get().unflown_start, Anomaly.open().count()) == (None, 0)


def test_a_finding_is_closed_as_retracted_and_opens_again_if_later_passes_bring_it_back(
    review_finds,
):
    [finding] = fly(Troubles(), (-20, -14))

    def reviewed_as(span_tt_s):
        window = AttitudeWindow.objects.get()
        review_finds(Flown([replace(window.as_window(), unflown_tt_s=span_tt_s)], []), [window])
        return list(Anomaly.objects.values_list("pk", "outcome", "closed_at"))

    assert reviewed_as(None) == [(finding.pk, "retracted", NOW)]
    assert reviewed_as(tuple(hours(-20, -14))) == [(finding.pk, "", None)]


def test_a_tumble_whose_start_moves_back_by_days_stays_one_finding(monkeypatch, review_finds):
    Satellite.objects.create(hardware_id=SUBJECT)
    for name in ("report_change", "report_doubt"):
        monkeypatch.setattr(f"dragcontrol.workflow.anomalies.{name}", lambda *_: False)

    review_finds(Flown([], [Change(*hours(-50, -50), burn_m_s=0.1)]))
    review_finds(Flown([], [Change(*hours(-28, np.inf), drag_factor=2.1)]))
    review_finds(Flown([], [Change(*hours(-72, -8), drag_factor=4.0)]))

    findings = Anomaly.objects.order_by("pk")
    assert [(one.kind, one.size) for one in findings] == [("burn", 0.1), ("spell", 4.0)]
    assert hours_of(findings[1].start, findings[1].end) == pytest.approx([-72, -8], abs=0.01)


def catalog_tles(troubles, late_s=0.0):
    """The first TLE is from before the gap in ranging."""
    for tt_s in hours(-42, -16, -4):
        times_tt_s = np.arange(tt_s, tt_s + 4 * HOUR_S, 600.0)
        states = member(4, troubles).truth.states(times_tt_s - late_s)
        elements = fit_mean_elements(times_tt_s, states, datetime_from_tt(tt_s))
        yield write_tle(ElementSet(43004, elements, "DOVE 4"))


def test_public_tles_show_a_missed_window_while_no_station_hears_the_satellite():
    troubles = Troubles(silent_hours=34)
    [finding] = fly(troubles, (-28, -10), catalog=catalog_tles(troubles))
    assert (finding.kind, hours_of(finding.start, finding.end)) == ("unflown", [-28, -10])
    assert error_of(troubles)[1] < 12
    warnings = Publication.current().entries.get(hardware_id=SUBJECT).ephemeris.warnings
    assert any("is not flying" in one and "may be wrong" in one for one in warnings)


def test_the_tles_of_a_neighbour_that_did_not_fly_the_window_are_no_finding():
    silent = Troubles(high_drag(-28, -10), silent_hours=34)
    assert fly(silent, (-28, -10), catalog=catalog_tles(Troubles(), late_s=1.0)) == []


def test_public_tles_of_a_flown_window_are_no_finding_and_teach_no_gain():
    troubles = Troubles(high_drag(-28, -10), silent_hours=34)
    assert fly(troubles, (-28, -10), catalog=catalog_tles(troubles)) == []
    assert AttitudeWindow.objects.get().measured_gain is None


def test_a_window_that_began_late_is_timed():
    troubles = Troubles(high_drag(-16, 30))
    [finding] = fly(troubles, (-30, 30))
    assert hours_of(finding.start, finding.end) == pytest.approx([-30, -16], abs=1.5)
    assert error_of(troubles)[1] < 12


def test_a_review_does_not_depend_on_the_drag_of_a_short_fit():
    prepare(Troubles(high_drag(-16, 30)), (-30, 30))
    cycle_at()
    solution = last_solution(Satellite.objects.get(hardware_id=SUBJECT), NOW)
    solution.values[DRAG] *= 12
    solution.save()

    review = review_flight(solution.satellite, DensityCalibration.objects.last(), NOW)

    [window] = review.flown.windows
    assert window.unflown_tt_s == pytest.approx(hours(-30, -16), abs=1.5 * HOUR_S)
    assert (review.flown.changes, review.flown.is_in_doubt) == ([], False)
    assert review.first_tt_s < hours(-60)


@pytest.mark.parametrize("gain", [1.0, 0.6])
def test_a_flown_window_is_no_finding_and_teaches_its_gain(gain):
    assert fly(Troubles(high_drag(-44, -12, gain)), (-44, -12)) == []
    satellite = Satellite.objects.get(hardware_id=SUBJECT)
    assert satellite.high_drag_gain == pytest.approx(gain, abs=0.12)
    assert satellite.shape.high_drag_gain == satellite.high_drag_gain


def test_a_tumble_that_overrides_a_window_is_named_and_followed():
    troubles = Troubles(Steps(hours(-36), np.array([1.0, 3.2])))
    findings = {one.kind: one for one in fly(troubles, (-26, -14))}

    tumble = findings["high drag"]
    assert findings.keys() == {"high drag", "unflown"}
    assert (hours_of(tumble.start)[0], tumble.size) == pytest.approx((-36, 3.2), rel=0.2)
    assert error_of(troubles)[1] < 12


@pytest.mark.parametrize(("factor", "is_warned"), [(3.2, True), (1.0, False)])
def test_the_public_orbit_warns_for_as_long_as_a_tumble_lasts(client, factor, is_warned):
    prepare(Troubles(Steps(hours(-200), np.array([1.0, factor]))))
    cycle_at(NOW - timedelta(hours=18))
    # The tumble began before these passes, and the fits of the week before were plain.
    earlier, start = published_solution(), NOW - timedelta(days=10)
    earlier.values[DRAG], earlier.calibrated_values = THICKENING * Shape().drag_m2_kg, None
    earlier.data_end, earlier.epoch_tt_s = start, tt_from_datetime(start)
    for _ in range(3):
        earlier.pk = None
        earlier.save()

    cycle_at()

    assert published_solution().warnings == []
    assert ("times its usual. This orbit may be wrong" in public_text(client)) == is_warned
    risks = [risk for one in fleet_trust(Publication.current(), NOW) for risk in one.drag_risks]
    assert risks == ["Unusual drag may make the predicted orbit wrong"] * is_warned


def test_a_weak_tumble_that_the_fit_took_for_thick_air_is_fitted_once_it_is_found():
    [finding] = fly(Troubles(Steps(hours(-20), np.array([1.0, 1.7]))))
    solution = published_solution()
    assert finding.kind == "high drag"
    # A fit's coefficient is for the model's air, which is thinner than the true air.
    expected_m2_kg = 1.7 * THICKENING * Shape().drag_m2_kg
    assert solution.estimate.drag_m2_kg == pytest.approx(expected_m2_kg, rel=0.2)
    assert "a manoeuvre or a change of drag" in " ".join(solution.warnings)

    cycle_at(NOW + timedelta(minutes=10))
    assert (start_amendment(NOW), solution.satellite.solutions.count()) == (None, 2)


def test_an_unplanned_spell_is_offered_to_the_timeline():
    troubles = Troubles(high_drag(-44, -20))
    [finding] = fly(troubles)
    assert finding.kind == "spell"
    assert hours_of(finding.start, finding.end) == pytest.approx([-44, -20], abs=3)

    answer(finding, "correct")
    amend()

    window = AttitudeWindow.objects.get()
    assert (window.approved_by, window.area_m2) == ("", pytest.approx(0.195, rel=0.25))
    assert error_of(troubles)[1] < 12


def test_a_burn_is_reported_with_its_size():
    [finding] = fly(Troubles(burn=(NOW_TT_S - 20 * HOUR_S, 0.1)))
    assert (finding.kind, finding.size) == ("burn", pytest.approx(0.1, rel=0.2))
    assert hours_of(finding.start) == pytest.approx([-20], abs=2)


def test_windows_that_follow_each_other_are_missed_together():
    findings = fly(Troubles(), (-13, -11), (-11, -9), (-9, -7))
    spans_h = sorted(hours_of(one.start, one.end) for one in findings)
    assert spans_h == [[-13, -11], [-11, -9], [-9, -7]]


def test_the_public_orbit_warns_while_the_passes_only_lean_against_a_window(client):
    assert fly(Troubles(), (-9, 9)) == []
    oem = public_text(client)
    assert "may not have flown its attitude windows" in oem
    assert "this orbit may be wrong" in oem


def test_a_doubt_holds_for_every_fit_of_the_same_passes_until_a_review_drops_it(review_finds):
    prepare(Troubles())
    cycle_at()
    command(-6, -5)

    def warnings_after(span_tt_s, is_in_doubt):
        window, former = AttitudeWindow.objects.get(), published_solution()
        flown = [replace(window.as_window(), unflown_tt_s=span_tt_s)]
        review_finds(Flown(flown, [], is_in_doubt=is_in_doubt), [window])
        amend()
        assert published_solution() != former
        return published_solution().warnings

    assert warnings_after(tuple(hours(-6, -5.5)), True) == [WINDOWS_IN_DOUBT]
    assert warnings_after(tuple(hours(-6, -5)), False) == []


@pytest.mark.parametrize(
    ("end_h", "outcome", "is_recalled"),
    [(None, "dismissed", True), (-20, "", True), (-20, "corrected", False), (-120, "", False)],
)
def test_a_review_recalls_a_tumble_that_reaches_into_its_passes_and_is_not_in_the_timeline(
    end_h, outcome, is_recalled
):
    satellite = Satellite.objects.create(hardware_id=SUBJECT)
    end, kind = (NOW + timedelta(hours=end_h), "spell") if end_h else (None, "high drag")
    times = {"start": NOW - timedelta(hours=150), "end": end, "found_at": NOW}
    satellite.anomalies.create(kind=kind, size=2.6, outcome=outcome, **times)
    satellite.anomalies.create(kind="burn", start=NOW, end=NOW, found_at=NOW)

    start_tt_s = tumble_start_tt_s(satellite, NOW - timedelta(hours=96))

    assert start_tt_s == (pytest.approx(hours(-150)[0], abs=1) if is_recalled else None)
