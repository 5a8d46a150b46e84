import csv
import json
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, linprog

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.course import Course
from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.matching import free_rotation_deg
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, Window, slot_errors_deg
from dragcontrol.planning.station_keeping import (
    RESERVE,
    Policy,
    next_schedule,
    revise,
    still_serves,
)
from tests.support.site import run

AIR = Acceleration.constant(0.1, 5000)
WAVY_AIR = Acceleration(np.arange(0, 901.0, 9), 0.1 + 0.03 * np.sin(np.arange(100)))
DAILY = [(day, day + 0.25) for day in range(900)]


def ring_of(angles_deg, rates_deg_day, air=AIR):
    ones = np.ones(len(angles_deg))
    return Ring(np.array(angles_deg, float), np.array(rates_deg_day, float), 0 * ones, ones, air)


def scattered(count, seed=0, air=AIR):
    random = np.random.default_rng(seed)
    return ring_of(random.uniform(0, 40, count), random.uniform(-1, 1, count), air)


def flown(ring, schedule):
    """Returns the sorted gaps and the rates, by small steps that share no code with the planner."""
    edges = [ring.air.edges_days.clip(max=schedule.finish_day), *(w[1:] for w in schedule.windows)]
    edges = np.unique(np.hstack(edges))
    angles, rates = ring.angles_deg.copy(), ring.rates_deg_day.copy()
    for day, step in zip(edges, np.diff(edges), strict=False):
        drag = ring.low_drag.copy()
        for row, start, end in schedule.windows:
            if start < day + step / 2 < end:
                drag[row] += ring.extra_drag[row]
        push = (
            drag * ring.air.values_deg_day2[np.searchsorted(ring.air.edges_days, day, "right") - 1]
        )
        angles, rates = angles + rates * step + push * step**2 / 2, rates + push * step
    ordered = np.sort(angles % 360)
    return np.sort(np.diff(ordered, append=ordered[0] + 360)), rates


def check_even(ring, schedule, within_deg=0.02):
    gaps_deg, rates = flown(ring, schedule)
    assert gaps_deg == pytest.approx(360 / len(ring), abs=within_deg)
    assert np.ptp(rates) < 0.001


def phased(path, *options):
    given, answer = json.loads(path.read_text()), json.loads(run("phase", path, *options).stdout)
    rows = {one["id"]: row for row, one in enumerate(given["satellites"])}
    ring = ring_of(
        *([one[name] for one in given["satellites"]] for name in ("angle_deg", "rate_deg_day")),
        Acceleration.constant(given["authority_deg_day2"], 1e5),
    )
    windows = [(rows[w["satellite"]], w["start_day"], w["end_day"]) for w in answer["windows"]]
    assert all(0 <= start < end <= answer["duration_days"] + 1e-9 for _, start, end in windows)
    check_even(ring, Schedule(answer["duration_days"], None, windows))
    return answer["duration_days"]


def test_every_reference_scenario(data):
    rows = list(csv.DictReader((data / "phasing/expected.csv").read_text().splitlines()))
    assert len(rows) == 6
    for row in rows:
        path, best_days = data / "phasing" / row["file"], float(row["best_known_days"])
        assert phased(path) == pytest.approx(best_days, rel=0.01)
        leader_days = phased(path, "--method", "leader")
        if row["leader_method_days"]:
            plain_days = phased(path, "--method", "leader", "--no-dispersion")
            assert plain_days == pytest.approx(float(row["leader_method_days"]), abs=0.06)
            assert 0.99 * best_days < leader_days <= plain_days


def can_reach(ring, day, steps=60):
    """Solves a linear program over any throttled control, for each order of slots and each lap."""
    count, step = len(ring), day / steps
    pushes = 0.1 * step * np.array([np.ones(steps), day - step * (np.arange(steps) + 0.5)])
    matrix = np.kron(np.eye(count)[1:] - np.eye(count)[0], pushes)
    coasted = ring.angles_deg + ring.rates_deg_day * day
    for order in permutations(range(1, count)):
        for laps in np.ndindex(*[3] * (count - 1)):
            gaps = 360 * (np.array(order) / count + np.array(laps) - 2) - (coasted[1:] - coasted[0])
            wanted = np.column_stack([ring.rates_deg_day[0] - ring.rates_deg_day[1:], gaps]).ravel()
            if linprog(np.zeros(count * steps), A_eq=matrix, b_eq=wanted, bounds=(0, 1)).success:
                return True
    return False


