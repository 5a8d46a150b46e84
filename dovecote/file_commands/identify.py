"""Rank candidate TLEs by how well they explain a satellite's Doppler, as CSV, best first."""

from argparse import ArgumentParser, Namespace

from dovecote import api
from dovecote.file_commands.options import (
    add_doppler_option,
    add_environment_options,
    environment_of,
)
from dovecote.file_commands.output import warn


def add_arguments(parser: ArgumentParser) -> None:
    add_doppler_option(parser, required=True)
    parser.add_argument(
        "--stations",
        required=True,
        metavar="FILE",
        help="Read the stations from this table, or from strf's list of sites.",
    )
    parser.add_argument(
        "--candidates",
        required=True,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="Read the candidates from these files of TLEs or OMMs.",
    )
    parser.add_argument(
        "--satellite", metavar="ID", help="Choose this satellite if the Doppler files hold several."
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    identification = api.identify(
        options.doppler,
        options.stations,
        options.candidates,
        satellite=options.satellite,
        environment=environment_of(options),
    )
    warn(identification.warnings)
    print(identification.to_csv(), end="")
