"""Options that several commands share."""

import math
import os
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from dovecote.file_commands import CommandFailedError
from dovecote.home import home_folder
from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.gravity import MAX_DEGREE
from odcore.astro.timescales import steps_over
from odcore.formats.bundled import environment_with
from odcore.formats.daily_pack import TYPES, local_copy, unpack
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import read_document
from odcore.formats.times import parse_time

MOST_HOURS = 24 * 366
_MOST_STATES = 2_000_000


def instant(text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def add_gravity_option(parser: ArgumentParser, lowest: int, default: int) -> None:
    def degree(text: str) -> int:
        if not text.isdecimal() or not lowest <= int(text) <= MAX_DEGREE:
            raise ArgumentTypeError(
                f"expected a degree from {lowest} to {MAX_DEGREE}, found {text!r}"
            )
        return int(text)

    parser.add_argument(
        "--gravity", type=degree, default=default, metavar="N", help=f"EGM96 degree ({default})"
    )


def add_tdm_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--half-round-trip", action="store_true", help="a TDM's ranges are halved already"
    )


def number_between(lowest: float, highest: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise ArgumentTypeError(f"expected {lowest:g} to {highest:g}, found {text!r}")
        return value

    return convert


def add_ephemeris_options(parser: ArgumentParser, backwards: bool) -> None:
    parser.add_argument(
        "--hours",
        type=number_between(-MOST_HOURS * backwards, MOST_HOURS),
        required=True,
        help="the span" + ("; negative goes back in time" if backwards else ""),
    )
    add_output_options(parser, shortest_step_s=0.01)


def add_output_options(parser: ArgumentParser, shortest_step_s: float) -> None:
    parser.add_argument(
        "--step",
        type=number_between(shortest_step_s, 1e6),
        default=60.0,
        help="seconds between states (60)",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="X.oem")
    add_environment_options(parser)


def add_environment_options(parser: ArgumentParser) -> None:
    parser.add_argument("--space-weather", metavar="FILE", help="CelesTrak's, used alone")
    parser.add_argument("--eop", metavar="FILE", help="CelesTrak's Earth orientation, used alone")


def output_times(start_tt_s: float, options: Namespace) -> Floats:
    if abs(options.hours) * HOUR_S / options.step > _MOST_STATES:
        raise CommandFailedError(f"--hours and --step ask for more than {_MOST_STATES:,} states.")
    return steps_over(start_tt_s, options.hours * HOUR_S, options.step)


def environment_of(options: Namespace) -> Environment:
    """The files given; otherwise the newest that the site has stored, over the bundled data."""
    copies = {kind: local_copy(home_folder(), kind) for kind in TYPES}
    environment = environment_with(
        unpack(kind, path.read_bytes()) for kind, path in copies.items() if os.access(path, os.R_OK)
    )
    if options.space_weather:
        environment = replace(
            environment, weather=read_space_weather(read_document(options.space_weather))
        )
    if options.eop:
        environment = replace(
            environment, orientation=read_earth_orientation(read_document(options.eop))
        )
    return environment
