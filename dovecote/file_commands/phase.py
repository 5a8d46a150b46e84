"""Plan the high-drag windows that bring a flock to its slots, and print them as JSON."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import number_between
from dragcontrol.planning.keeping import Method
from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import NoPlanError, slot_errors_deg
from dragcontrol.planning.scenario import read_scenario
from odcore.formats.text import read_document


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
        if options.method == Method.LEADER:
            schedule = plan_leader(ring, rules, disperse=not options.no_dispersion)
        else:
            schedule = plan_optimal(ring, rules)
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
