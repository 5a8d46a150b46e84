"""Both planners in closed loop, on simulated flocks that fly on the numerical propagator."""

import sys
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import product

import numpy as np

from dragcontrol.planning.authority import steady_authority_km_day2
from dragcontrol.planning.closed_loop import Errors, Flown, Simulation
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import Rules
from dragcontrol.planning.station_keeping import RESERVE, Method, Policy
from odcore.astro.attitude import Shape
from odcore.astro.force_model import ForceModel
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.bundled import bundled_environment
from validation.flights import orbit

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

    def simulation(self, seed: int = 0) -> Simulation:
        """Released together, with up to 1 m/s along track either way."""
        states = np.tile(orbit(self.height_km - 8), (self.count, 1))
        pushes_m_s = np.random.default_rng([seed, 1]).uniform(-1, 1, (self.count, 1))
        states[:, 3:] *= 1 + pushes_m_s / np.linalg.norm(states[0, 3:])
        propagator = Propagator(ForceModel(20), bundled_environment())
        return Simulation(propagator, tt_from_datetime(self.start), list(states), self.errors, seed)

    def ideal_days(self, seed: int = 0) -> float:
        return plan_optimal(self.simulation(seed).true_ring(), Rules(self.slots_deg)).finish_day

    def fly(self, method: Method, seed: int = 0, hold_days: int = HOLD_DAYS) -> Flown:
        rules = replace(RULES, slots_deg=self.slots_deg)
        return self.simulation(seed).run(
            rules, Policy(method), self.most_days, hold_days, SETTLED_DEG
        )


_FLOCK_1C = datetime(2014, 7, 1, tzinfo=UTC)
_FLOCK = Case("105 at 475 km", 105, 475, datetime(2021, 10, 1, tzinfo=UTC), 260)
CASES = [
    Case("Two at 100°", 2, 600, _FLOCK_1C, 500, (0, 100)),
    Case("Ten with a 2° pair", 10, 600, _FLOCK_1C, 700, (2, *range(0, 360, 40))),
    _FLOCK,
    replace(_FLOCK, name="The same in denser air", errors=Errors(density=1.3)),
    replace(_FLOCK, name="The same with no forecast", errors=Errors(no_forecast=True)),
]


def row(case: Case, method: Method, seed: int = 0) -> str:
    flown, ideal_days = case.fly(method, seed), case.ideal_days(seed)
    day = flown.settled_day(SETTLED_DEG)
    held_deg = np.sqrt(np.mean(flown.rms_errors_deg[day or -1 :] ** 2))
    lost_km = (flown.altitudes_m[0] - np.array(flown.altitudes_m)[[day or -1, -1]]) / 1e3
    before = sum(one.start_day < (day or np.inf) for one in flown.windows)
    cells = [
        case.name,
        method,
        f"{ideal_days:.0f}",
        f"{day} ({day / ideal_days - 1:+.0%})" if day else f"not in {case.most_days}",
        f"{held_deg:.3f}°",
        f"{lost_km[0]:.1f} + {lost_km[1] - lost_km[0]:.1f} km",
        f"{before / case.count:.1f} + {(len(flown.windows) - before) / case.count:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    print("| Height | F10.7 | Authority |\n|--:|--:|--:|")
    for flux_sfu, height_km in product((70, 200), (600, 400)):
        km_day2 = steady_authority_km_day2(1e3 * height_km, flux_sfu, 8, Shape(free_share=1))
        print(f"| {height_km} km | {flux_sfu} | {km_day2:.3g} km/day² |")
    print()
    print("| Flock | Planner | Ideal days | Settled on | Then RMS | Altitude lost | Windows each |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for method in map(Method, sys.argv[1:] or Method):
        for case in CASES if method == Method.OPTIMAL else CASES[:3]:
            print(row(case, method), flush=True)


if __name__ == "__main__":
    main()
