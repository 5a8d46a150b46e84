"""List every close approach between a fleet and a catalog, as CSV."""

import csv
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence

from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import OLDEST_TLE, TleTrack, Track
from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import (
    add_environment_options,
    environment_of,
    instant,
    number_between,
)
from dovecote.file_commands.output import progress, warn
from dovecote.file_commands.screened_objects import read_objects, without_own_entries
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import iso_z
from odcore.formats.table import as_text

_COLUMNS = "primary,secondary,tca,miss_km,speed_km_s,radial_km,along_km,cross_km"
_kilometres = number_between(0.001, 500)

# Programs may still use this type, which gives each object's track and name.
Named = dict[str, tuple[Track, str]]


def add_arguments(parser: ArgumentParser) -> None:
    kinds = "TLEs, OMM, or ephemerides (OEM, OCM, modified ITC)"
    parser.add_argument("--fleet", nargs="+", required=True, metavar="FILE", help=kinds)
    parser.add_argument("--catalog", nargs="+", required=True, metavar="FILE", help="the same")
    parser.add_argument("--start", type=instant, required=True, metavar="TIME")
    parser.add_argument("--days", type=number_between(1e-4, 366), required=True)
    volume = parser.add_mutually_exclusive_group(required=True)
    volume.add_argument("--km", type=_kilometres, help="the radius of a sphere")
    volume.add_argument(
        "--rtn-km", type=_ellipsoid, metavar="R,T,N", help="an ellipsoid's semi-axes"
    )
    add_environment_options(parser)


def run(options: Namespace) -> None:
    orientation = environment_of(options).orientation
    fleet = read_objects(options.fleet, options.start, orientation, is_catalog=False)
    catalog = read_objects(options.catalog, options.start, orientation, is_catalog=True)
    # Of a pair within the fleet, the lower number is first.
    fleet.sort(key=lambda one: (len(one.label), one.label))
    objects = fleet + without_own_entries(catalog, fleet, options.start)
    names, titles = [one.label for one in objects], [one.title for one in objects]
    tracks = [one.track for one in objects]
    found = screen(
        tracks[: len(fleet)],
        tracks[len(fleet) :],
        options.start,
        options.start + options.days * DAY_S,
        options.rtn_km or Volume.sphere(1e3 * options.km),
        progress=progress("Screening"),
    )
    warn(
        f"{'FLEET SATELLITE' if row < len(fleet) else 'Object'} {names[row]} is not wholly "
        f"screened from {iso_z(round(gap.tt_s, 3))}. {gap.reason}."
        for row, gap in sorted(found.gaps.items())
    )
    _warn_of_old_tles(names, tracks, options.start)
    if (
        sum(row < len(fleet) and gap.tt_s == options.start for row, gap in found.gaps.items())
        == len(fleet)
        and not found.approaches
    ):
        raise CommandFailedError(
            "No orbit of the fleet is known at the start, so this is no all clear."
        )
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*_COLUMNS.split(","), "primary_name", "secondary_name"])
    for one in found.approaches:
        figures = (f"{value / 1e3:.4f}" for value in (one.miss_m, one.speed_m_s, *one.miss_rtn_m))
        pair = one.primary, one.secondary
        tca = iso_z(round(one.tca_tt_s, 3))
        writer.writerow(
            [*(names[n] for n in pair), tca, *figures, *(as_text(titles[n]) for n in pair)]
        )
    print(
        f"Screened {len(fleet):,} against {len(names) - len(fleet):,} other objects. Close "
        f"approaches: {len(found.approaches):,}. Not wholly screened: {len(found.gaps):,}.",
        file=sys.stderr,
    )


def _warn_of_old_tles(names: Sequence[str], tracks: Sequence[Track], start_tt_s: float) -> None:
    old = [
        name
        for name, track in zip(names, tracks, strict=True)
        if isinstance(track, TleTrack)
        and abs(track.elements.epoch_tt_s - start_tt_s) > OLDEST_TLE.total_seconds()
    ]
    if old:
        listed = ", ".join(old[:10]) + (", ..." if len(old) > 10 else "")
        warn(
            [
                f"TLEs over {OLDEST_TLE.days} days from the start, whose objects may be anywhere "
                f"along their orbits: {len(old):,} ({listed})."
            ]
        )


def _ellipsoid(text: str) -> Volume:
    if len(sizes := text.split(",")) != 3:
        raise ArgumentTypeError(f"expected three sizes like 0.4,44,51, found {text!r}")
    return Volume(*(1e3 * _kilometres(size) for size in sizes))
