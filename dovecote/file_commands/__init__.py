"""Commands that work on files alone: no database, no server, no network and no Django."""

import argparse
import sys
from importlib import import_module

FILE_COMMANDS = (
    "propagate",
    "fit",
    "truth",
    "passes",
    "convert",
    "inspect",
    "screen",
    "assess",
    "phase",
)


class CommandFailedError(Exception):
    """The message is for the user."""


def run_file_command(name: str, arguments: list[str]) -> None:
    from dovecote.file_commands.output import warn
    from odcore.astro.atmosphere import AtmosphereError
    from odcore.astro.mean_elements import Sgp4Error
    from odcore.astro.propagator import PropagationError
    from odcore.astro.trajectory import OutsideSpanError
    from odcore.formats.text import InputError, notes_to

    module = import_module(f"{__name__}.{name}")
    parser = argparse.ArgumentParser(prog=f"dovecote {name}", description=module.__doc__)
    module.add_arguments(parser)
    try:
        with notes_to(lambda note: warn([note])):
            module.run(parser.parse_args(arguments))
    except (
        CommandFailedError,
        InputError,
        AtmosphereError,
        OutsideSpanError,
        PropagationError,
        Sgp4Error,
    ) as error:
        sys.exit(f"dovecote {name}: {error}")
