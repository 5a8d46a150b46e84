"""Fit an orbit to the ranges measured up to an epoch, and write its prediction from there."""

import json
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.fit_inputs import read_guess, read_tracking
from dovecote.file_commands.options import (
    add_ephemeris_options,
    environment_of,
    gravity_degree,
    instant,
    output_times,
)
from dovecote.file_commands.output import oem_header, warnings_of, write_file
from odcore.astro.constants import DAY_S
from odcore.astro.force_model import Spacecraft
from odcore.astro.timescales import iso_z
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import OLDEST_GUESS_S, Guess, fit_orbit
from odcore.estimation.prediction import predict
from odcore.formats.oem import write_oem


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--ranges", required=True, metavar="FILE")
    parser.add_argument("--stations", required=True, metavar="FILE")
    parser.add_argument("--guess", required=True, metavar="FILE", help="a TLE, OMM, OPM or state")
    parser.add_argument("--epoch", type=instant, required=True, metavar="TIME")
    parser.add_argument("--satellite", metavar="ID", help="which, if the files hold several")
    degree = FIT_MODEL.gravity_degree
    parser.add_argument(
        "--gravity",
        type=gravity_degree,
        default=degree,
        metavar="N",
        help=f"EGM96 degree ({degree})",
    )
    add_ephemeris_options(parser, backwards=False)


def run(options: Namespace) -> None:
    environment, tt_s = environment_of(options), output_times(options.epoch, options)
    model = replace(FIT_MODEL, gravity_degree=options.gravity)
    subject, tracking = read_tracking(options)
    start = read_guess(options, subject, model, environment)
    if options.epoch - tracking.tt_s.max() > OLDEST_GUESS_S:
        raise CommandFailedError(
            f"The last measurement, at {iso_z(tracking.tt_s.max())}, is more than "
            f"{OLDEST_GUESS_S / DAY_S:.0f} days before --epoch."
        )
    try:
        fit = fit_orbit(tracking, Guess(start.estimate), environment)
    except FitError as error:
        raise CommandFailedError(f"No orbit was written. {error}") from None

    estimate = fit.estimate
    prediction = predict(estimate, environment, tt_s)
    inputs = prediction.trajectory.inputs
    warnings = [*start.warnings, *fit.warnings, *fit.batch.inputs.warnings]
    warnings = list(dict.fromkeys(warnings + warnings_of(prediction.trajectory)))
    comments = [
        f"Fitted to {fit.used} measurements, with {fit.rejected} rejected. "
        f"Last measurement {iso_z(estimate.epoch_tt_s)}.",
        model.describe(Spacecraft(estimate.drag_m2_kg, estimate.solar_pressure_m2_kg)),
        inputs.describe(),
    ]
    header = oem_header(start.name or subject, start.cospar_id or subject, comments, warnings)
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
