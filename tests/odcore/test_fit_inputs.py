"""What a fit is given, and when a change of that calls for a new fit."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from odcore.astro.attitude import Mode
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.batch import FitError
from odcore.estimation.fit import DRAG_BEFORE_CHANGE, fit_orbit
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.orbits.fitting import FitInputs, FitSettings, refit
from odcore.orbits.missed_changes import report_change
from tests.support.fleet import load_one_satellite
from validation.flights import NOW


@pytest.mark.parametrize(("new_end_hours", "is_same"), [(18, True), (-1, False)])
def test_cutting_a_running_window_changes_a_fit_only_if_it_was_measured_since(
    first, new_end_hours, is_same
):
    satellite, now = Satellite.objects.get(hardware_id="0A01"), first.as_of
    window = AttitudeWindow.objects.create(
        satellite=satellite,
        start=now - timedelta(days=1),
        end=now + timedelta(days=5),
        mode=Mode.HIGH_DRAG,
    )
    before = FitInputs(satellite, now, now, FitSettings()).sha256
    window.end = now + timedelta(hours=new_end_hours)
    window.save()
    assert (FitInputs(satellite, now, now, FitSettings()).sha256 == before) == is_same


def guess_given_to_the_fit(monkeypatch, now):
    guesses = []

    def spy(tracking, guess, *rest):
        guesses.append(guess)
        return SimpleNamespace(unexplained=(0.0, 0.0))

    monkeypatch.setattr("odcore.orbits.fitting.fit_orbit", spy)
    FitInputs(Satellite.objects.get(hardware_id="0A01"), now, now, FitSettings()).fit()
    return guesses[0]


def store_fit(hardware_id, data_end, **fields):
    solution = Solution.objects.get(satellite__hardware_id=hardware_id)
    solution.pk, solution.source, solution.data_end = None, Solution.Source.FIT, data_end
    vars(solution).update(fields)
    solution.save()


@pytest.mark.parametrize(("days_ago", "has_prior"), [(0.5, False), (5, True)])
def test_the_drag_from_before_a_recent_change_is_no_prior(first, monkeypatch, days_ago, has_prior):
    now = first.as_of + timedelta(days=6)
    store_fit("0A01", now - timedelta(days=days_ago), details={"drag_prior": DRAG_BEFORE_CHANGE})
    assert (guess_given_to_the_fit(monkeypatch, now).drag_prior is not None) == has_prior


@pytest.mark.parametrize(
    ("blamed_by", "hours_ago", "suspects"),
    [("0505", 2, {"FAR WEST"}), ("0505", 30, set()), ("0505", -2, set()), ("0A01", 2, set())],
)
def test_a_station_is_suspect_if_another_satellite_has_recently_blamed_it(
    first, monkeypatch, blamed_by, hours_ago, suspects
):
    now = first.as_of + timedelta(days=2)
    warnings = [
        "Earlier passes that were rejected: 2.",
        "FAR WEST disagrees with the orbit: it is off.",
    ]
    store_fit(blamed_by, now - timedelta(hours=hours_ago), warnings=warnings)
    assert guess_given_to_the_fit(monkeypatch, now).suspect_stations == suspects


@pytest.mark.parametrize(
    ("arc_hours", "is_timeline_changed", "is_passed_on"),
    [(96, False, True), (20, False, False), (20, True, True)],
)
def test_a_reviewed_change_reaches_the_next_fit_unless_the_last_one_can_stand(
    first, monkeypatch, arc_hours, is_timeline_changed, is_passed_on
):
    now = first.as_of + timedelta(days=2)
    details = {"first_measurement": f"{now - timedelta(hours=arc_hours):%FT%TZ}"}
    store_fit("0A01", now, details=details)
    tt_s = tt_from_datetime(now - timedelta(hours=18))
    assert report_change(Solution.objects.latest("pk"), tt_s, is_timeline_changed) == is_passed_on
    found_tt_s = guess_given_to_the_fit(monkeypatch, now).reviewed_change_tt_s
    assert found_tt_s == (pytest.approx(tt_s, abs=1e-3) if is_passed_on else None)


@pytest.mark.parametrize(("bad_hours_ago", "is_failing"), [(3, True), (40, False)])
def test_a_fit_is_made_again_when_the_station_of_its_newest_pass_is_found_to_be_failing(
    db, monkeypatch, bad_hours_ago, is_failing
):
    load_one_satellite()
    satellite = Satellite.objects.get()
    solution = refit(satellite, NOW)
    data_end = solution.data_end
    name = satellite.ranges.filter(time__lte=NOW).latest("time").station.name
    last_bad = f"{data_end - timedelta(hours=bad_hours_ago):%Y-%m-%dT%H:%M:%S}.000Z"
    warning = f"{name} disagrees with the orbit from {last_bad} to {last_bad}: it is 1 s late."
    solution.pk, solution.warnings = None, [warning]
    solution.satellite = Satellite.objects.create(hardware_id="0505", name="Neighbour")
    solution.save()
    guesses = []

    def spy(tracking, guess, *rest):
        guesses.append(guess)
        return fit_orbit(tracking, guess, *rest)

    monkeypatch.setattr("odcore.orbits.fitting.fit_orbit", spy)
    refit(satellite, NOW)
    assert [one.failing_stations for one in guesses] == ([{name}] if is_failing else [])


def test_a_fit_from_a_tle_is_unsettled_if_the_one_from_our_own_orbit_failed(db, monkeypatch):
    load_one_satellite()
    satellite = Satellite.objects.get()
    assert refit(satellite, NOW - timedelta(hours=12)).warnings == []

    def fails_from_our_own_orbit(tracking, guess, *rest):
        if guess.fitted:
            raise FitError("It does not converge.")
        return fit_orbit(tracking, guess, *rest)

    monkeypatch.setattr("odcore.orbits.fitting.fit_orbit", fails_from_our_own_orbit)
    [warning] = refit(satellite, NOW).warnings
    assert warning.startswith("The fit is unsettled")
