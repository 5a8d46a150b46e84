"""Make a truth ephemeris from overlapping GPS fits, and measure the stations' biases against it."""

import json
from argparse import ArgumentParser, Namespace

from dovecote import api
from dovecote.api.truth import write_truth
from dovecote.file_commands.options import (
    add_measurement_options,
    add_output_options,
    environment_of,
    measurement_arguments,
)
from dovecote.file_commands.output import progress, warn, with_option_names


def add_arguments(parser: ArgumentParser) -> None:
    add_measurement_options(parser, gps_required=True)
    add_output_options(parser, shortest_step_s=1.0)


def run(options: Namespace) -> None:
    try:
        truth = api.fit_truth(
            **measurement_arguments(options),
            step_s=options.step,
            environment=environment_of(options),
            progress=progress("Fitting"),
        )
    except api.NoResultError as error:
        error.problem = f"No truth was written. {error.problem}"
        raise
    warn(truth.warnings)
    write_truth(truth, options.out)
    summary = truth.summary()
    summary["warnings"] = [with_option_names(one) for one in summary["warnings"]]
    print(json.dumps(summary, indent=2))
