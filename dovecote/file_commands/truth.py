"""Make a truth ephemeris from overlapping GPS fits, and measure stations' biases against it."""

import json
from argparse import ArgumentParser, Namespace

import numpy as np

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.measurements import add_measurement_options, read_measured
from dovecote.file_commands.options import add_output_options, environment_of
from dovecote.file_commands.output import message_header, progress, write_file
from odcore.astro.timescales import steps_over
from odcore.estimation.truth import pass_biases, pooled_bias, truth_from
from odcore.formats.oem import write_oem

_TOO_SPARSE = "It needs ten fixes that span 90 minutes, with no gap of over three hours."


def add_arguments(parser: ArgumentParser) -> None:
    add_measurement_options(parser, gps_required=True)
    add_output_options(parser, shortest_step_s=1.0)


def run(options: Namespace) -> None:
    environment, measured = environment_of(options), read_measured(options)
    truth = truth_from(measured.fixes, environment, measured.attitude, progress("Fitting"))
    if not truth.pieces:
        reason = truth.problems[0] if truth.problems else _TOO_SPARSE
        raise CommandFailedError(f"No truth was written. {reason}")

    warnings = [f"One stretch of fixes would not fit. {problem}" for problem in truth.problems]
    warnings += measured.warnings
    if left_out := np.sum(~truth.covers(measured.fixes.thinned().tt_s)):
        warnings.append(f"There is no truth at {left_out} of the fixes. {_TOO_SPARSE}")
    comments = [f"Blended from {len(truth.pieces)} overlapping fits to GPS."]
    subject = measured.subject or "UNKNOWN"
    header = message_header(subject, subject, comments, warnings)
    # A segment for each stretch, so that no reader interpolates across a gap.
    times = [steps_over(start, end - start, options.step) for start, end in truth.stretches]
    parts = [
        write_oem(header, tt_s, truth.states(tt_s), continued=place > 0)
        for place, tt_s in enumerate(times)
    ]
    write_file(options.out, "".join(parts))

    passes, biases = pass_biases(truth, measured.ranges, environment), {}
    for station in sorted({one.station for one in passes}):
        own = np.array([(one.bias_m, one.sigma_m) for one in passes if one.station == station])
        bias_m, sigma_m = pooled_bias(*own.T)
        biases[station] = {"bias_m": bias_m, "bias_sigma_m": sigma_m, "passes": len(own)}
    if len(measured.ranges) > 2 * sum(one.count for one in passes):
        warnings.append(
            "Most ranges gave no bias: they are outside the truth, or disagree with it. "
            "Check the satellite, the stations and, for a TDM, --half-round-trip."
        )
    summary = {
        "fits": len(truth.pieces),
        "overlap_rms_m": truth.overlap_rms_m,
        "sigma_m": truth.sigma_m,
    }
    print(json.dumps({**summary, "stations": biases, "warnings": warnings}, indent=2))
