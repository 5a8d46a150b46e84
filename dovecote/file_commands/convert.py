"""Write an orbit in another format. A TLE or an OMM is fitted to an ephemeris or a state."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dovecote import api
from dovecote.api.arguments import MOST_HOURS, destination_of
from dovecote.api.conversion import FORMATS, write_with_any_suffix
from dovecote.file_commands.options import (
    ORBIT_HELP,
    add_environment_options,
    environment_of,
    number_between,
)
from dovecote.file_commands.output import progress, warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=ORBIT_HELP)
    parser.add_argument("--to", required=True, choices=FORMATS, help="Write this format.")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        help="Write this file. For meme it may be a folder, and the file gets its standard name.",
    )
    parser.add_argument("--satellite", metavar="ID", help="Convert only this satellite's orbits.")
    parser.add_argument(
        "--segment",
        type=int,
        metavar="N",
        help="Convert only this segment of an ephemeris. The first is 0.",
    )
    parser.add_argument(
        "--hours",
        type=number_between(0, MOST_HOURS),
        default=168.0,
        help="Propagate a TLE or a state for this many hours. The default is 168.",
    )
    parser.add_argument(
        "--step",
        type=number_between(1, 1e6),
        default=60.0,
        help="The propagated states are this many seconds apart. The default is 60.",
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    converted = api.convert(
        options.file,
        options.to,
        satellite=options.satellite,
        segment=options.segment,
        hours=options.hours,
        step_s=options.step,
        environment=environment_of(options),
        progress=progress("Converting"),
    )
    warn(converted.warnings)
    written = write_with_any_suffix(converted, options.out)
    if written != destination_of("path", options.out):
        print(written)
