"""The commands that work on files alone, with no database, server, network or Django.

Each command parses its options, calls `dovecote.api`, and prints the result.
"""

import argparse
import sys
from importlib import import_module

from dovecote.api.errors import DovecoteError
from dovecote.file_commands.heartbeat import activity
from dovecote.file_commands.output import warn, with_option_names

FILE_COMMANDS = (
    "propagate",
    "fit",
    "fit-fleet",
    "truth",
    "identify",
    "passes",
    "convert",
    "inspect",
    "screen",
    "assess",
    "phase",
    "sample",
)


def run_file_command(name: str, arguments: list[str]) -> None:
    """Run one command. If it fails, exit with a message and without a traceback."""
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    parser = argparse.ArgumentParser(prog=f"dovecote {name}", description=module.__doc__)
    module.add_arguments(parser)
    options = parser.parse_args(arguments)
    try:
        with activity.shown():
            module.run(options)
    except DovecoteError as error:
        warn(error.warnings)
        sys.exit(f"dovecote {name}: {with_option_names(str(error))}")
