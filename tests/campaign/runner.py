"""One campaign, cycle by cycle."""

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.formats.bundled import bundled_environment
from tests.campaign import cycle_rule, truth
from tests.campaign.air import Air
from tests.campaign.approach_rule import check_approaches
from tests.campaign.command_rule import CommandRule
from tests.campaign.excuses import Knowledge
from tests.campaign.flight_rule import check_findings
from tests.campaign.nowcast import nowcast
from tests.campaign.orbit_rule import OrbitRule, RecoveryRule
from tests.campaign.outside import Outside, weather_files
from tests.campaign.script import START_TT_S, Kind
from tests.campaign.site import Site
from tests.campaign.staff import Staff
from tests.campaign.stations import Stations

_CYCLE_TASK = "dovecote.tasks.keep_cycles_going"
_STAFF_AFTER_S, _STEP_AFTER_S, _CLOCK_STEP_S = 600.0, 1800.0, 48 * HOUR_S


class Campaign:
    def __init__(self, script, data, cycle_s, unseen_m, tally):
        self._unseen_m = unseen_m
        self._script, self._cycle_s, self._tally = script, cycle_s, tally
        self.air, self.site = Air(data, bundled_environment()), Site(tally)
        self.doves = doves = truth.launch(script, self.air)
        self._stations = Stations(script, doves, self.air.environment.orientation)
        self.outside = Outside(script, doves, self.site, weather_files(data))
        self.orbits, self.commands = OrbitRule(doves, self.air, tally), CommandRule(tally)
        self._recoveries = RecoveryRule(script, doves, self.air, self._stations.passes, tally)

    def fly(self, all_chores):
        site, script, tally = self.site, self._script, self._tally
        with site.running(self.air.environment, all_chores, script.has_staff):
            site.take_fleet()
            staff = Staff(script, site, self.doves, self.outside, self.commands, tally)
            for elapsed_s in np.arange(0, script.days * DAY_S + 1, self._cycle_s):
                self.cycle(START_TT_S + float(elapsed_s), staff)
                if elapsed_s % DAY_S == 0:
                    day, count = round(elapsed_s / DAY_S), len(tally.violations)
                    tally.say(site.tt_s, f"By day {day} there are {count} violations.")
            self.orbits.judge_until(np.inf)
            staff.followed.report(site.tt_s)
            check_findings(script, self.doves, site.tt_s, tally)
        for errand in staff.errands:
            tally.count("Errands that found no occasion", errand)

    def cycle(self, tt_s, staff):
        site, tally, next_tt_s = self.site, self._tally, tt_s + self._cycle_s
        site.tt_s = tt_s
        troubles = [one for one in self._script.troubles if tt_s <= one.start_tt_s < next_tt_s]
        for trouble in troubles:
            tally.count("Troubles", trouble.kind)
            tally.say(tt_s, f"Trouble begins: {trouble}.")
        self.orbits.judge_until(tt_s)
        self.outside.deliver(tt_s)
        site.take("nowcast", nowcast(self.air.environment.weather, tt_s, self._script.seed))
        if ranges := self._stations.ranges_until(tt_s):
            site.take("ranges", ranges)

        last_key = cycle_rule.last_cycle_key()
        site.run(_CYCLE_TASK)
        cycle_rule.check_cycle(last_key, tt_s, tally)
        for claim in self.look(next_tt_s):
            self._recoveries.check(claim)

        if self._script.has_staff:
            site.tt_s, last_key = tt_s + _STAFF_AFTER_S, cycle_rule.last_cycle_key()
            staff.act()
            truth.upload(self.doves, site.schedule(), site.tt_s)
            if cycle_rule.last_cycle_key() > last_key:
                tally.count("Rule 4, cycles", "followed by amendments")
                self.look(next_tt_s)
        if any(one.kind == Kind.CLOCK_STEP for one in troubles):
            site.tt_s = tt_s + _STEP_AFTER_S + _CLOCK_STEP_S
            site.run(_CYCLE_TASK)
            site.tt_s = tt_s + _STEP_AFTER_S
            cycle_rule.check_health(site.tt_s, tally)
        self.commands.check_schedule(site.schedule(), site.tt_s)
        cycle_rule.check_errors(site.errors, tt_s, tally)

    def look(self, next_tt_s):
        """Read the site as a user could. Returns the orbits' claims that are new."""
        tt_s, weather = self.site.tt_s, self.site.weather()
        knowledge = {
            name: Knowledge(tt_s, passes[-1].end_tt_s, weather, self._unseen_m)
            for name, passes in self._stations.passes.items()
        }
        cycle_rule.check_health(tt_s, self._tally)
        check_approaches(self.outside.planted, self.doves, self.air, knowledge, tt_s, self._tally)
        return self.orbits.read(knowledge, next_tt_s)
