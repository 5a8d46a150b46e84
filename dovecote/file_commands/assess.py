"""Assess conjunction data messages, and print one line of JSON for each message."""

import json
import sys
from argparse import ArgumentParser, Namespace

from conjunctions.analysis.monte_carlo import MOST_TRIALS
from dovecote import api
from dovecote.file_commands.options import add_environment_options, environment_of, number_between
from dovecote.file_commands.output import progress, warn, with_option_names


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        metavar="CDM",
        help="Each file holds messages as KVN or XML, or as Space-Track's JSON or CSV.",
    )
    parser.add_argument(
        "--hbr",
        type=number_between(0.001, 10_000),
        metavar="METRES",
        help="Use this sum of the two objects' radii in place of the message's.",
    )
    parser.add_argument(
        "--monte-carlo", action="store_true", help="Also count the collisions of sampled orbits."
    )
    parser.add_argument(
        "--trials",
        type=number_between(100, 1e10),
        default=MOST_TRIALS,
        help=f"Stop the Monte Carlo run after this many trials. The default is {MOST_TRIALS:,}.",
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    """Assess every file that can be assessed, and then fail if any file could not be."""
    environment, failures = environment_of(options), 0
    warn(environment.warnings)
    for path in options.files:
        try:
            _assess_file(path, options, environment)
        except api.DovecoteError as error:
            print(f"dovecote assess: {with_option_names(str(error))}", file=sys.stderr)
            failures += 1
    if failures:
        raise api.InputError(f"{failures} of {len(options.files)} files were not assessed.")


def _assess_file(path: str, options: Namespace, environment: api.Environment) -> None:
    cdms = api.read_cdms(path)
    warn(dict.fromkeys(warning for cdm in cdms for warning in cdm.warnings))
    for cdm in cdms:
        assessment = api.assess(
            cdm,
            hard_body_radius_m=options.hbr,
            monte_carlo=options.monte_carlo,
            most_trials=int(options.trials),
            environment=environment,
            progress=progress("Monte Carlo"),
        )
        summary = assessment.summary()
        summary["hbr_source"] = with_option_names(assessment.hard_body_source)
        print(json.dumps(summary), flush=True)
