"""Fit an orbit to what was measured up to an epoch, and write its prediction from that epoch."""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from dovecote import api
from dovecote.api.conversion import write_with_any_suffix
from dovecote.api.fitted_orbit import predict_with_summary
from dovecote.file_commands.heartbeat import activity
from dovecote.file_commands.options import (
    add_doppler_option,
    add_ephemeris_options,
    add_gravity_option,
    add_measurement_options,
    environment_of,
    instant,
    measurement_arguments,
    number_between,
)
from dovecote.file_commands.output import warn
from odcore.astro.timescales import iso_z
from odcore.estimation.estimate import FIT_MODEL, LEAST_FIT_DEGREE


def add_arguments(parser: ArgumentParser) -> None:
    add_fit_options(parser)
    add_ephemeris_options(parser, backwards=False)


def add_fit_options(parser: ArgumentParser) -> None:
    add_measurement_options(parser)
    add_doppler_option(parser)
    parser.add_argument(
        "--tles",
        metavar="FILE",
        nargs="+",
        action="extend",
        help="Fit the object's history of TLEs or OMMs, alone or with other measurements.",
    )
    parser.add_argument(
        "--guess",
        metavar="FILE",
        help="Start from this TLE, OMM, OPM or state. GPS fixes and TLEs need no guess.",
    )
    parser.add_argument(
        "--epoch",
        type=instant,
        required=True,
        metavar="TIME",
        help="The measurements end, and the prediction starts, at this time.",
    )
    parser.add_argument(
        "--span-days",
        type=number_between(0.01, 10),
        metavar="D",
        help="Fit this many days of measurements. By default the fit chooses the span.",
    )
    add_gravity_option(parser, LEAST_FIT_DEGREE, FIT_MODEL.gravity_degree)


def fit_arguments(options: Namespace) -> dict[str, Any]:
    """Return the options of `add_fit_options` as arguments for the library."""
    return measurement_arguments(options) | {
        "doppler": options.doppler,
        "tles": getattr(options, "tles", None),
        "guess": options.guess,
        "epoch": iso_z(options.epoch),
        "span_days": options.span_days,
        "gravity_degree": options.gravity,
        "environment": environment_of(options),
    }


def run(options: Namespace) -> None:
    activity.begin("Fitting the orbit")
    try:
        fit = api.fit(**fit_arguments(options))
    except api.NoResultError as error:
        error.problem = f"No orbit was written. {error.problem}"
        raise
    activity.begin(f"Predicting {options.hours:g} hours")
    prediction, summary = predict_with_summary(fit, options.hours, options.step)
    warn(prediction.warnings)
    activity.begin(f"Writing {options.out}")
    write_with_any_suffix(api.convert(prediction, "oem"), options.out)
    print(json.dumps(summary, indent=2))
