"""Prints the speed and the accuracy of `dovecote screen` on the real catalog."""

import resource
import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from dovecote import api
from odcore.astro.constants import DAY_S
from odcore.formats.times import parse_time
from validation.screening import (
    CATALOG,
    START,
    Event,
    exhaustive_events,
    expected_events,
    screened,
    worst_errors,
    write_subset,
)

# The whole catalog's day is checked in this many spans, at random times.
_SAMPLES, _SAMPLE_S = 12, 600.0


def cpu_of(command: Callable[[], list[Event]]) -> tuple[float, list[Event]]:
    """Returns the CPU seconds of the processes that `command` runs, and what it found."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    found = command()
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, found


def _row(name: str, fleet: Path | None, days: int) -> list[Event]:
    """The memory is the most that any run so far has used, so the largest run must come last."""
    cpu_s, found = cpu_of(partial(screened, fleet, CATALOG, START, days, 5))
    memory_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"| {name} | {days} | {len(found):,} | {cpu_s:.1f} s | {memory_mb:.0f} MB |")
    return found


def _checked_on_samples(found: list[Event]) -> str:
    ours, expected = list[Event](), list[Event]()
    for span in np.random.default_rng(0).choice(int(DAY_S / _SAMPLE_S), _SAMPLES, replace=False):
        expected += exhaustive_events(span * _SAMPLE_S, (span + 1) * _SAMPLE_S, 5)
        ours += [x for x in found if (x.tca_tt_s - parse_time(START)) // _SAMPLE_S == span]
    lost, extra = (
        (Counter(one.pair for one in first) - Counter(one.pair for one in second)).total()
        for first, second in ((expected, ours), (ours, expected))
    )
    return (
        f"In {_SAMPLES} random spans of ten minutes, an exhaustive search of all pairs with "
        f"python-sgp4 finds {len(expected):,} approaches.\nOf those, "
        f"`screen` misses {lost}, and it adds {extra}."
    )


def main() -> None:
    print("| Screened | Days | Close approaches | CPU | Memory |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        fleet = write_subset(CATALOG, ("FLOCK",), Path(folder, "fleet.3le"))
        # The first run compiles the kernels, in this process so that its memory is not counted.
        api.screen(fleet, [], start=START, days=0.01, radius_m=5e3)
        first_day, _ = (_row("182 against 25,587", fleet, days) for days in (1, 7))
    print(f"\n{_checked_on_samples(_row('25,587 against each other', None, 1))}")
    miss_m, late_s = worst_errors(first_day, expected_events())
    print(
        f"\nOf {len(expected_events())} expected, within {miss_m:.1f} m and {1e3 * late_s:.0f} ms."
    )


if __name__ == "__main__":
    main()
