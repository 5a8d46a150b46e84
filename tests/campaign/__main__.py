"""Flies the site through a simulated May 2024, and exits with 1 if it breaks a rule."""

import argparse
import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.campaign.process import fly_seed
from tests.campaign.script import FEWEST_DAYS, MOST_DAYS
from tests.campaign.stations import STATIONS

_DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def _options():
    parser = argparse.ArgumentParser("python -m tests.campaign", description=__doc__)
    add = parser.add_argument
    add("--seeds", type=int, nargs="+", default=[1], help="nobody acts in a multiple of 3")
    add("--days", type=int, default=21, choices=range(FEWEST_DAYS, MOST_DAYS + 1), metavar="DAYS")
    add("--cycle-hours", type=int, default=6, choices=(1, 2, 3, 4, 6))
    add("--without", type=int, choices=(1, 2, 4), help="take this fix out of the site")
    add("--stop-at-first", action="store_true", help="stop at the first violation")
    add("--keep", action="store_true", help="leave each seed's home for a post-mortem")
    add("--all-chores", action="store_true", help="do the chores that no rule depends on, too")
    add(
        "--unseen-metres",
        type=float,
        default=3 * STATIONS[0].sigma_m,
        help="a change is unseen while it has moved a satellite less than this: 3 sigma of a range",
    )
    add("--short", action="store_true", help="fly the fixed four-day script, whose seed is 0")
    add("--processes", type=int, default=1, help="how many seeds to fly at once")
    add("--data", type=Path, default=_DATA, help="the folder of reference data")
    options = parser.parse_args()
    if not (options.data / "live").is_dir():
        parser.error(f"The reference data is not at {options.data}.")
    return options


def main():
    options, failed = _options(), []

    def fly(seed):
        if failed and options.stop_at_first:
            return
        # Django's settings name one database, so each seed needs a new process.
        process = multiprocessing.get_context("spawn").Process(
            target=fly_seed, args=(seed, options)
        )
        process.start()
        process.join()
        if process.exitcode:
            failed.append(seed)

    with ThreadPoolExecutor(options.processes) as pool:
        list(pool.map(fly, [0] if options.short else options.seeds))
    print(f"The campaign failed for seeds {sorted(failed)}." if failed else "The campaign holds.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
