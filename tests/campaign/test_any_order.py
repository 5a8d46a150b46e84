"""Staff's actions, imports and cycles in any order, under the campaign's own rules."""

import os
from collections import Counter
from contextlib import ExitStack
from datetime import timedelta
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from django.db import transaction
from hypothesis import HealthCheck, Phase, seed
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from conjunctions.models import Event, Level
from dragcontrol.models import Plan
from dragcontrol.workflow import approval, flown
from dragcontrol.workflow.commands import commanded
from ephemerides.models import Entry
from ephemerides.publication import gate
from odcore.astro.attitude import Mode
from odcore.environment import store
from odcore.models import Flock
from tests.campaign import cycle_rule, truth
from tests.campaign.command_rule import our_pcs
from tests.campaign.runner import Campaign
from tests.campaign.script import NAMES, START_TT_S, Planting, Script, Source
from tests.campaign.staff import Staff
from tests.campaign.tally import Tally

CYCLE = timedelta(hours=4)
# Set this variable to search for longer than CI can.
EXAMPLES = int(os.environ.get("ANY_ORDER_EXAMPLES", 4))
PEOPLE = st.sampled_from(["planner", "administrator", "approver"])
CHOICE = st.integers(0, 5)


def one_of(rows, choice):
    rows = list(rows)
    return rows[choice % len(rows)] if rows else None


