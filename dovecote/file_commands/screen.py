"""List every close approach between a fleet and a catalog, as CSV."""

import csv
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence

from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import OLDEST_TLE, TableTrack, TleTrack, Track
from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import (
    add_environment_options,
    environment_of,
    instant,
    number_between,
)
from dovecote.file_commands.output import progress, warn
from odcore.astro.constants import DAY_S
from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.astro.timescales import iso_z
from odcore.formats.detect import read_any
from odcore.formats.element_set import ElementSet, ElementSets
from odcore.formats.oem_reader import OrbitEphemeris
from odcore.formats.table import as_text
from odcore.formats.text import read_document

_COLUMNS = "primary,secondary,tca,miss_km,speed_km_s,radial_km,along_km,cross_km"
_kilometres = number_between(0.001, 500)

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
    fleet = _read(options.fleet, options, is_catalog=False)
    catalog = _read(options.catalog, options, is_catalog=True)
    # A satellite's own entry is no threat. Of a pair within the fleet, the lower number is first.
    names = sorted(fleet, key=lambda name: (len(name), name))
    names += [name for name in catalog if name not in fleet]
    tracks, titles = zip(*((fleet.get(name) or catalog[name]) for name in names), strict=True)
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


def _read(paths: Sequence[str], options: Namespace, is_catalog: bool) -> Named:
    """For each object its ephemeris, or else the element set nearest to the start."""
    sets: dict[str, ElementSet] = {}
    tables: Named = {}
    for document in map(read_document, paths):
        match read_any(document, is_catalog=is_catalog):
            case ElementSets() as contents:
                warn(f"Skipped, and so not screened: {error}" for error in contents.skipped)
                for entry in contents.sets:
                    is_lent = entry.hardware_id and entry.catalog_number in PLACEHOLDER_NUMBERS
                    name = entry.hardware_id if is_lent else str(entry.catalog_number)
                    if (other := sets.setdefault(name, entry)) is not entry:
                        sets[name] = min(
                            entry, other, key=lambda e: abs(e.elements.epoch_tt_s - options.start)
                        )
            case OrbitEphemeris() as contents:
                first = contents.segments[0]
                same = (name for name, one in sets.items() if one.cospar_id == first.object_id)
                name = str(contents.catalog_number or next(same, first.object_id))
                orbit = contents.orbit(environment_of(options).orientation)
                if name in tables:
                    raise document.error(None, f"is a second ephemeris of {name}")
                tables[name] = TableTrack(orbit), first.name
            case _:
                raise document.error(None, "expected TLEs, OMM or an ephemeris")
    return {name: (TleTrack(one.elements), one.name) for name, one in sets.items()} | tables
