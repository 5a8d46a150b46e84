"""Propagate the state in an OPM, and write an OEM."""

from argparse import ArgumentParser, Namespace

from dovecote.file_commands.options import (
    add_ephemeris_options,
    add_gravity_option,
    environment_of,
    output_times,
)
from dovecote.file_commands.output import message_header, warnings_of, write_file
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import PropagationError, Propagator
from odcore.formats.oem import write_oem
from odcore.formats.opm import read_opm
from odcore.formats.text import read_document


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("state", metavar="STATE.opm")
    add_ephemeris_options(parser, backwards=True)
    add_gravity_option(parser, 0, ForceModel().gravity_degree)
    parser.add_argument("--no-drag", action="store_true")
    parser.add_argument("--no-sun-moon", action="store_true")
    parser.add_argument("--no-srp", action="store_true", help="no solar pressure")
    parser.add_argument("--daily-ap", action="store_true", help="daily Ap in place of 3-hourly ap")
    parser.add_argument("--tides", action="store_true", help="add solid Earth tides")


def run(options: Namespace) -> None:
    document = read_document(options.state)
    message = read_opm(document)
    message.refuse_manoeuvres(document)
    if message.drag_m2_kg is None and not options.no_drag:
        raise document.error(None, "drag needs MASS, DRAG_AREA and DRAG_COEFF; or give --no-drag")
    spacecraft = Spacecraft(
        0.0 if options.no_drag else message.spacecraft.drag_m2_kg,
        0.0 if options.no_srp else message.spacecraft.solar_pressure_m2_kg,
    )
    model = ForceModel(options.gravity, not options.no_sun_moon, options.tides, options.daily_ap)
    environment, tt_s = environment_of(options), output_times(message.tt_s, options)
    state = message.state_eme2000(environment.orientation)
    try:
        trajectory = Propagator(model, environment).propagate(
            message.tt_s, state, spacecraft, tt_s[0], tt_s[-1]
        )
    except PropagationError as error:
        raise document.error(None, str(error)) from None

    warnings = warnings_of(trajectory, backwards=options.hours < 0)
    if message.solar_pressure_m2_kg is None and not options.no_srp:
        warnings.append("Solar pressure is left out: it needs SOLAR_RAD_AREA and SOLAR_RAD_COEFF.")
    comments = [model.describe(spacecraft), trajectory.inputs.describe()]
    header = message_header(message.name, message.object_id, comments, warnings)
    tt_s = tt_s[(tt_s >= trajectory.start_tt_s) & (tt_s <= trajectory.end_tt_s)]
    write_file(options.out, write_oem(header, tt_s, trajectory.states(tt_s)))
