"""Write a small set of simulated input files, and print their paths."""

import sys
from argparse import ArgumentParser, Namespace
from datetime import UTC, datetime
from pathlib import Path

from dovecote import api
from dovecote.api.sample import DEFAULT_END
from dovecote.file_commands.options import add_environment_options, environment_of
from dovecote.file_commands.output import warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="Write the files in this folder.")
    parser.add_argument(
        "--end",
        default=DEFAULT_END,
        metavar="TIME",
        help="The measurements end at this time. Give 'now' for files that a site will publish. "
        f"The default is {DEFAULT_END}.",
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    end = options.end
    if end == "now":
        end = datetime.now(UTC).replace(second=0, microsecond=0)
    files = api.write_sample(options.folder, end=end, environment=environment_of(options))
    warn(files.warnings)
    for value in vars(files).values():
        if isinstance(value, Path):
            print(value)
    print(
        f"These files are SIMULATED. Their measurements end at {files.end:%Y-%m-%dT%H:%M:%S}Z.",
        file=sys.stderr,
    )
