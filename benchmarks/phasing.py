"""Prints the figures for docs/measurements.md that validation/phasing.py measures."""

import sys
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np

from dragcontrol.planning.authority import steady_authority_km_day2
from dragcontrol.planning.closed_loop import Errors
from dragcontrol.planning.station_keeping import Method
from odcore.astro.attitude import Shape
from validation.phasing import FLOCK_1C, SETTLED_DEG, Case

_FLOCK = Case("105 at 475 km", 105, 475, datetime(2021, 10, 1, tzinfo=UTC), 260)
CASES = [
    Case("Two at 100°", 2, 600, FLOCK_1C, 500, (0, 100)),
    Case("Ten with a 2° pair", 10, 600, FLOCK_1C, 700, (2, *range(0, 360, 40))),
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
