"""Plan the high-drag windows that bring a flock to its slots, and print them as JSON."""

import json
from argparse import ArgumentParser, Namespace

from dovecote import api
from dovecote.api.phasing import METHODS
from dovecote.file_commands.options import number_between
from dovecote.file_commands.output import warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO.json",
        help="The file gives the satellites and their control authority.",
    )
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="optimal",
        help="The optimal method finishes earliest, and is the default. The leader method is that "
        "of Foster, Hallam and Mason.",
    )
    parser.add_argument(
        "--patience",
        type=number_between(0, 1000),
        default=0.0,
        metavar="PERCENT",
        help="Finish this much later than the earliest time, and use less high drag.",
    )
    parser.add_argument(
        "--no-dispersion",
        action="store_true",
        help="Leave out the forced dispersion with which the leader method starts.",
    )


def run(options: Namespace) -> None:
    plan = api.plan_phasing(
        options.scenario,
        method=options.method,
        patience_percent=options.patience,
        disperse=not options.no_dispersion,
    )
    warn(plan.warnings)
    print(json.dumps(plan.summary(), indent=1))