@pytest.mark.parametrize("seed", range(6))
def test_no_control_at_all_is_sooner_by_one_percent(seed):
    ring = scattered(2 + seed % 2, seed)
    schedule = plan_optimal(ring, Rules())
    check_even(ring, schedule)
    assert [can_reach(ring, share * schedule.finish_day) for share in (0.99, 1.01)] == [False, True]


def test_halls_condition_agrees_with_trying_every_turn():
    random, outcomes = np.random.default_rng(1), []
    for _ in range(150):
        starts, widths, slots = random.uniform(0, [[720], [170], [360]], (3, 6))
        slots.sort()

        def fits(turn, starts=starts, widths=widths, slots=slots):
            outside = (slots + turn - starts[:, None] + 1e-6) % 360 > widths[:, None] + 2e-6
            return not outside[linear_sum_assignment(outside)].any()

        turn = free_rotation_deg(starts, widths, slots)
        outcomes.append(turn is not None)
        assert any(map(fits, (starts[:, None] - slots).ravel())) == outcomes[-1]
        assert turn is None or fits(turn)
    assert 30 < sum(outcomes) < 120


@pytest.mark.parametrize("planner", [plan_optimal, plan_leader])
@pytest.mark.parametrize("reserve", [0, 0.2])
def test_authority_may_vary_in_time_and_between_satellites(planner, reserve):
    air = Acceleration(np.arange(0, 901.0, 9), 0.1 + 0.07 * np.sin(np.arange(100)))
    drags = np.random.default_rng(2).normal(1, 0.1, 9)
    ring = replace(scattered(9, air=air), low_drag=0.3 * drags, extra_drag=drags)
    check_even(ring, planner(ring, Rules(reserve=reserve)))


@pytest.mark.parametrize("planner", [plan_optimal, plan_leader])
def test_custom_slots_blackouts_lead_time_and_shortest_window(planner):
    ring = scattered(5)
    rules = Rules([0, 2, 90, 180, 270], [(10, 14), (14.1, 20), (40, 45)], 1.5, 0.25)
    schedule = planner(ring, rules)
    gaps_deg, rates = flown(ring, schedule)
    assert gaps_deg == pytest.approx([2, 88, 90, 90, 90], abs=0.02)
    assert np.ptp(rates) < 0.001
    for _, start, end in schedule.windows:
        assert start >= 1.5 - 1e-9
        assert end - start >= 0.25 - 1e-6
        assert all(end <= a + 1e-9 or start >= b - 1e-9 for a, b in ((10, 20), (40, 45)))


def test_patience_buys_altitude():
    ring = ring_of(np.zeros(12), np.zeros(12))
    quick, slow = (plan_optimal(ring, Rules(patience=share)) for share in (0, 0.3))
    check_even(ring, slow)
    assert slow.finish_day == pytest.approx(1.3 * quick.finish_day)
    assert ring.gains_deg_day(slow.windows).sum() < 0.5 * ring.gains_deg_day(quick.windows).sum()


def test_the_leader_method_survives_equal_rates_wrap_and_overshoot():
    for ring in (ring_of([359, 1, 0], [0, 0, 0]), ring_of([350, 725, -20], [1, 1, 0.5])):
        check_even(ring, plan_leader(ring, Rules()))
    # Braking at once would leave the second 1.45 degrees past its slot. A lap would take years.
    ring = ring_of([0, 179], [0, -0.3])
    schedule = plan_leader(ring, Rules(), np.array([0.0, 180.0]), disperse=False)
    check_even(ring, schedule)
    assert schedule.finish_day < 20


def test_the_leader_methods_reserve_absorbs_weaker_drag():
    ring = scattered(10)
    planned = plan_leader(ring, Rules(reserve=0.15))
    weaker = replace(ring, extra_drag=0.9 * ring.extra_drag)
    again = plan_leader(weaker, Rules(), planned.slots_deg)
    check_even(weaker, again)
    assert again.finish_day < 1.05 * planned.finish_day


def test_slots_stay_put_and_noise_causes_no_windows():
    random, rules, slots_deg = (
        np.random.default_rng(3),
        Rules(lead_days=0.75, reserve=0.2),
        np.arange(20) * 18.0,
    )
    random.shuffle(slots_deg)
    in_force = Schedule(-5, slots_deg)
    noisy = ring_of(slots_deg + random.normal(77, 0.01, 20), random.normal(0, 0.004, 20))
    assert still_serves(noisy, rules, Policy(), in_force)
    drifting = replace(noisy, rates_deg_day=noisy.rates_deg_day + 0.05 * (slots_deg == 90))
    assert not still_serves(drifting, rules, Policy(), in_force)
    schedule = next_schedule(drifting, rules, Policy(), in_force)
    assert (schedule.slots_deg == slots_deg).all()
    check_even(drifting, schedule, 0.06)


