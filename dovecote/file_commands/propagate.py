"""Propagate the state in an OPM, and write an OEM."""

from argparse import ArgumentParser, Namespace

from dovecote import api
from dovecote.api.conversion import write_with_any_suffix
from dovecote.api.orbits import read_opm_orbit
from dovecote.file_commands.options import add_ephemeris_options, add_gravity_option, environment_of
from dovecote.file_commands.output import warn
from odcore.astro.force_model import ForceModel


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("state", metavar="STATE.opm", help="Start from the state in this OPM.")
    add_ephemeris_options(parser, backwards=True)
    add_gravity_option(parser, 0, ForceModel().gravity_degree)
    for flag, meaning in (
        ("--no-drag", "Leave out drag."),
        ("--no-sun-moon", "Leave out the gravity of the Sun and the Moon."),
        ("--no-srp", "Leave out solar radiation pressure."),
        ("--daily-ap", "Use the daily Ap index in place of the 3-hourly ap."),
        ("--tides", "Add solid Earth tides."),
    ):
        parser.add_argument(flag, action="store_true", help=meaning)


def run(options: Namespace) -> None:
    ephemeris = api.propagate(
        read_opm_orbit(options.state, environment_of(options)),
        hours=options.hours,
        step_s=options.step,
        gravity_degree=options.gravity,
        drag=not options.no_drag,
        sun_moon=not options.no_sun_moon,
        solar_pressure=not options.no_srp,
        solid_tides=options.tides,
        daily_ap=options.daily_ap,
    )
    warn(ephemeris.warnings)
    write_with_any_suffix(api.convert(ephemeris, "oem"), options.out)
