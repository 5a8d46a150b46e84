"""Prints the figures for docs/tle-histories.md that validation/tle_histories.py measures."""

from argparse import ArgumentParser

import numpy as np

from odcore.astro.constants import Floats
from validation.tle_histories import (
    LEADS_DAYS,
    as_in_screening,
    cases,
    drawn,
    errors_of,
    from_history,
    medians_m,
    plain_sgp4,
    reentries,
    shares_beyond,
)

DECAYING, _LEMURS = "histories/decaying_2026.3le.gz", "histories/lemurs_2024.3le.gz"
# Each set has a label, a file, the first and last dates, and a part that is also shown by itself.
_SETS = (
    ("Doves, 2026", "histories/doves_2026.3le.gz", ("2026", "2027"), ("2026-05", "2027")),
    ("Decaying objects, 2026", DECAYING, ("2026", "2027"), ("2026-05", "2027")),
    ("Lemurs, 2024", _LEMURS, ("2024", "2025"), None),
    (
        "Lemurs, May 2024",
        _LEMURS,
        ("2024-05", "2024-06"),
        ("2024-05-08", "2024-05-13"),
    ),
)
_DAYS_LEFT = ((0, 3), (3, 7), (7, 15), (15, 30), (30, 60))


def print_row(label: str, errors_m: Floats, sigmas_m: Floats, *others_m: Floats) -> None:
    sgp4_m, screening_m = map(medians_m, others_m)
    pairs_m = zip(medians_m(errors_m), sgp4_m, strict=True)
    cells = [
        *(f"{ours_m / 1e3:.2f} km ({ours_m / theirs_m:.2f})" for ours_m, theirs_m in pairs_m),
        ", ".join(f"{100 * one:.1f}" for one in shares_beyond(errors_m, sigmas_m)) + " %",
        ", ".join(f"{one:.2f}" for one in screening_m / sgp4_m),
    ]
    print(f"| {label} | {len(errors_m):,} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=500, help="Draw this many cases of each set.")
    most = parser.parse_args().most
    leads = " | ".join(f"{days} d" for days in LEADS_DAYS)
    print(f"| Objects | Cases | {leads} | Beyond 3 sigma | In screening |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for label, name, dates, shown in _SETS:
        chosen = drawn(cases(name, *dates), most)
        columns = [*errors_of(from_history, chosen)]
        columns += [errors_of(method, chosen)[0] for method in (plain_sgp4, as_in_screening)]
        print_row(label, *columns)
        if shown:
            part = [shown[0] <= one.time.isoformat() < shown[1] for one in chosen]
            print_row(f"Of those, {' to '.join(shown)}", *(one[part] for one in columns))

    days = reentries(DECAYING, list(cases(DECAYING, "2026-05")))
    print("\n| Days left | Cases | Median error | Of the time left | Inside the window |")
    print("|---|--:|--:|--:|--:|")
    for least, longest in _DAYS_LEFT:
        true, first, likeliest, last = days[(least < days[:, 0]) & (days[:, 0] <= longest)].T
        errors = abs(likeliest - true)
        print(
            f"| {least} to {longest} | {len(true)} | {np.median(errors):.2f} days | "
            f"{100 * np.median(errors / true):.0f} % | "
            f"{100 * np.mean((first <= true) & (true <= last)):.0f} % |"
        )


if __name__ == "__main__":
    main()
