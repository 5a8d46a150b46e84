"""Plan the high-drag windows that bring a flock to its slots, and print them as JSON."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace

import numpy as np

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import number_between
from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, slot_errors_deg
from dragcontrol.planning.scenario import read_scenario
from dragcontrol.planning.station_keeping import Method
from odcore.formats.text import read_document

_GAP_DEG, _RATE_DEG_DAY = 0.02, 0.001
# A shortest window can put the earliest finish out of reach. A reserve makes room.
_RESERVES = (0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.3)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO.json")
    parser.add_argument("--method", choices=[*map(str, Method)], default=Method.OPTIMAL)
    parser.add_argument(
        "--patience",
        type=number_between(0, 1000),
        default=0.0,
        metavar="PERCENT",
        help="finish this much later than the earliest, with less high drag",
    )
    parser.add_argument(
        "--no-dispersion", action="store_true", help="the leader method with no forced dispersion"
    )


def run(options: Namespace) -> None:
    scenario = read_scenario(read_document(options.scenario))
    ring, rules = scenario.ring, replace(scenario.rules, patience=options.patience / 100)
    try:
        schedule = _exact(ring, rules, options)
    except NoPlanError as error:
        raise CommandFailedError(f"{options.scenario}: {error}") from None
    angles_deg, rates_deg_day = ring.fly(schedule.windows, schedule.finish_day)
    result = {
        "method": options.method,
        "duration_days": schedule.finish_day,
        "high_drag_days": sum(one.end_day - one.start_day for one in schedule.windows),
        "final_rate_deg_day": rates_deg_day.mean(),
        "worst_slot_error_deg": abs(slot_errors_deg(angles_deg, schedule.slots_deg)).max(),
        "slots_deg": dict(zip(scenario.ids, schedule.slots_deg.tolist(), strict=True)),
        "left_out": scenario.left_out,
        "windows": [
            one._asdict() | {"satellite": scenario.ids[one.satellite]} for one in schedule.windows
        ],
    }
    print(json.dumps(result, indent=1))


def _exact(ring: Ring, rules: Rules, options: Namespace) -> Schedule:
    for reserve in _RESERVES:
        if options.method == Method.LEADER:
            schedule = plan_leader(ring, rules, disperse=not options.no_dispersion)
        else:
            schedule = plan_optimal(ring, replace(rules, reserve=reserve))
        angles_deg, rates_deg_day = ring.fly(schedule.windows, schedule.finish_day)
        gap_deg = np.ptp(slot_errors_deg(angles_deg, schedule.slots_deg))
        if gap_deg < _GAP_DEG and np.ptp(rates_deg_day) < _RATE_DEG_DAY:
            return schedule
        if options.method == Method.LEADER:
            break
    raise NoPlanError(
        f"The best plan found is {gap_deg:.2f}° and {np.ptp(rates_deg_day):.4f}°/day off. "
        "Allow shorter windows, or try the other method."
    )
