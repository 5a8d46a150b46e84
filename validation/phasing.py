"""Both planners in closed loop, on simulated flocks that fly on the numerical propagator."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from dragcontrol.planning.closed_loop import Errors, Flown, Simulation
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import Rules
from dragcontrol.planning.station_keeping import RESERVE, Method, Policy
from odcore.astro.force_model import ForceModel
from odcore.astro.propagator import Propagator
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.formats.bundled import bundled_environment
from validation.cases import reference_environment
from validation.flights import orbit
from validation.receiver_logs import issued_before

HOLD_DAYS = 90
SETTLED_DEG = 0.1
RULES = Rules(shortest_days=10 / 1440, reserve=RESERVE)


@dataclass(frozen=True)
class Case:
    name: str
    count: int
    height_km: float
    start: datetime
    most_days: int
    slots_deg: tuple[float, ...] = ()
    errors: Errors = field(default_factory=Errors)
    # If this flag is set, the planner has only the space weather that had been issued by each day.
    as_issued: bool = False

    def simulation(self, seed: int = 0) -> Simulation:
        """Returns a simulation of satellites released together, at up to ±1 m/s along track."""
        states = np.tile(orbit(self.height_km - 8), (self.count, 1))
        pushes_m_s = np.random.default_rng([seed, 1]).uniform(-1, 1, (self.count, 1))
        states[:, 3:] *= 1 + pushes_m_s / np.linalg.norm(states[0, 3:])
        environment = reference_environment() if self.as_issued else bundled_environment()
        return Simulation(
            Propagator(ForceModel(20), environment),
            tt_from_datetime(self.start),
            list(states),
            self.errors,
            seed,
            issued_by if self.as_issued else None,
        )

    def ideal_days(self, seed: int = 0) -> float:
        return plan_optimal(self.simulation(seed).true_ring(), Rules(self.slots_deg)).finish_day

    def oracle_days(self, seed: int = 0) -> float:
        """Returns the ideal time with a day's lead, and with any missed uploads foreseen."""
        # A plan that is missed on one day would have been flown on the next.
        gaps = [(day + 1.0, day + 2.0) for day in self.errors.missed_days]
        rules = Rules(self.slots_deg, gaps, lead_days=1.0)
        return plan_optimal(self.simulation(seed).true_ring(), rules).finish_day

    def fly(self, method: Method, seed: int = 0, hold_days: int = HOLD_DAYS) -> Flown:
        rules = replace(RULES, slots_deg=self.slots_deg)
        return self.simulation(seed).run(
            rules, Policy(method), self.most_days, hold_days, SETTLED_DEG
        )


def issued_by(tt_s: float) -> SpaceWeather:
    return issued_before(iso_z(tt_s)).weather


FLOCK_1C = datetime(2014, 7, 1, tzinfo=UTC)
