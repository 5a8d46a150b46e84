"""A fit that starts from the last one follows a disturbance, with a realistic covariance."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from odcore.astro.elements import NearbyOrbits
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.propagator import Propagator
from odcore.estimation.disturbances import Diagnosis, diagnose
from odcore.estimation.estimate import DRAG
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.guess import DragPrior
from odcore.estimation.prediction import predict
from odcore.estimation.remedies import prior_after, treated, unexplained_offset, unsettled
from odcore.estimation.selection import Candidate, Kind, Selection
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.formats.bundled import bundled_environment
from validation.flights import BIASES_M, DRAG_M2_KG, NOW_TT_S, STATIONS, flight

HOUR_S = 3600.0
ONSET_TT_S = NOW_TT_S - 15 * HOUR_S
PRIOR = DragPrior.from_shape(DRAG_M2_KG)


@cache
def before():
    """Returns the flight, its ranges up to the onset, and the fit to those ranges."""
    path = flight(500, 3.0)
    tracking = path.tracking.where(path.tracking.tt_s < ONSET_TT_S)
    return path, tracking, fit_orbit(tracking, path.guess(), bundled_environment()).estimate


def disturbed(burn_m_s, drag_factor):
    """Returns the truth after the onset, and all the ranges."""
    (path, earlier, _), environment = before(), bundled_environment()
    [state] = path.truth.states(ONSET_TT_S)
    state[3:] *= 1 + burn_m_s / np.linalg.norm(state[3:])
    spacecraft = Spacecraft(DRAG_M2_KG, 0.02, Steps(np.empty(0), np.array([drag_factor])))
    truth = Propagator(ForceModel(70, solid_tides=True), environment).propagate(
        ONSET_TT_S, state, spacecraft, ONSET_TT_S, NOW_TT_S + 24 * HOUR_S
    )
    tt_s, random = np.arange(ONSET_TT_S + 1, NOW_TT_S, 4.0), np.random.default_rng(1)
    later = simulate_ranges(
        truth, STATIONS, tt_s, RangeErrors(BIASES_M), environment.orientation, random
    )
    columns = (np.concatenate(pair) for pair in zip(earlier.columns, later.columns, strict=True))
    return truth, type(earlier)(earlier.sensors, *columns)


def refitted(tracking):
    return fit_orbit(tracking, Guess(before()[2], True, PRIOR), bundled_environment())


def errors(fit, truth):
    """Returns the present error, and the larger of the errors in sigmas now and a day later."""
    tt_s = NOW_TT_S + np.array([0, 24 * HOUR_S])
    flown = predict(fit.estimate, bundled_environment(), tt_s)
    gaps = (truth.states(tt_s) - flown.states_eme2000)[:, :3, None]
    gaps_m = rtn_from_inertial(flown.states_eme2000) @ gaps
    squares = gaps_m.swapaxes(1, 2) @ np.linalg.solve(flown.covariances_rtn[:, :3, :3], gaps_m)
    return np.linalg.norm(gaps_m[0]), np.sqrt(squares.max())


def test_passes_from_before_a_known_change_stay_out_once_there_are_ample_since():
    _, tracking, estimate = before()

    def first_pass_tt_s(place):
        guess = Guess(estimate, True, PRIOR, changed_by_tt_s=tracking.passes[place].first_tt_s)
        return fit_orbit(tracking, guess, bundled_environment()).passes_used[0].first_tt_s

    assert first_pass_tt_s(-13) == tracking.passes[-13].first_tt_s
    assert first_pass_tt_s(-5) < tracking.passes[-13].first_tt_s


@pytest.mark.parametrize(("burn_m_s", "drag_factor"), [(0.08, 1), (-0.05, 1), (0.5, 1), (0, 4)])
def test_a_burn_or_a_tumble_is_followed_within_15_hours(burn_m_s, drag_factor):
    truth, tracking = disturbed(burn_m_s, drag_factor)
    fit = refitted(tracking)
    error_m, sigmas = errors(fit, truth)
    assert (error_m < 1e3, sigmas < 5) == (True, True)
    assert "a manoeuvre or a change of drag" in " ".join(fit.warnings)
    assert fit.first_tt_s > ONSET_TT_S


@pytest.mark.parametrize(("burn_m_s", "drag_factor"), [(0.08, 1), (0, 4)])
def test_the_fit_after_a_change_starts_from_the_drag_that_the_change_suggests(
    burn_m_s, drag_factor
):
    _, tracking = disturbed(burn_m_s, drag_factor)
    diagnosis = diagnose(before()[2], tracking, bundled_environment(), Steps())
    prior = prior_after(before()[2], diagnosis)
    assert 0.6 < prior.drag_m2_kg / (drag_factor * DRAG_M2_KG) < 1.6


def first_passes_after_burn(burn_m_s, count):
    passes = (tracking := disturbed(burn_m_s, 1)[1]).passes
    return tracking.of_passes(passes[: len(before()[1].passes) + count])


def test_a_burn_is_not_explained_by_drag_that_fell_below_zero():
    # The satellite falls behind faster than it would with no drag at all.
    diagnosis = diagnose(
        before()[2], first_passes_after_burn(0.04, 4), bundled_environment(), Steps()
    )
    assert 0.6 < diagnosis.drag_after_m2_kg / DRAG_M2_KG < 1.6


def test_a_lag_that_is_near_the_noise_of_the_ranges_only_widens_the_covariance():
    diagnosis = diagnose(
        before()[2], first_passes_after_burn(0.02, 3), bundled_environment(), Steps()
    )
    assert (diagnosis.changed_by_tt_s, diagnosis.lone_pass) == (None, None)
    assert diagnosis.suspected_drag_share > 0.5


@pytest.mark.parametrize(("air_share", "is_chosen"), [(0.95, True), (0.3, False)])
def test_a_fall_of_drag_counts_by_its_logarithm_only_against_the_air(air_share, is_chosen):
    fall, sigma = 0.75, 0.25
    air_sigma, noise_sigma = sigma * np.sqrt([air_share, 1 - air_share])
    # With no change, thin air and noise must share the fall. The air's errors are log-normal.
    by_air = np.linspace(0, fall, 1000)
    squares = (np.log1p(-by_air) / air_sigma) ** 2 + ((fall - by_air) / noise_sigma) ** 2
    assert (squares.min() > 4**2) == is_chosen
    whitened = [np.array(one) / sigma for one in ([[1.0]], [-fall], [[noise_sigma]])]
    selection = Selection(*whitened[:2], [Candidate(Kind.DRAG, np.array([5e3]))], whitened[2])
    assert bool(selection.chosen) == is_chosen


def test_a_tumble_is_measured_although_the_last_fit_found_almost_no_drag():
    _, tracking = disturbed(0, 4)
    collapsed = deepcopy(before()[2])
    collapsed.covariance[DRAG, DRAG], collapsed.values[DRAG] = (2 * DRAG_M2_KG) ** 2, 1e-4
    diagnosis = diagnose(collapsed, tracking, bundled_environment(), Steps())
    assert 0.6 < diagnosis.drag_after_m2_kg / (4 * DRAG_M2_KG) < 1.6


@pytest.mark.parametrize("drag_factor", [1.0, 4.0])
def test_many_passes_do_not_settle_a_change_if_they_fall_in_an_attitude_window(drag_factor):
    _, tracking, _ = before()
    assert len(tracking.passes) > 12
    commanded = Steps(np.array([ONSET_TT_S - 12 * HOUR_S]), np.array([1.0, drag_factor]))
    change = Diagnosis(changed_by_tt_s=tracking.tt_s.min())
    warnings = unsettled(tracking, change, stations_blamed=0, attitude=commanded)
    assert ["may not have flown" in one for one in warnings] == ([True] if drag_factor > 1 else [])
    assert unsettled(tracking, Diagnosis(), stations_blamed=0, attitude=commanded) == []


def test_a_station_that_other_satellites_blame_needs_less_evidence():
    _, tracking = disturbed(0, 1)
    own = [one for one in tracking.passes if one.sensor == 0 and one.first_tt_s > ONSET_TT_S]
    late_s = np.zeros(len(tracking))
    # This delay puts one pass 1.3 km along track, which is between three and five of its sigmas.
    late_s[own[0].rows] = 0.17
    mistimed = replace(tracking, tt_s=tracking.tt_s + late_s)

    def blamed(tracking, *suspects):
        guess = Guess(before()[2], True, PRIOR, frozenset(suspects))
        warnings = fit_orbit(tracking, guess, bundled_environment()).warnings
        return [one.split()[0] for one in warnings if "disagrees" in one]

    assert blamed(mistimed, "WEST") == []
    assert blamed(mistimed, "NORTH") == ["NORTH"]
    assert blamed(tracking, "NORTH") == []


@pytest.mark.parametrize("is_own_fit", [True, False])
def test_a_fit_is_unsettled_if_its_own_last_orbit_had_to_be_searched_for(is_own_fit):
    _, tracking, estimate = before()
    # A wrong plane is none of the disturbances that a fit can diagnose.
    values = estimate.values.copy()
    values[:6] = NearbyOrbits(values[:6]).state(np.array([0, 0, 0, 30e3, 30e3, 0]))
    guess = Guess(replace(estimate, values=values), is_own_fit, PRIOR)
    warnings = fit_orbit(tracking, guess, bundled_environment()).warnings
    assert any("a wider search was used" in one for one in warnings)
    assert any(one.startswith("The fit is unsettled") for one in warnings) == is_own_fit


@pytest.mark.parametrize(("stations_blamed", "warning_count"), [(1, 0), (2, 1)])
def test_many_passes_settle_the_blame_of_one_station_but_not_of_two(stations_blamed, warning_count):
    assert len(unsettled(before()[1], Diagnosis(), stations_blamed, Steps())) == warning_count


@pytest.mark.parametrize(("sigma_m", "is_used"), [(400, False), (1400, True)])
def test_a_lone_pass_5_km_off_is_used_only_if_the_air_could_have_done_that(sigma_m, is_used):
    tracking = before()[1]
    newest = tracking.passes[-1]
    arc, [warning] = treated(tracking, Diagnosis(lone_pass=(newest, 5e3), newest_sigma_m=sigma_m))
    assert (arc.is_heeded[newest.rows].all(), warning.endswith("used.")) == (is_used, is_used)


@pytest.mark.parametrize(("mistimed_count", "is_cut"), [(2, True), (3, False)])
def test_a_known_change_cuts_the_arc_once_three_good_passes_follow_it(mistimed_count, is_cut):
    tracking = before()[1]
    later = tracking.passes[-5:]
    diagnosis = Diagnosis(mistimed=[(later[1 : 1 + mistimed_count], 6e3)])
    found = diagnosis.with_change(tracking, later[0].first_tt_s - 60)
    assert found.changed_by_tt_s == (later[0].first_tt_s if is_cut else None)


def test_an_undisturbed_flight_keeps_its_whole_arc():
    truth, tracking = disturbed(0, 1)
    fit = refitted(tracking)
    assert (fit.warnings, fit.first_tt_s < ONSET_TT_S - 24 * HOUR_S) == ((), True)
    assert errors(fit, truth)[1] < 5


@pytest.mark.parametrize("late_s", [0.9, -0.5])
def test_a_clock_that_goes_wrong_within_the_arc_is_named_and_its_passes_rejected(late_s):
    truth, tracking = disturbed(0, 1)
    is_wrong = (tracking.sensor == 0) & (tracking.tt_s > ONSET_TT_S)
    fit = refitted(replace(tracking, tt_s=tracking.tt_s + late_s * is_wrong))
    error_m, sigmas = errors(fit, truth)
    assert (error_m < 1e3, sigmas < 5) == (True, True)
    [warning] = [one for one in fit.warnings if one.startswith("NORTH disagrees")]
    seconds, _, direction = warning.partition("seem ")[2].split()[:3]
    assert float(seconds) == pytest.approx(abs(late_s), abs=0.1)
    assert direction == ("late." if late_s > 0 else "early.")
    arc = fit.batch.tracking
    assert not fit.batch.accepted[(arc.sensor == 0) & (arc.tt_s > ONSET_TT_S)].any()


def test_a_lone_pass_after_a_change_widens_the_covariance_by_the_burn_that_it_could_be():
    tracking = before()[1]
    *_, first, previous, newest = tracking.passes
    diagnosis = Diagnosis(first.first_tt_s, lone_pass=(newest, 9e3))
    ahead_m, drift_m_s = unexplained_offset(treated(tracking, diagnosis)[0], diagnosis)
    gap_s = max(newest.middle_tt_s - previous.last_tt_s, 1.5 * HOUR_S)
    assert (ahead_m, drift_m_s) == pytest.approx((9e3, 2 * 9e3 / gap_s))


@pytest.mark.parametrize(("has_gap", "is_failing"), [(True, True), (True, False), (False, True)])
def test_a_failing_station_cannot_settle_the_orbit_alone_after_a_gap(has_gap, is_failing):
    path, earlier, _ = before()
    passes = path.tracking.passes
    # Without a gap, the newest pass is the one that most closely follows another station's.
    pairs = [(a, b) for a, b in pairwise(passes[12:]) if a.sensor != b.sensor]
    newest = min(pairs, key=lambda pair: pair[1].first_tt_s - pair[0].first_tt_s)[1]
    kept = [one for one in passes if one.first_tt_s <= newest.first_tt_s]
    if has_gap:
        kept, newest = [*passes[: len(earlier.passes) // 2], passes[-1]], passes[-1]
    name = path.tracking.sensors[newest.sensor].name
    guess = Guess(before()[2], True, PRIOR, failing_stations=frozenset([name] * is_failing))
    fit = fit_orbit(path.tracking.of_passes(kept), guess, bundled_environment())
    expected = f"The fit is unsettled: its newest pass is from {name},"
    assert any(one.startswith(expected) for one in fit.warnings) == (has_gap and is_failing)
