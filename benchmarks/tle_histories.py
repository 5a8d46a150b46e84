"""Prints the figures for docs/measurements.md that validation/tle_histories.py measures."""

from argparse import ArgumentParser

import numpy as np

from validation.tle_histories import (
    LEADS_DAYS,
    cases,
    errors_of,
    from_history,
    medians_m,
    plain_sgp4,
    reentries,
    shares_beyond,
)

DECAYING = "histories/decaying_2026.3le.gz"
_SETS = {
    "Doves, 2026": ("histories/doves_2026.3le.gz",),
    "Doves, from May 2026": ("histories/doves_2026.3le.gz", "2026-05"),
    "Decaying objects, 2026": (DECAYING,),
    "Decaying objects, from May 2026": (DECAYING, "2026-05"),
    "Lemurs, May 2024": ("histories/lemurs_2024.3le.gz", "2024-05", "2024-06"),
    "Lemurs, 5 to 13 May 2024": ("histories/lemurs_2024.3le.gz", "2024-05-05", "2024-05-14"),
}
_DAYS_LEFT = ((0, 3), (3, 7), (7, 15), (15, 30), (30, 60))


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--most", type=int, default=800, help="Draw this many cases of each set.")
    most = parser.parse_args().most
    leads = " | ".join(f"{days} d" for days in LEADS_DAYS)
    print(f"| Objects | Cases | {leads} | Beyond 3 sigma |\n|---|--:|--:|--:|--:|--:|")
    for label, source in _SETS.items():
        every = [one for one in cases(*source) if one.later]
        drawn = np.random.default_rng(0).permutation(len(every))[:most]
        chosen = [every[row] for row in sorted(drawn)]
        errors_m, sigmas_m = errors_of(from_history, chosen)
        pairs_km = np.transpose([medians_m(errors_m), medians_m(errors_of(plain_sgp4, chosen)[0])])
        cells = [f"{ours / 1e3:.2f} km ({ours / sgp4:.2f})" for ours, sgp4 in pairs_km]
        beyond = ", ".join(f"{100 * one:.1f}" for one in shares_beyond(errors_m, sigmas_m))
        print(f"| {label} | {len(chosen)} | {' | '.join(cells)} | {beyond} % |", flush=True)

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
