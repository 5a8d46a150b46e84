"""Prints the figures for docs/measurements.md that validation/scheduling.py measures."""

import numpy as np

from validation.scheduling import errors_m, fly_flock, highest, scheduled

SPREADS_DEG = {"Evenly spaced": 360.0, "Weeks after release, over 60°": 60.0}


def main() -> None:
    print("| Flock | Policy | Worst error | Median error |\n|---|---|--:|--:|")
    for flock, spread_deg in SPREADS_DEG.items():
        truths, tracks = fly_flock(spread_deg)
        for name, policy in (("Scheduler", scheduled), ("Highest satellite", highest)):
            errors = errors_m(truths, policy(tracks))
            print(
                f"| {flock} | {name} | {max(errors):,.0f} m | {np.median(errors):,.0f} m |",
                flush=True,
            )


if __name__ == "__main__":
    main()
