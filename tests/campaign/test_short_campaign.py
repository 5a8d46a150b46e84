"""A short simulated campaign, and proof that each of its rules can be broken."""

import os
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from conjunctions.models import Event
from dovecote.models import Chore
from ephemerides.models import Entry
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.timescales import tt_from_datetime
from odcore.models import AuditEntry
from tests.campaign import approach_rule, cycle_rule
from tests.campaign.command_rule import CommandRule, our_pcs
from tests.campaign.excuses import Knowledge
from tests.campaign.orbit_rule import Claim, OrbitRule, RecoveryRule, deadline_tt_s
from tests.campaign.script import Kind, Planting, Script, Source, Trouble, scattered
from tests.campaign.sky import plant
from tests.campaign.stations import Pass
from tests.campaign.tally import Tally
from tests.campaign.truth import LATER_COMMAND, Change
from tests.support.encounters import Intruder, published
from tests.support.fleet import load

CALM = SimpleNamespace(surprise=lambda *arguments: 1.0, density_kg_m3=lambda *span: 1e-12)
STORM = SimpleNamespace(surprise=lambda *arguments: 3.0)


@pytest.mark.slow
def test_the_site_keeps_the_rules_through_a_short_campaign(data):
    done = subprocess.run(
        [sys.executable, "-m", "tests.campaign", "--short", f"--data={data}"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    # A campaign in which nothing happened would hold too.
    for part in (
        "tumble: 1",
        "clock step: 1",
        "in time: ",
        f"{Source.IMPOSTOR}: ",
        "avoidance: ",
        "published and screened: 17",
    ):
        assert part in done.stdout


@pytest.mark.parametrize("seed", range(1, 6))
def test_every_seed_has_a_tumble_in_a_gap_and_an_impostor(seed):
    script = scattered(seed, 21, ["A STATION"])
    assert script == scattered(seed, 21, ["A STATION"])
    assert {one.kind for one in script.troubles} == set(Kind)
    tumbles = script.of_kind(Kind.TUMBLE)
    assert any(script.during(Kind.GAP, one.start_tt_s, *one.subjects) for one in tumbles)
    assert Source.IMPOSTOR in {one.source for one in script.plantings}


class Shifted:
    """A truth that is some way above a satellite's public orbit."""

    def __init__(self, name, above_m=0.0, changes=()):
        self.name, self._orbit, self._above_m = name, published(name).orbit(), above_m
        self.changes = lambda: changes

    def states(self, tt_s):
        states = self._orbit.states(np.array(tt_s, float, ndmin=1))
        states[:, :3] += self._above_m * rtn_from_inertial(states)[:, 0]
        return states


@pytest.fixture
def tally():
    return Tally(0)


@pytest.fixture
def known(first):
    tt_s = tt_from_datetime(first.as_of)
    return Knowledge(tt_s, tt_s - HOUR_S, None)


def judge_orbits(known, tally, dove, air=CALM):
    Entry.objects.exclude(hardware_id=dove.name).delete()
    rule = OrbitRule({dove.name: dove}, air, tally)
    rule.read({dove.name: known}, known.tt_s + 3 * HOUR_S)
    rule.judge_until(np.inf)
    return len(tally.violations)


@pytest.mark.parametrize(
    ("above_m", "comment", "broken"),
    [
        (0, "", 0),
        (100e3, "", 2),
        (100e3, "WARNING: A newer solution is held.", 2),
        (100e3, "WARNING: This orbit may be wrong.", 0),
    ],
)
def test_a_wrong_orbit_needs_a_warning_that_says_so(known, tally, above_m, comment, broken):
    Entry.objects.update(oem_comments=[comment])
    assert judge_orbits(known, tally, Shifted("0A01", above_m)) == broken


@pytest.mark.parametrize(("hours", "broken"), [(-2, 2), (-0.5, 0), (12, 1), (30, 2)])
def test_only_a_change_since_the_last_measurement_is_an_excuse(known, tally, hours, broken):
    burn = Change("burn", known.tt_s + hours * HOUR_S)
    assert judge_orbits(known, tally, Shifted("0A01", 100e3, [burn])) == broken


@pytest.mark.parametrize(("impulse_m_s", "broken"), [(0.05, 0), (0.1, 2)])
def test_a_change_too_small_to_have_been_seen_can_be_excused(known, tally, impulse_m_s, broken):
    """An hour after it, the first burn has moved the satellite 540 m, and the second 1,080 m."""
    burn = Change("burn", known.measured_tt_s - HOUR_S, impulse_m_s=impulse_m_s)
    dove = Shifted("0A01", 100e3, [burn])
    assert judge_orbits(replace(known, unseen_m=650), tally, dove) == broken


def test_a_command_that_the_site_already_knew_is_no_excuse(known, tally):
    command = Change(LATER_COMMAND, known.tt_s - 60, decided_tt_s=known.tt_s - DAY_S)
    assert judge_orbits(known, tally, Shifted("0A01", 100e3, [command])) == 2


def test_an_unforecast_storm_is_an_excuse(known, tally):
    assert judge_orbits(known, tally, Shifted("0A01", 100e3), STORM) == 0


@pytest.mark.parametrize(("above_m", "held", "broken"), [(0, "", 0), (3e3, "", 1), (0, "Far.", 1)])
def test_an_orbit_must_be_right_again_after_a_gap(known, tally, above_m, held, broken):
    Entry.objects.update(held=held, oem_comments=["WARNING: This orbit may be wrong."])
    gap = Trouble(Kind.GAP, known.tt_s - 3 * DAY_S, known.tt_s - 14 * HOUR_S, ("0A01",))
    passes = {"0A01": [Pass(known.tt_s - hours * HOUR_S, True) for hours in (13, 9, 5, 2)]}
    doves = {"0A01": Shifted("0A01", above_m)}
    rule = RecoveryRule(Script(0, 1, [gap], [], False, {}), doves, CALM, passes, tally)
    rule.check(Claim.of(Entry.objects.get(hardware_id="0A01"), known, np.array([known.tt_s])))
    assert len(tally.violations) == broken


def test_recovery_is_timed_from_the_fourth_pass_when_passes_are_few():
    assert deadline_tt_s(HOUR_S * np.array([1, 2, 3])) == np.inf
    assert deadline_tt_s(HOUR_S * np.array([1, 2, 3, 13])) == 13 * HOUR_S
    assert deadline_tt_s(HOUR_S * np.array([1, 2, 3, 14])) == 26 * HOUR_S


@pytest.mark.parametrize(
    ("state", "broken"), [("open", 0), ("unseen", 1), ("closed", 1), ("cleared", 1)]
)
def test_a_true_approach_needs_an_open_event(known, tally, monkeypatch, state, broken):
    monkeypatch.setitem(approach_rule.NAMES, "0A01", "DOVE 1")
    monkeypatch.setattr(approach_rule, "coverage_warnings", lambda now: (None, []))
    dove, intruder = Shifted("0A01"), Intruder()
    planting = Planting(known.tt_s, intruder.hours, Source.CDM, "0A01", 80, 150, 1)
    planted = plant(planting, intruder.number, dove, known.tt_s, np.random.default_rng(0))
    planted.told_tt_s = known.tt_s
    if state != "unseen":
        load(intruder.cdm())
    Event.objects.update(
        closed=state == "closed", **{"governing": None} if state == "cleared" else {}
    )
    approach_rule.check_approaches(
        [planted], {"0A01": dove}, CALM, {"0A01": known}, known.tt_s, tally
    )
    assert len(tally.violations) == broken


def test_a_notice_must_name_the_satellite_or_the_true_cause():
    def explains(notice, has_old_tle=False):
        return approach_rule.explains(notice, "SIMULATED01", has_old_tle, False)

    assert explains("A newer orbit is held for SIMULATED01.")
    assert not explains("A newer orbit is held for SIMULATED DOVE 12.")
    assert explains("The outside catalog is stale.", has_old_tle=True)
    assert not explains("The outside catalog is stale.")


@pytest.mark.parametrize(("authors", "broken"), [({"ann"}, 0), ({"ann", "bob"}, 1), (None, 1)])
def test_a_command_needs_two_people(first, tally, authors, broken):
    AuditEntry.write("Plan 1", "bob", "Approved", first.as_of)
    rule = CommandRule(tally)
    rule.authors["Plan 1"] = authors
    row = {"id": 1, "satellite": "0A01", "mode": "high_drag", "start": "noon"}
    rule.check_schedule([row | {"reference": "Plan 1", "approved_by": "bob"}], 0.0)
    assert len(tally.violations) == broken


@pytest.mark.parametrize(
    ("factor", "was_act", "acknowledged", "broken"),
    [(1.9, True, False, 0), (0.4, True, False, 1), (1, False, True, 0), (1, False, False, 1)],
)
def test_a_promise_must_hold_and_a_new_risk_be_acknowledged(
    first, tally, settings, factor, was_act, acknowledged, broken
):
    load(Intruder(radius_m=10).cdm())
    [(key, pc)] = (pcs := our_pcs(first.as_of)).items()
    settings.DOVECOTE_ACT_PC = pc / 2
    review = {"known_events": [{"event": key, "pc": factor * pc}]}
    plan = SimpleNamespace(as_of=first.as_of, review=review, event_id=None)
    CommandRule(tally).check_plan(plan, pcs if was_act else {}, acknowledged, 0.0)
    assert len(tally.violations) == broken


def test_a_cycle_must_start_and_do_its_chores(known, tally):
    cycle_rule.check_cycle(0, known.tt_s, tally)
    assert not tally.violations
    cycle_rule.check_cycle(cycle_rule.last_cycle_key(), known.tt_s, tally)
    Chore.objects.update(problem="An internal error occurred.")
    cycle_rule.check_cycle(0, known.tt_s, tally)
    missing, failed = tally.violations
    assert "No cycle started" in missing
    assert "internal error" in failed


def test_health_must_not_be_green_with_a_catalog_from_the_future(first, tally, monkeypatch):
    monkeypatch.setattr(cycle_rule, "health_problems", lambda now: [])
    cycle_rule.check_health(tt_from_datetime(first.as_of), tally)
    assert not tally.violations
    cycle_rule.check_health(tt_from_datetime(first.as_of - timedelta(hours=48)), tally)
    assert len(tally.violations) == 1