def test_what_cannot_be_done_is_said():
    with pytest.raises(NoPlanError, match="within 20 days"):
        plan_optimal(scattered(9, air=Acceleration.constant(0.1, 20)), Rules())
    with pytest.raises(NoPlanError, match="only 2 slots"):
        plan_optimal(scattered(3), Rules([0, 100]))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"authority_deg_day2": 0}, "for authority_deg_day2"),
        ({"satellites": []}, "1 to 2000 satellites"),
        ({"satellites": [{"id": "a", "angle_deg": "1", "rate_deg_day": 0}]}, "the angle_deg of a"),
        ({"satellites": [{"id": "a"}, {"id": "a"}]}, "each id once"),
    ],
)
def test_a_bad_scenario_gets_a_message(tmp_path, change, expected):
    (tmp_path / "in").write_text(json.dumps({"authority_deg_day2": 1} | change))
    assert expected in run("phase", tmp_path / "in", check=False).stderr


def test_one_that_cannot_manoeuvre_gets_no_window_and_no_slot(tmp_path):
    satellites = [
        {"id": n, "angle_deg": 0, "rate_deg_day": 0, "manoeuvrable": n > 0} for n in range(3)
    ]
    (tmp_path / "in").write_text(json.dumps({"authority_deg_day2": 0.2, "satellites": satellites}))
    answer = json.loads(run("phase", tmp_path / "in").stdout)
    assert (answer["left_out"], sorted(answer["slots_deg"].values())) == ([0], [0, 180])
    # Each satellite accelerates for half the time: 180 = a T^2 / 4.
    assert answer["duration_days"] == pytest.approx(60, rel=1e-3)


@pytest.mark.parametrize(
    ("shortest_days", "blackouts"),
    [(2, [(10, 14), (40, 45)]), (0.3, DAILY[:150]), (0.7, DAILY[:150])],
)
def test_blackouts_with_a_shortest_window_still_reach_the_slots(tmp_path, shortest_days, blackouts):
    ring, path = scattered(12), tmp_path / "scenario.json"
    scenario = {
        "authority_deg_day2": 0.1,
        "satellites": [
            {"id": row, "angle_deg": ring.angles_deg[row], "rate_deg_day": ring.rates_deg_day[row]}
            for row in range(12)
        ],
        "shortest_window_days": shortest_days,
        "blackouts": [{"start_day": a, "end_day": b} for a, b in blackouts],
    }
    path.write_text(json.dumps(scenario))
    assert phased(path) > plan_optimal(ring, Rules()).finish_day
    for one in json.loads(run("phase", path).stdout)["windows"]:
        start, end = one["start_day"], one["end_day"]
        assert end - start > shortest_days - 1e-6
        assert all(min(end, b) - max(start, a) < 1e-6 for a, b in blackouts)


def check_rules(schedule, rules):
    for _, start, end in schedule.windows:
        assert rules.lead_days - 1e-6 < start < end < schedule.finish_day + 1e-6
        assert end - start > rules.shortest_days - 1e-6
        assert all(min(end, b) - max(start, a) < 1e-6 for a, b in rules.blackouts)
    ordered = sorted(schedule.windows)
    assert all(a[0] < b[0] or a[2] < b[1] + 1e-6 for a, b in pairwise(ordered))


@pytest.mark.parametrize("planner", [plan_optimal, plan_leader])
@pytest.mark.parametrize(
    ("air", "rules"),
    [
        (AIR, Rules(blackouts=DAILY, shortest_days=0.74)),
        (AIR, Rules([], [(day, day + 2) for day in range(0, 900, 7)], 0, 4.5)),
        (AIR, Rules([], [(a, b + 0.06 * np.sin(a)) for a, b in DAILY], 0, 0.7)),
        (WAVY_AIR, Rules([], DAILY, lead_days=0.6, shortest_days=0.7, reserve=RESERVE)),
    ],
    ids=["daily", "weekly", "uneven", "as on the site"],
)
def test_the_shortest_window_may_nearly_fill_the_time_between_blackouts(planner, air, rules):
    ring = scattered(6, air=air)
    schedule = planner(ring, rules)
    check_even(ring, schedule)
    check_rules(schedule, rules)


