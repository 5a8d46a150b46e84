"""The options that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dovecote.api.arguments import MOST_HOURS
from dovecote.api.environment import Environment, load_environment
from odcore.astro.gravity import MAX_DEGREE
from odcore.formats.times import parse_time

ORBIT_HELP = "The file holds TLEs, OMMs, an OPM, a state table or an ephemeris."


def instant(text: str) -> float:
    """Return the time in an option as TT seconds since J2000."""
    try:
        return parse_time(text)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def number_between(lowest: float, highest: float) -> Callable[[str], float]:
    """Return an option type that accepts the numbers in this range, with both ends."""

    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise ArgumentTypeError(f"expected {lowest:g} to {highest:g}, found {text!r}")
        return value

    return convert


def add_gravity_option(parser: ArgumentParser, lowest: int, default: int) -> None:
    def degree(text: str) -> int:
        if not text.isdecimal() or not lowest <= int(text) <= MAX_DEGREE:
            raise ArgumentTypeError(
                f"expected a degree from {lowest} to {MAX_DEGREE}, found {text!r}"
            )
        return int(text)

    parser.add_argument(
        "--gravity",
        type=degree,
        default=default,
        metavar="N",
        help=f"Use the EGM96 gravity field up to this degree. The default is {default}.",
    )


def add_tdm_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--half-round-trip",
        action="store_true",
        help="The ranges in a TDM are already half of the round trip.",
    )


def add_columns_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--columns",
        metavar="MAPPING",
        help="Read a receiver's log with this column mapping, such as time=T,x=A,y=B,z=C or "
        "time_scale=GPS. A JSON file may hold the mapping.",
    )


def add_doppler_option(parser: ArgumentParser, required: bool = False) -> None:
    parser.add_argument(
        "--doppler",
        metavar="FILE",
        nargs="+",
        action="extend",
        required=required,
        help="Read Doppler from these tables, strf tracks or TDMs.",
    )


def add_measurement_options(parser: ArgumentParser, gps_required: bool = False) -> None:
    parser.add_argument("--ranges", metavar="FILE", help="Read ranges from this table or TDM.")
    parser.add_argument(
        "--stations", metavar="FILE", help="Read the stations from this table or list of sites."
    )
    parser.add_argument(
        "--gps",
        metavar="FILE",
        nargs="+",
        action="extend",
        required=gps_required,
        help="Read GPS fixes from these receiver logs: tables, NMEA, BESTXYZ or SP3.",
    )
    add_columns_option(parser)
    parser.add_argument(
        "--satellite", metavar="ID", help="Choose this satellite if the files hold several."
    )
    parser.add_argument(
        "--attitude",
        metavar="FILE",
        help="Read high-drag and minimum-area windows from this table.",
    )
    parser.add_argument(
        "--design",
        metavar="FILE",
        help="Read the satellite's mass and areas from this table. The default areas are a Dove's.",
    )
    add_tdm_option(parser)


def measurement_arguments(options: Namespace) -> dict[str, Any]:
    """Return the options of `add_measurement_options` as arguments for the library."""
    files = ("ranges", "stations", "gps", "attitude", "design")
    names = (*files, "satellite", "half_round_trip", "columns")
    return {name: getattr(options, name, None) for name in names}


def add_ephemeris_options(parser: ArgumentParser, backwards: bool, to_folder: bool = False) -> None:
    fewest_hours, meaning = 0, "The ephemeris covers this many hours."
    if backwards:
        fewest_hours, meaning = -MOST_HOURS, f"{meaning} A negative number goes back in time."
    parser.add_argument(
        "--hours", type=number_between(fewest_hours, MOST_HOURS), required=True, help=meaning
    )
    add_output_options(parser, shortest_step_s=0.01, to_folder=to_folder)


def add_output_options(
    parser: ArgumentParser, shortest_step_s: float, to_folder: bool = False
) -> None:
    parser.add_argument(
        "--step",
        type=number_between(shortest_step_s, 1e6),
        default=60.0,
        help="The states are this many seconds apart. The default is 60.",
    )
    name, meaning = "X.oem", "Write the OEM to this file."
    if to_folder:
        name, meaning = "DIR", "Write each satellite's OEM into this folder."
    parser.add_argument("--out", type=Path, required=True, metavar=name, help=meaning)
    add_environment_options(parser)


def add_environment_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--space-weather",
        metavar="FILE",
        action="append",
        help="Use this file for space weather. The option may be repeated. A CelesTrak file "
        "replaces the bundled data, and GFZ's and NOAA's files are laid over either.",
    )
    parser.add_argument(
        "--eop", metavar="FILE", help="Use only this CelesTrak or IERS file for Earth orientation."
    )


def environment_of(options: Namespace) -> Environment:
    """Load the environment that the options of `add_environment_options` ask for."""
    return load_environment(space_weather=options.space_weather, earth_orientation=options.eop)
