"""Troubles that look alike in the passes of one simulated satellite."""

from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import HOUR_S
from odcore.astro.force_model import Steps
from odcore.astro.space_weather import slots_over
from odcore.density.calibration import Air, with_own_drag
from odcore.density.drag_history import DragHistories
from odcore.density.flown import find_flown
from odcore.estimation.fit import fit_orbit
from odcore.estimation.guess import DragPrior
from odcore.estimation.pass_model import PassModel
from odcore.estimation.process_noise import WIDE_NOISE_SCALE
from odcore.formats.bundled import bundled_environment
from validation.fleet_flights import DRAG_M2_KG, START_TT_S, Troubles, member
from validation.flights import NOW_TT_S

[HIGH] = Shape().drag_scale([Window(0, 2, Mode.HIGH_DRAG)]).at(np.array([1.0]))


def hours(*counts):
    return tuple(NOW_TT_S + HOUR_S * one for one in counts)


def hours_of(*times_tt_s):
    return [(one - NOW_TT_S) / HOUR_S for one in times_tt_s]


def window(start_h, end_h):
    return Window(*hours(start_h, end_h), Mode.HIGH_DRAG)


def review(
    factors_from_h, windows, until_h=0, air_share=1.0, burn=(NOW_TT_S, 0.0), known=None, trusted=()
):
    """The true drag is one of these multiples from each of these hours on.

    The air's variance is this share of that of air which no neighbour has measured. An
    earlier review has found a tumble that began at the time `known`. Staff have vouched for the
    windows in `trusted`, as of now.
    """
    true_drag = Steps(np.array(hours(*factors_from_h)), np.array([1.0, *factors_from_h.values()]))
    flight, environment = member(4, Troubles(true_drag, burn)), bundled_environment()
    tracking = flight.tracking.where(flight.tracking.tt_s < hours(until_h)[0])
    earlier = tracking.where(tracking.tt_s < burn[0])
    reference = fit_orbit(earlier, flight.guess(), environment, true_drag).estimate
    commanded = Shape().drag_scale(windows)
    model = PassModel.of(reference, tracking, environment, commanded)
    air = Air.unmeasured(environment.weather, slots_over(START_TT_S, NOW_TT_S)).at(460e3)
    histories = DragHistories(
        model,
        commanded,
        with_own_drag(replace(air, covariance=air_share * air.covariance), WIDE_NOISE_SCALE),
        DragPrior(DRAG_M2_KG, 0.35 * DRAG_M2_KG, "the design"),
        [False] * len(tracking.sensors),
    )
    trusted_tt_s = [NOW_TT_S if one in trusted else -np.inf for one in windows]
    return find_flown(histories, Shape(), windows, trusted_tt_s, known)


def test_a_window_is_taken_up_again_when_a_tumble_ends():
    given_up = replace(window(-38, 30), unflown_tt_s=hours(-38, 30))

    flown = review({-48: 2.6, -24: HIGH}, [given_up])

    [tumble] = flown.changes
    assert hours_of(tumble.start_tt_s, tumble.end_tt_s) == pytest.approx([-48, -24], abs=2)
    assert flown.windows[0].unflown_tt_s == (given_up.start_tt_s, tumble.end_tt_s)


def test_a_missed_upload_that_one_pass_shows_is_no_tumble():
    flown = review({-50: HIGH, -22: 1}, [window(-50, -22), window(-22, 20)], until_h=-16)

    assert flown.changes == []
    assert [one.unflown_tt_s for one in flown.windows] == [None, hours(-22, 20)]


def test_a_tumble_is_not_put_inside_a_window_unless_the_passes_show_that():
    flown = review({-36: HIGH, -26: 3.0}, [window(-36, -26)], air_share=0.1)

    [tumble] = flown.changes
    assert hours_of(tumble.start_tt_s) == pytest.approx([-26], abs=0.5)
    assert flown.windows[0].unflown_tt_s is None