class AnyOrder(RuleBasedStateMachine):
    """It starts with a plan in force, an event from a CDM, and a request for its avoidance."""

    def __init__(self, data, done):
        super().__init__()
        self.done, self.tally, self.stack = done, Tally(0), ExitStack()
        script = Script(0, 0, [], [], False, {})
        self.world = world = Campaign(script, data, CYCLE.total_seconds(), 650, self.tally)
        self.site = world.site
        self.stack.enter_context(transaction.atomic())
        self.stack.callback(transaction.set_rollback, True)
        # Nothing commits here, so tasks join the queue at once. They still run only afterwards.
        at_once = SimpleNamespace(on_commit=lambda send: send())
        self.stack.enter_context(patch("odcore.runtime.work.transaction", at_once))
        self.stack.enter_context(self.site.running(world.air.environment, all_chores=False))
        self.stack.callback(store._environment.cache_clear)
        self.site.take_fleet()
        self.staff = Staff(
            script, self.site, world.doves, world.outside, world.commands, self.tally
        )
        # A promise is judged only if no cycle, import or command has come since it was made.
        self.cycle_tt_s, self.unchanged_since = START_TT_S, set()
        world.cycle(self.cycle_tt_s, self.staff)
        self.staff.change_slots("planner", [])
        self.propose_for(Flock.objects.get(), "planner")
        self.approve(0, "approver")
        self.keeps_the_rules()
        # High drag can be added only to a satellite that the plan leaves idle.
        busy = self.windows().filter(start__lt=self.site.now + 6 * CYCLE)
        idle = min(set(NAMES) - set(busy.values_list("satellite__hardware_id", flat=True)))
        self.plant(Planting(self.site.tt_s, 40, Source.CDM, idle, 10, 120, 3))
        self.propose_for(self.events().latest("governing__pc"), "responder")
        assert Plan.objects.filter(event__isnull=False, state=Plan.State.PROPOSED).exists()
        self.keeps_the_rules()

    def teardown(self):
        with self.stack:
            self.world.orbits.judge_until(float("inf"))
        assert not self.tally.violations

    def did(self, what):
        self.done[what] += 1
        self.unchanged_since.clear()

    def propose_for(self, aim, user):
        plan = self.staff.propose(aim, user)
        self.world.commands.authors[str(plan)] = {user} if user else set(self.staff.changers)
        self.unchanged_since.add(plan.pk)
        self.done["propose"] += plan.state == Plan.State.PROPOSED

    def events(self):
        coming = Event.objects.filter(level__gte=Level.WATCH, tca__gt=self.site.now)
        return coming.order_by("tca")

    def windows(self):
        return commanded(self.site.now).filter(mode=Mode.HIGH_DRAG)

    @rule(choice=CHOICE, user=PEOPLE, aim=st.sampled_from(["event", "flock", "schedule"]))
    def propose(self, choice, user, aim):
        if aim == "event" and (event := one_of(self.events(), choice)):
            self.propose_for(event, user)
        else:
            self.staff.change_slots("administrator", self.staff.uneven_slots_deg())
            self.propose_for(Flock.objects.get(), "" if aim == "schedule" else user)

    @rule(choice=CHOICE, user=PEOPLE)
    def approve(self, choice, user):
        if not (plan := one_of(Plan.objects.filter(state=Plan.State.PROPOSED), choice)):
            return
        before, is_warned = our_pcs(plan.as_of), approval.needs_acknowledging(plan, self.site.now)
        if self.staff.attempt("approve", approval.approve, plan.pk, user, acknowledged=is_warned):
            if plan.pk in self.unchanged_since:
                self.world.commands.check_plan(plan, before, is_warned, self.site.tt_s)
            if plan.flock_id:
                self.staff.changers.clear()
            self.did("approve")

    @rule(choice=CHOICE)
    def cancel(self, choice):
        window = one_of(self.windows(), choice)
        if window and self.staff.attempt("cancel", flown.cancel_window, window.pk, "planner"):
            self.did("cancel")

    @rule(choice=CHOICE)
    def report(self, choice):
        """The satellite stops its window now, and the truth follows the schedule in that."""
        soon = self.windows().filter(start__lt=self.site.now + 5 * CYCLE)
        while soon.exists() and not soon.filter(start__lt=self.site.now).exists():
            self.cycle(1)
        if window := one_of(self.windows().filter(start__lt=self.site.now), choice):
            span = window.start, self.site.now
            if self.staff.attempt("report", flown.report_flown, window.pk, span, "planner"):
                self.did("report")

    @rule(choice=CHOICE)
    def accept(self, choice):
        if (event := one_of(self.events(), choice)) and self.staff.turn(event):
            self.did("accept")

    @rule(choice=CHOICE)
    def withdraw(self, choice):
        solution = one_of(Entry.public_now(), choice).ephemeris.solution
        # With no earlier fit to go back to, the campaign's truth could not judge what is left.
        if solution.satellite.solutions.filter(source="fit", withdrawn="").count() > 1:
            gate.withdraw(solution, "Its residuals look odd.", "analyst")
            self.site.work()
            self.did("withdraw")

    @rule(choice=CHOICE, hours=st.integers(20, 60), miss_m=st.integers(5, 300))
    def import_a_cdm(self, choice, hours, miss_m):
        self.plant(
            Planting(self.site.tt_s, hours, Source.CDM, one_of(NAMES, choice), miss_m, 100, 0.3)
        )
        self.did("import")

    def plant(self, planting):
        dove, now_tt_s = self.world.doves[planting.satellite], self.site.tt_s
        self.world.outside.plant_late_cdm(planting, dove, dove.if_commanded([], now_tt_s), now_tt_s)
        self.site.work()

    @rule(count=st.integers(1, 3))
    def cycle(self, count):
        for _ in range(count):
            self.cycle_tt_s += CYCLE.total_seconds()
            self.world.cycle(self.cycle_tt_s, self.staff)
            self.site.run("dragcontrol.tasks.keep_stations")
        self.did("cycle")

    @invariant()
    def keeps_the_rules(self):
        site, world = self.site, self.world
        truth.upload(world.doves, site.schedule(), site.tt_s)
        world.look(self.cycle_tt_s + CYCLE.total_seconds())
        world.commands.check_schedule(site.schedule(), site.tt_s)
        cycle_rule.check_errors(site.errors, site.tt_s, self.tally)
        # The next action comes after this reading, so what was read cannot have known of it.
        site.tt_s += 1
        assert not self.tally.violations


def import_and_accept(data, done):
    """An attitude needs a small miss and time to upload it, which random orders may never bring."""
    machine = AnyOrder(data, done)
    try:
        machine.import_a_cdm(1, hours=30, miss_m=5)
        machine.keeps_the_rules()
        for choice in range(machine.events().count()):
            machine.accept(choice)
            machine.keeps_the_rules()
    finally:
        machine.teardown()


@pytest.mark.slow
@pytest.mark.django_db
def test_the_rules_hold_in_any_order_of_actions(data, settings):
    settings.DOVECOTE_CYCLE, settings.DOVECOTE_STALE_PUBLICATION = CYCLE, 2 * CYCLE
    done = Counter()
    run_state_machine_as_test(
        seed(15_524)(lambda: AnyOrder(data, done)),
        settings=hypothesis_settings(
            max_examples=EXAMPLES,
            stateful_step_count=24,
            deadline=None,
            database=None,
            # A step takes seconds, so shrinking would take hours.
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )
    import_and_accept(data, done)
    # A search in which every action was refused would hold too.
    wanted = {"propose", "approve", "cancel", "report", "accept", "withdraw", "import", "cycle"}
    assert set(+done) == wanted, done