def test_a_correction_smaller_than_the_shortest_window_is_made_between_blackouts():
    slots_deg, rules = np.arange(4) * 90.0, Rules([], DAILY, 0.6, 0.7, reserve=RESERVE)
    # The second satellite drifts by what a third of a window gives.
    ring = ring_of(slots_deg, [0, 0.025, 0, 0])
    schedule = revise(ring, rules, Policy(), Schedule(-5, slots_deg)).schedule
    check_even(ring, schedule, 0.06)
    check_rules(schedule, rules)


@pytest.mark.parametrize(
    "rules",
    [
        Rules([], [], 1, 10 / 1440),
        Rules([0, 2, 60, 120, 180, 240, 300, 330, 345], [(10, 14), (40, 45)], 1, 0.25),
        Rules([], DAILY, 1, 0.7),
    ],
    ids=["even", "custom", "tight"],
)
def test_a_revised_plan_reaches_the_slots_and_obeys_the_rules(rules):
    drags = np.random.default_rng(2).normal(1, 0.05, 9)
    ring = replace(scattered(9, air=WAVY_AIR), low_drag=0.3 * drags, extra_drag=drags)
    slots_deg = rules.slots_for(9)
    schedule = revise(ring, rules, Policy(), Schedule(0, slots_deg)).schedule
    gaps_deg, rates = flown(ring, schedule)
    assert gaps_deg == pytest.approx(np.sort(np.diff(slots_deg, append=360)), abs=0.06)
    assert np.ptp(rates) < 0.001
    check_rules(schedule, rules)


@pytest.mark.parametrize("patience", [0, 0.2])
def test_two_satellites_that_are_in_each_others_slots_exchange_them(patience):
    slots_deg = np.arange(8) * 45.0
    ring = ring_of(slots_deg[[0, 1, 5, 3, 4, 2, 6, 7]] + np.arange(8) / 4, np.zeros(8))
    revision = revise(ring, Rules(lead_days=1, patience=patience), Policy(), Schedule(0, slots_deg))
    check_even(ring, revision.schedule, 0.06)
    # To pass each other by 270 degrees takes 2 sqrt(270 / 0.1) days, and by 90 the other way 60.
    assert revision.schedule.finish_day < 20 < 60 < revision.kept_finish_day
    if not patience:
        assert np.flatnonzero(revision.schedule.slots_deg != slots_deg).tolist() == [2, 5]


def days_to_settle(ring, true_share, missed_days):
    """Flies daily plans in air that is `true_share` of the forecast, unknown to the planner."""
    rules, policy = Rules(lead_days=1, shortest_days=10 / 1440, reserve=RESERVE), Policy()
    in_force, today = next_schedule(ring, rules, policy, None), []
    for day in range(200):
        if slot_errors_deg(ring.angles_deg[:, None], in_force.slots_deg).std() < 0.1:
            return day
        committed = ring.after(today)
        if day not in missed_days and not still_serves(committed, rules, policy, in_force):
            in_force = revise(committed, rules, policy, in_force).schedule
        angles_deg, rates = replace(ring, air=ring.air.scaled(true_share)).fly(today, 1)
        ring = replace(ring, angles_deg=angles_deg[:, 0], rates_deg_day=rates[:, 0])
        later = [Window(n, max(a - 1, 0), b - 1) for n, a, b in in_force.windows if b > 1]
        today = [Window(n, a, min(b, 1)) for n, a, b in later if a < 1 and day not in missed_days]
        later = [Window(n, max(a, 1), b) for n, a, b in later if b > 1]
        in_force = Schedule(in_force.finish_day - 1, in_force.slots_deg, later)
    return np.inf


@pytest.mark.parametrize(("true_share", "missed_days"), [(0.75, ()), (1, range(25, 32))])
def test_feedback_absorbs_thin_air_and_missed_uploads(true_share, missed_days):
    ring = ring_of(np.zeros(12), np.linspace(-0.1, 0.1, 12), Acceleration.constant(0.4, 150))
    # The outermost two must part by 330 degrees, and each accelerates for half the time.
    ideal_days = 2 * np.sqrt(330 / (0.4 * true_share))
    # The bound allows for braking on 45 % of the authority, the lead time and the days missed.
    bound_days = ideal_days * np.sqrt((1 + 1 / 0.45) / 2) + 1 + len(missed_days)
    assert 0.95 * ideal_days < days_to_settle(ring, true_share, missed_days) < bound_days


def test_feedback_costs_little_when_nothing_goes_wrong():
    ring = scattered(20, air=Acceleration.constant(0.4, 150))
    # The air is a little denser than forecast, so the first plan does not serve for long.
    ideal_days = plan_optimal(replace(ring, air=ring.air.scaled(1.1)), Rules()).finish_day
    assert days_to_settle(ring, 1.1, ()) < 1.2 * ideal_days


