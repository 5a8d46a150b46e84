"""List every close approach between a fleet and a catalog, or within a catalog, as CSV."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from conjunctions.analysis.screening import Volume
from dovecote import api
from dovecote.file_commands.options import (
    add_environment_options,
    environment_of,
    instant,
    number_between,
)
from dovecote.file_commands.output import progress, warn
from odcore.astro.timescales import iso_z

_kilometres = number_between(0.001, 500)


def add_arguments(parser: ArgumentParser) -> None:
    kinds = "TLEs, OMMs or ephemerides (OEM, OCM, modified ITC, STK, CPF or SP3)"
    files: dict[str, Any] = {"nargs": "+", "metavar": "FILE", "default": []}
    parser.add_argument("--fleet", help=f"Read the fleet from these {kinds}.", **files)
    parser.add_argument(
        "--catalog",
        required=True,
        help=f"Read the other objects from these {kinds}. Without --fleet, screen them all "
        "against each other.",
        **files,
    )
    parser.add_argument(
        "--start", type=instant, required=True, metavar="TIME", help="Search from this time."
    )
    parser.add_argument(
        "--days", type=number_between(1e-4, 366), required=True, help="Search this many days."
    )
    volume = parser.add_mutually_exclusive_group(required=True)
    volume.add_argument("--km", type=_kilometres, help="Search a sphere of this radius.")
    volume.add_argument(
        "--rtn-km",
        type=_ellipsoid,
        metavar="R,T,N",
        help="Search an ellipsoid with these radial, transverse and normal semi-axes.",
    )
    parser.add_argument(
        "--correct-drag",
        action="store_true",
        help="Fly low objects with the drag that their earlier TLEs show, not with plain SGP4.",
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    volume = options.rtn_km or Volume.sphere(1e3 * options.km)
    screening = api.screen(
        options.fleet or None,
        options.catalog,
        start=iso_z(options.start),
        days=options.days,
        semi_axes_rtn_m=volume.axes_m.tolist(),
        environment=environment_of(options),
        progress=progress("Screening"),
        correct_drag=getattr(options, "correct_drag", False),
    )
    warn(screening.warnings)
    print(screening.to_csv(), end="")
    if screening.corrected_count:
        print(f"Objects with corrected drag: {screening.corrected_count:,}.", file=sys.stderr)
    fleet = f"Fleet satellites: {screening.fleet_count:,}. Other objects"
    print(
        f"{fleet if options.fleet else 'Objects'}: {screening.catalog_count:,}. "
        f"Close approaches: {len(screening.approaches):,}. "
        f"Objects not fully screened: {len(screening.gaps):,}.",
        file=sys.stderr,
    )


def _ellipsoid(text: str) -> Volume:
    sizes = text.split(",")
    if len(sizes) != 3:
        raise ArgumentTypeError(f"expected three sizes like 0.4,44,51, found {text!r}")
    return Volume(*(1e3 * _kilometres(size) for size in sizes))
