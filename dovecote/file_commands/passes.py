"""List the passes over each station as CSV, and write the pointing files of each pass."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dovecote import api
from dovecote.api.passes import MOST_PASS_HOURS
from dovecote.file_commands.options import (
    ORBIT_HELP,
    add_environment_options,
    environment_of,
    instant,
    number_between,
)
from dovecote.file_commands.output import warn
from odcore.astro.timescales import iso_z


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("orbit", metavar="ORBIT", help=ORBIT_HELP)
    parser.add_argument(
        "--stations", required=True, metavar="FILE", help="Read the stations from this table."
    )
    parser.add_argument(
        "--start", type=instant, required=True, metavar="TIME", help="Search from this time."
    )
    parser.add_argument(
        "--hours",
        type=number_between(0.001, MOST_PASS_HOURS),
        required=True,
        help="Search this many hours.",
    )
    parser.add_argument("--satellite", metavar="ID", help="List only this satellite's passes.")
    parser.add_argument(
        "--pointing",
        type=Path,
        metavar="DIR",
        help="Write the azimuth-elevation file and the TLE of each pass in this folder.",
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    passes = api.find_passes(
        options.orbit,
        options.stations,
        start=iso_z(options.start),
        hours=options.hours,
        satellite=options.satellite,
        environment=environment_of(options),
    )
    warn(passes.warnings)
    pointing_files = passes.write_pointing(options.pointing) if options.pointing else None
    print(passes.to_csv(pointing_files), end="")