@pytest.mark.parametrize("first_day", [22, 24])
def test_a_week_of_missed_uploads_early_in_the_braking_costs_less_than_that_week(first_day):
    ring = ring_of(np.zeros(24), np.linspace(-2, 2, 24), Acceleration.constant(0.4, 150))
    # The flock brakes from about day 19, and then has too much speed to make up for lost days.
    missed_days = range(first_day, first_day + 7)
    lost_days = days_to_settle(ring, 1.1, missed_days) - days_to_settle(ring, 1.1, ())
    assert lost_days < 7


def test_a_fast_flock_keeps_a_pause_in_hand_and_is_planned_again_before_it_begins():
    slots_deg, spread = np.arange(24) * 15.0, np.linspace(-1, 1, 24)
    # The flock needs 25 days and 125 degrees to stop, and has 200 degrees to go.
    ring = ring_of(72 * spread, 5 * spread, Acceleration.constant(0.4, 150))
    rules = Rules(lead_days=1)
    schedule = revise(ring, rules, Policy(), Schedule(60, slots_deg)).schedule
    check_even(ring, schedule, 0.06)
    assert not any(one.start_day < 7.99 and one.end_day > 4.01 for one in schedule.windows)

    def serves_on(day):
        angles_deg, rates = (one[:, 0] for one in ring.fly(schedule.windows, day))
        left = [Window(n, max(a - day, 0), b - day) for n, a, b in schedule.windows if b > day]
        in_force = Schedule(schedule.finish_day - day, schedule.slots_deg, left)
        return still_serves(ring_of(angles_deg, rates, ring.air), rules, Policy(), in_force)

    assert [serves_on(day) for day in (1, 2, 3)] == [True, True, False]
    # No plan could fly in a blackout, so that is no reason for another plan.
    blocked = replace(rules, blackouts=[(0, 3)])
    assert still_serves(ring, blocked, Policy(), revise(ring, blocked, Policy(), schedule).schedule)


def test_a_cautious_plan_gives_way_if_its_reserve_was_not_needed():
    slots_deg, rules = np.array([0.0, 180.0]), Rules(lead_days=1)
    ring = ring_of([0, 170], [0, 0], Acceleration.constant(0.4, 150))
    # Ten degrees take 2 sqrt(10 / 0.4) = 10 days at full authority, and this plan takes 51.
    slow = Schedule(52, slots_deg, [Window(1, 1, 1.5), Window(0, 51, 51.5)])
    check_even(ring, slow)
    assert not still_serves(ring, rules, Policy(), slow)
    assert still_serves(ring, rules, Policy(), revise(ring, rules, Policy(), slow).schedule)


def test_a_flock_that_cannot_stop_in_time_takes_the_slots_that_it_can_reach():
    slots_deg, spread = np.arange(40) * 9.0, np.linspace(-1, 1, 40)
    # The flock has reached its slots, but still spreads at 8 degrees a day.
    ring = ring_of(slots_deg - 4 * spread, 4 * spread, Acceleration.constant(0.4, 150))
    rules = Rules(lead_days=1)
    revision = revise(ring, rules, Policy(), Schedule(5, slots_deg))
    check_even(ring, revision.schedule, 0.06)
    assert revision.schedule.finish_day < 0.9 * revision.kept_finish_day


@pytest.mark.parametrize("seed", range(3))
def test_the_search_for_other_slots_keeps_those_that_can_be_reached(seed):
    ring = scattered(20, seed)
    best = plan_optimal(ring, Rules())
    aim = Course(ring, ring.air, 1.01 * best.finish_day, reserve=0).free_aim(best.slots_deg)
    assert aim.slack_deg >= 0
    assert (aim.slots_deg == best.slots_deg).all()


def test_an_arriving_flock_corrects_its_last_errors_at_once():
    slots_deg, rules = np.arange(8) * 45.0, Rules(lead_days=1)
    ring = ring_of(slots_deg + 0.4 * (slots_deg == 90), np.zeros(8), Acceleration.constant(0.8, 50))
    arriving, on_station = (
        revise(ring, rules, Policy(), Schedule(day, slots_deg)).schedule for day in (0.5, -20)
    )
    check_even(ring, arriving, 0.06)
    # At full authority, 0.4 degrees take 2 sqrt(0.4 / 0.8) = 1.4 days after the lead time.
    assert arriving.finish_day < 3.5
    # A flock that has been on station is in no hurry, and saves altitude.
    assert on_station.finish_day >= rules.lead_days + Policy().correction_days
