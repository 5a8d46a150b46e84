"""Fit an orbit to what was measured up to an epoch, and write its prediction from there."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace

import numpy as np

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.measurements import add_measurement_options, read_measured
from dovecote.file_commands.options import (
    add_ephemeris_options,
    add_gravity_option,
    environment_of,
    instant,
    number_between,
    output_times,
)
from dovecote.file_commands.orbits import FileOrbit, read_orbits
from dovecote.file_commands.output import message_header, warnings_of, write_file
from odcore.astro.constants import DAY_S
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.astro.timescales import iso_z
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import FIT_MODEL, LEAST_FIT_DEGREE
from odcore.estimation.fit import OLDEST_GUESS_S, Guess, Overrides, fit_orbit
from odcore.estimation.gps import start_from_fixes
from odcore.estimation.guess import START, DragPrior
from odcore.estimation.prediction import predict
from odcore.formats.detect import is_tdm
from odcore.formats.oem import write_oem
from odcore.formats.text import read_document

_TDM_HINT = " Check too whether the TDM needs --half-round-trip."


def add_arguments(parser: ArgumentParser) -> None:
    add_measurement_options(parser)
    parser.add_argument("--guess", metavar="FILE", help="a TLE, OMM, OPM or state; GPS needs none")
    parser.add_argument("--epoch", type=instant, required=True, metavar="TIME")
    parser.add_argument(
        "--span-days",
        type=number_between(0.01, 10),
        metavar="D",
        help="of measurements to fit (chosen)",
    )
    add_gravity_option(parser, LEAST_FIT_DEGREE, FIT_MODEL.gravity_degree)
    add_ephemeris_options(parser, backwards=False)


def run(options: Namespace) -> None:
    environment, tt_s = environment_of(options), output_times(options.epoch, options)
    model = replace(FIT_MODEL, gravity_degree=options.gravity)
    if not options.guess and not options.gps:
        raise CommandFailedError("Give --guess, an orbit to start from.")
    orbits = (
        read_orbits(read_document(options.guess), options.epoch, environment)
        if options.guess
        else []
    )
    measured = read_measured(options, known_as=orbits[0].ids if len(orbits) == 1 else ())
    fixes, subject = measured.fixes.between(-np.inf, options.epoch), measured.subject or "UNKNOWN"
    tracking = measured.ranges.where(measured.ranges.tt_s <= options.epoch) + fixes.tracking()
    if not len(tracking):
        raise CommandFailedError(
            f"There is no measurement of {subject} up to {iso_z(options.epoch)}."
        )
    if options.epoch - tracking.tt_s.max() > OLDEST_GUESS_S:
        raise CommandFailedError(
            f"The last measurement, at {iso_z(tracking.tt_s.max())}, is more than "
            f"{OLDEST_GUESS_S / DAY_S:.0f} days before --epoch."
        )

    start, warnings = _choose(orbits, subject, is_named=bool(options.ranges or options.satellite))
    drag_prior = DragPrior.from_shape(measured.shape.drag_m2_kg) if measured.shape else None
    overrides = Overrides(span_s=options.span_days and options.span_days * DAY_S)
    try:
        estimate = (
            start.estimate(START, model) if start else start_from_fixes(fixes, environment, model)
        )
        fit = fit_orbit(
            tracking,
            Guess(estimate, drag_prior=drag_prior),
            environment,
            measured.attitude,
            overrides,
        )
    except FitError as error:
        hint = _TDM_HINT if options.ranges and is_tdm(read_document(options.ranges)) else ""
        raise CommandFailedError(f"No orbit was written. {error}{hint}") from None

    names = (start.name, start.cospar_id) if start and not warnings else ("", "")
    estimate = fit.estimate
    prediction = predict(estimate, environment, tt_s, measured.attitude)
    inputs = prediction.trajectory.inputs
    warnings = list(
        dict.fromkeys(
            [
                *warnings,
                *measured.warnings,
                *fit.warnings,
                *fit.inputs.warnings,
                *warnings_of(prediction.trajectory),
            ]
        )
    )
    comments = [
        f"Fitted to {fit.used} measurements, with {fit.rejected} rejected. "
        f"Last measurement {iso_z(estimate.epoch_tt_s)}.",
        model.describe(estimate.spacecraft),
        inputs.describe(),
        *(["Follows the attitude timeline."] if len(measured.attitude.edges_tt_s) else []),
    ]
    header = message_header(names[0] or subject, names[1] or subject, comments, warnings)
    write_file(
        options.out,
        write_oem(header, prediction.tt_s, prediction.states_eme2000, prediction.covariances_rtn),
    )
    summary = {
        "satellite": subject,
        "converged": True,
        **fit.summary(),
        "epoch": iso_z(options.epoch),
        "state_eme2000_m_m_s": prediction.states_eme2000[0].tolist(),
        "status": prediction.trajectory.ending,
        "space_weather": inputs.space_weather.label,
        "earth_orientation": inputs.orientation_label,
        "warnings": warnings,
    }
    print(json.dumps(summary, indent=2))


def _choose(
    orbits: list[FileOrbit], subject: str, is_named: bool
) -> tuple[FileOrbit | None, list[str]]:
    """The subject's own orbit or, with a warning if it is another object's, the only one."""
    if own := [one for one in orbits if one.is_of(subject)]:
        return own[0], []
    if len(orbits) > 1:
        raise orbits[0].document.error(None, f"has no orbit of {subject}")
    if not orbits:
        return None, []
    number = orbits[0].catalog_number
    if is_named and number and number not in PLACEHOLDER_NUMBERS:
        return orbits[0], [
            f"The guess is of object {number}, and the measurements are of {subject}."
        ]
    return orbits[0], []
