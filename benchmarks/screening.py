"""Prints the figures for docs/measurements.md that validation/screening.py measures."""

import resource
import tempfile
from pathlib import Path

from validation.screening import (
    CATALOG,
    START,
    expected_events,
    screened,
    worst_errors,
    write_subset,
)


def main() -> None:
    print("| Days | Close approaches | CPU | Memory |\n|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        fleet = write_subset(CATALOG, ("FLOCK",), Path(folder, "fleet.3le"))
        first_day = screened(fleet, CATALOG, START, 1, 5)
        for days in (1, 7):
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            count = len(screened(fleet, CATALOG, START, days, 5))
            usage = resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu_s, memory_mb = sum(usage[:2]) - before, usage.ru_maxrss / 1024
            print(f"| {days} | {count:,} | {cpu_s:.1f} s | {memory_mb:.0f} MB |")
    miss_m, late_s = worst_errors(first_day, expected_events())
    print(
        f"\nOf {len(expected_events())} expected, within {miss_m:.1f} m and {1e3 * late_s:.0f} ms."
    )


if __name__ == "__main__":
    main()