@pytest.mark.parametrize("burn_m_s", [0.04, 0.05])
def test_a_small_burn_does_not_take_a_running_window_out_of_the_orbit(burn_m_s):
    flown = review({-50: HIGH}, [window(-50, 20)], -11, 0.1, burn=(*hours(-20), burn_m_s))

    assert (flown.windows[0].unflown_tt_s, flown.is_in_doubt) == (None, True)


def test_a_window_that_ends_early_is_found_once_no_burn_explains_the_passes():
    flown = review({-50: HIGH, -20: 1}, [window(-50, 20)], air_share=0.1)

    assert hours_of(*flown.windows[0].unflown_tt_s) == pytest.approx([-20, 20], abs=2)


def test_wrong_findings_are_taken_back_and_are_not_kept_up_by_a_tumble_of_the_same_size():
    commanded = [window(-90, -33), window(-33, -16), window(-15, 30)]
    doubted = [replace(one, unflown_tt_s=(one.start_tt_s, one.end_tt_s)) for one in commanded[1:]]

    flown = review({-90: HIGH, -16: 1, -15: HIGH}, [commanded[0], *doubted], air_share=0.1)

    assert (flown.windows, flown.changes) == (commanded, [])


def test_a_tumble_that_began_among_the_oldest_passes_is_not_taken_for_the_usual_drag():
    [start_tt_s] = hours(-92)

    flown = review({-92: 2.6, -20: HIGH}, [window(-23, 30)], air_share=0.1, known=start_tt_s)

    [tumble] = flown.changes
    assert hours_of(tumble.start_tt_s, tumble.end_tt_s) == pytest.approx([-92, -20], abs=2)
    assert hours_of(*flown.windows[0].unflown_tt_s) == pytest.approx([-23, -20], abs=2)


def test_an_earlier_tumble_is_not_blamed_for_a_window_that_is_flown():
    commanded = [window(-120, 30)]

    flown = review({-120: HIGH}, commanded, air_share=0.1, known=hours(-150)[0])

    assert (flown.windows, flown.changes) == (commanded, [])


def test_a_tumble_that_has_ended_hides_neither_a_missed_upload_nor_a_burn():
    [known] = hours(-92)

    missed = review({-92: 2.6, -60: 1}, [window(-22, 20)], -16, 0.1, known=known)
    burnt = review({-92: 4.0, -50: 1}, [], air_share=0.1, burn=(*hours(-24), 0.1), known=known)

    assert missed.windows[0].unflown_tt_s == hours(-22, 20)
    assert [one.burn_m_s for one in burnt.changes] == pytest.approx([0, 0.1], abs=0.02)


@pytest.mark.parametrize(
    ("vouched", "factors_from_h"),
    [
        (window(-110, -90), {-110: HIGH, -90: 2.6, -50: 1}),
        (window(-30, -24), {-90: 2.6, -50: 1, -30: HIGH, -24: 1}),
    ],
)
def test_staffs_word_on_a_window_rules_out_no_tumble_at_another_time(vouched, factors_from_h):
    flown = review(factors_from_h, [vouched], 0, 0.1, known=hours(-91)[0], trusted=[vouched])

    [tumble] = flown.changes
    assert hours_of(tumble.start_tt_s, tumble.end_tt_s) == pytest.approx([-90, -50], abs=2)
    assert flown.windows == [vouched]


def test_an_upload_that_is_missed_just_after_an_old_tumble_is_found_with_the_tumbles_end():
    flown = review({-92: 4.0, -22: 1}, [window(-17, 24)], -5, 0.1, known=hours(-92)[0])

    [tumble] = flown.changes
    assert (*hours_of(tumble.end_tt_s), tumble.drag_factor) == pytest.approx((-22, 4.0), abs=2)
    assert flown.windows[0].unflown_tt_s == hours(-17, 24)


def test_a_finding_is_not_taken_back_while_the_passes_still_lean_to_it():
    missed = replace(window(-30, -28), unflown_tt_s=hours(-30, -28))

    flown = review({}, [missed], -8, air_share=4)

    assert (flown.windows, flown.is_in_doubt) == ([missed], True)
