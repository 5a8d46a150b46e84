"""The real Flock against the whole catalog, beside astroz."""

import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import astroz
from sgp4.alpha5 import from_alpha5

from benchmarks.peers import print_row, timed
from benchmarks.screening import cpu_of
from dovecote.file_commands import run_file_command
from odcore.formats.times import parse_time
from validation.screening import (
    CATALOG,
    START,
    Event,
    events_in,
    expected_events,
    screened,
    write_subset,
)

_DAYS = 7


def ours(days: float) -> list[Event]:
    with (
        tempfile.TemporaryDirectory() as folder,
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()),
    ):
        fleet = write_subset(CATALOG, ("FLOCK",), Path(folder, "fleet"))
        run_file_command(
            "screen",
            [
                f"--fleet={fleet}",
                f"--catalog={CATALOG}",
                f"--start={START}",
                f"--days={days}",
                "--km=5",
            ],
        )
    return events_in(out.getvalue())


def theirs(days: float, step_minutes: float) -> list[Event]:
    lines, catalog = CATALOG.read_text().splitlines(), astroz.Constellation(str(CATALOG))
    flock = {
        from_alpha5(lines[3 * n + 1][2:7]) for n, name in enumerate(lines[::3]) if "FLOCK" in name
    }
    # astroz's columns are not in the file's order.
    rows = [row for row, number in enumerate(catalog.satnums) if number in flock]
    options: dict[str, Any] = {"target": rows, "start_time": datetime.fromisoformat(START)}
    found = astroz.screen(catalog, 1440 * days, threshold=5.0, step=step_minutes, **options)
    numbers, start_tt_s = [str(number) for number in catalog.satnums], parse_time(START)
    return [
        Event(frozenset([numbers[i], numbers[j]]), start_tt_s + 60 * minutes, 1e3 * km, 0)
        for i, j, minutes, km in zip(found.i, found.j, found.time, found.distance, strict=True)
    ]


def count_of(expected: list[Event], found: list[Event]) -> int:
    return sum(
        any(one.pair == other.pair and abs(one.miss_m - other.miss_m) < 5 for other in found)
        for one in expected
    )


def by_command(days: float) -> tuple[float, list[Event]]:
    """Returns the least CPU time of three runs of the command, with its start-up."""
    with tempfile.TemporaryDirectory() as folder:
        fleet = write_subset(CATALOG, ("FLOCK",), Path(folder, "fleet"))
        runs = [cpu_of(partial(screened, fleet, CATALOG, START, days, 5)) for _ in range(3)]
    return min(runs, key=lambda one: one[0])


def main() -> None:
    ours(0.01)
    # astroz gets its fastest step, which is found by timing a tenth of a day.
    step_minutes = min((0.5, 1, 2, 3), key=lambda step: timed(partial(theirs, 0.1, step))[0])
    for job, days, target, (our_s, our_events) in (
        (f"Screening for {_DAYS} days", _DAYS, 20, timed(partial(ours, _DAYS), 3)),
        ("For 3 days, with the command's start-up", 3, 10, by_command(3)),
    ):
        their_s, their_events = timed(partial(theirs, days, step_minutes))
        first_day = (count_of(expected_events(), one) for one in (our_events, their_events))
        accuracy = "Of the first day's 371, we find {} and astroz {}".format(*first_day)
        accuracy += f". We find {count_of(their_events, our_events):,} of its "
        accuracy += f"{len(their_events):,}, and {len(our_events):,} in all"
        print_row(job, our_s, "astroz", their_s, target, accuracy)


if __name__ == "__main__":
    main()
