"""Prints the figures for docs/phasing-accuracy.md. Name the tables to print only those."""

import sys
from dataclasses import replace
from datetime import UTC, datetime
from itertools import product

import numpy as np

from dragcontrol.planning.authority import daily_indices, steady_authority_km_day2
from dragcontrol.planning.closed_loop import Errors
from dragcontrol.planning.station_keeping import Method
from odcore.astro.attitude import Shape
from odcore.astro.constants import DAY_S
from odcore.astro.daily import day_of
from odcore.astro.decay import issued_indices
from odcore.astro.timescales import tt_from_datetime
from validation.cases import reference_environment
from validation.phasing import FLOCK_1C, SETTLED_DEG, Case, issued_by
from validation.real_phasing import FLOCKS, real_phasing

CASES = [
    Case("Two at 100°", 2, 600, FLOCK_1C, 500, (0, 100)),
    Case("Ten with a 2° pair", 10, 600, FLOCK_1C, 700, (2, *range(0, 360, 40))),
]
# A start's seed is its place in this list, so a new start goes at the end. The feedback was tuned
# on other seeds, and on later weather.
AS_ISSUED = [
    Case(f"{start:%-d %B %Y}", 105, 475, start, 150, as_issued=True)
    for start in (datetime(2024, month, 1, tzinfo=UTC) for month in (2, 4, 6, 8, 10, 3, 5, 7, 9))
]
_UPLOADS = {"A week missed": Errors(), "None missed": Errors(missed_days=range(0))}
# A run ends as soon as the flock is seen to have settled.
_SHORT_HOLD_DAYS = 0


def _print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _settled(case: Case, day: int | None, ideal_days: float) -> str:
    return f"{day} ({day / ideal_days - 1:+.0%})" if day else f"not in {case.most_days}"


def authority() -> None:
    print("| Height | F10.7 | Authority |\n|--:|--:|--:|")
    for flux_sfu, height_km in product((70, 200), (600, 400)):
        km_day2 = steady_authority_km_day2(1e3 * height_km, flux_sfu, 8, Shape(free_share=1))
        _print_row(f"{height_km} km", flux_sfu, f"{km_day2:.3g} km/day²")


def planet() -> None:
    flocks = {name: real_phasing(name) for name in FLOCKS}
    print("| Flock | Achieved | Best interval | Our model | Least drag | Our model's low drag |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, found in flocks.items():
        values_deg_day2 = (
            found.achieved_deg_day2,
            max(one.achieved_deg_day2 for one in found.intervals),
            found.modelled_deg_day2,
            found.mean([one.least_deg_day2 for one in found.intervals]),
            found.air_deg_day2 * Shape().drag_m2_kg,
        )
        _print_row(name, *(f"{one:.4f}" for one in values_deg_day2))
    print("\n| Flock | Start | Satellites | Planet | Ours, as achieved | Ours, as modelled |")
    print("|---|---|--:|--:|--:|--:|")
    for name, found in flocks.items():
        ours = map(found.planned_days, (found.achieved_deg_day2, found.modelled_deg_day2))
        _print_row(
            name,
            f"{found.start.time:%-d %B %Y}",
            len(found.start.tles),
            "{:.0f} to {:.0f}".format(*found.formed_days),
            *(f"{formed:.0f} ({finished:.0f})" for formed, finished in ours),
        )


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
        _settled(case, day, ideal_days),
        f"{held_deg:.3f}°",
        f"{lost_km[0]:.1f} + {lost_km[1] - lost_km[0]:.1f} km",
        f"{before / case.count:.1f} + {(len(flown.windows) - before) / case.count:.1f}",
    ]
    return f"| {' | '.join(cells)} |"


def known_weather(methods: tuple[Method, ...] = tuple(Method)) -> None:
    print("| Flock | Planner | Ideal days | Settled on | Then RMS | Altitude lost | Windows each |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for method, case in product(methods, CASES):
        print(row(case, method), flush=True)


def as_issued() -> None:
    print("| Start | Seed | Uploads | Ideal days | Settled on | Altitude lost | Windows each |")
    print("|---|--:|---|--:|--:|--:|--:|")
    delays: dict[str, list[float]] = {name: [] for name in _UPLOADS}
    for seed, case in enumerate(AS_ISSUED):
        ideal_days = case.ideal_days(seed)
        for name, errors in _UPLOADS.items():
            flown = replace(case, errors=errors).fly(Method.OPTIMAL, seed, _SHORT_HOLD_DAYS)
            day = flown.settled_day(SETTLED_DEG)
            delays[name].append((day or np.inf) / ideal_days - 1)
            _print_row(
                case.name,
                seed,
                name,
                f"{ideal_days:.1f}",
                _settled(case, day, ideal_days),
                f"{(flown.altitudes_m[0] - flown.altitudes_m[day or -1]) / 1e3:.0f} km",
                f"{sum(one.start_day < (day or np.inf) for one in flown.windows) / case.count:.0f}",
            )
    for name, found in delays.items():
        print(f"{name}: the median is {np.median(found):+.0%}, and the worst {max(found):+.0%}.")


def oracle() -> None:
    print(f"| Start | Seed | Ideal days | {' | '.join(_UPLOADS)} |\n|---|--:|--:|--:|--:|")
    for seed, case in enumerate(AS_ISSUED):
        ideal_days = case.ideal_days(seed)
        days = (replace(case, errors=errors).oracle_days(seed) for errors in _UPLOADS.values())
        cells = (f"{one:.1f} ({one / ideal_days - 1:+.0%})" for one in days)
        _print_row(case.name, seed, f"{ideal_days:.1f}", *cells)


def flux() -> None:
    """Prints the RMS error of the mean F10.7 to come, for every third day of the tuning period."""
    spans_days, ahead = np.array([1, 3, 7, 14, 28]), np.arange(1, 29)
    observed = issued_indices(reference_environment().weather)
    start_tt_s = tt_from_datetime(datetime(2024, 12, 20, tzinfo=UTC))
    times_tt_s = start_tt_s + DAY_S * np.arange(0, 290, 3)
    print(f"| Next days | {' | '.join(map(str, spans_days))} |\n|---|{'--:|' * len(spans_days)}")
    for name, indices_of in (("As issued", issued_indices), ("As planned with", daily_indices)):
        errors_sfu = [
            indices_of(issued_by(tt_s))(days).f107_sfu - observed(days).f107_sfu
            for tt_s, days in zip(times_tt_s, day_of(times_tt_s)[:, None] + ahead, strict=True)
        ]
        means_sfu = np.cumsum(errors_sfu, axis=1)[:, spans_days - 1] / spans_days
        _print_row(name, *(f"{one:.0f} sfu" for one in np.sqrt((means_sfu**2).mean(axis=0))))


def main() -> None:
    tables = {
        one.__name__: one for one in (authority, planet, known_weather, as_issued, oracle, flux)
    }
    for name in sys.argv[1:] or tables:
        if name in tables:
            tables[name]()
        else:
            known_weather((Method(name),))
        print()


if __name__ == "__main__":
    main()
