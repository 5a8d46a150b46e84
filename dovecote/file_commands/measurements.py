"""One satellite's measurements and attitude, from files that may hold a whole fleet's."""

from argparse import ArgumentParser, Namespace
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dovecote.file_commands import CommandFailedError
from dovecote.file_commands.options import add_tdm_option
from odcore.astro.attitude import Shape
from odcore.astro.force_model import CONSTANT, Steps
from odcore.estimation.gps import Fixes
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.formats.attitude import read_designs, read_windows
from odcore.formats.detect import read_fixes_in_any_form, read_ranges_in_any_form
from odcore.formats.identity import same_satellite
from odcore.formats.sp3 import is_sp3
from odcore.formats.stations import read_stations
from odcore.formats.text import Document, quoted, read_document


@dataclass(frozen=True)
class Measured:
    # As the files name it. Blank if they do not.
    subject: str
    ranges: Tracking
    fixes: Fixes
    attitude: Steps
    shape: Shape | None
    warnings: list[str]


def add_measurement_options(parser: ArgumentParser, gps_required: bool = False) -> None:
    parser.add_argument("--ranges", metavar="FILE", help="a table or a TDM")
    parser.add_argument("--stations", metavar="FILE", help="needed with --ranges")
    parser.add_argument(
        "--gps",
        metavar="FILE",
        nargs="+",
        action="extend",
        required=gps_required,
        help="tables or SP3",
    )
    parser.add_argument("--satellite", metavar="ID", help="which, if the files hold several")
    parser.add_argument("--attitude", metavar="FILE", help="high-drag and minimum-area windows")
    parser.add_argument("--design", metavar="FILE", help="its mass and areas (a Dove's areas)")
    add_tdm_option(parser)


def read_measured(options: Namespace, known_as: Collection[str] = ()) -> Measured:
    """`known_as` may pick the satellite out where the options do not."""
    if not options.ranges and not options.gps:
        raise CommandFailedError("Give --ranges, --gps or both.")
    if options.ranges and not options.stations:
        raise CommandFailedError("--ranges needs --stations.")
    subject, ranges = options.satellite or "", Tracking.empty()
    if options.ranges:
        subject, ranges = _ranges(options, known_as)

    parts = [(np.empty(0), np.empty((0, 3)), np.empty(0))]
    for document in map(read_document, options.gps or []):
        table = read_fixes_in_any_form(document)
        names = table.satellites
        # SP3 has its own names for satellites, so one alone in its file is taken as ours.
        if len(set(names)) == 1 and (is_sp3(document) or not names[0]):
            own, subject = names[0], subject or next(iter(known_as), names[0])
        else:
            aliases = _aliases(subject, known_as) if subject else []
            present = [a for a in aliases if any(same_satellite(name, a) for name in set(names))]
            own = _pick(document, names, next(iter(present), subject), known_as)
            subject = subject or own
        rows = _rows_of(own, names)
        parts.append((table.tt_s[rows], table.positions_itrf_m[rows], table.sigma_m[rows]))
    fixes = Fixes(*map(np.concatenate, zip(*parts, strict=True)))

    shape, attitude, warnings = None, CONSTANT, []
    if options.design:
        shape, *others = read_designs(document := read_document(options.design)).shapes.values()
        if others:
            raise document.error(None, "expected one design, found several")
    if options.attitude:
        rows_read, aliases = (
            read_windows(read_document(options.attitude)).rows,
            _aliases(subject, known_as),
        )
        windows = [
            window for _, name, window in rows_read if any(same_satellite(name, a) for a in aliases)
        ]
        if not windows:
            warnings.append(f"The attitude file has no window of {subject or 'this satellite'}.")
        attitude = (shape or Shape()).drag_scale(windows)
    return Measured(subject, ranges, fixes, attitude, shape, warnings)


def _aliases(subject: str, known_as: Collection[str]) -> list[str]:
    """The guess's ids are the subject's only if the guess is of the subject."""
    is_own = any(same_satellite(one, subject) for one in known_as)
    return [subject, *(known_as if is_own else ())]


def _ranges(options: Namespace, known_as: Collection[str]) -> tuple[str, Tracking]:
    stations = read_stations(read_document(options.stations)).stations
    document = read_document(options.ranges)
    table = read_ranges_in_any_form(document, options.half_round_trip)
    subject = _pick(document, table.satellites, options.satellite, known_as)
    rows = _rows_of(subject, table.satellites)
    places = {station.name.upper(): place for place, station in enumerate(stations)}
    sensor = np.array(
        [places.get(" ".join(table.stations[row].upper().split()), -1) for row in rows]
    )
    if sensor.min() < 0:
        row = rows[np.argmin(sensor)]
        raise document.error(
            table.lines[row],
            f"the station {quoted(table.stations[row])} is not in {options.stations}",
        )
    # A repeated row would count twice, and make the orbit look more certain than it is.
    distinct = np.unique(np.column_stack([sensor, table.tt_s[rows], table.range_m[rows]]), axis=0)
    if repeats := len(rows) - len(distinct):
        document.note(f"Ranges left out as exact repeats: {repeats:,}.")
    sensors = [Ranging(station) for station in stations]
    return subject, Tracking.of(sensors, distinct[:, 0].astype(int), distinct[:, 1], distinct[:, 2])


def _pick(
    document: Document, names: list[str], wanted: str | None, known_as: Collection[str]
) -> str:
    distinct = list(dict.fromkeys(names))
    if wanted:
        if not any(same_satellite(name, wanted) for name in distinct):
            raise document.error(None, f"has no measurement of {wanted}")
        return wanted
    if all(same_satellite(name, distinct[0]) for name in distinct):
        return distinct[0]
    named = [name for name in distinct if any(same_satellite(name, one) for one in known_as)]
    if len(named) != 1:
        raise document.error(None, f"holds {len(distinct)} satellites; choose with --satellite")
    return named[0]


def _rows_of(subject: str, names: list[str]) -> np.ndarray:
    spellings = {name for name in set(names) if same_satellite(name, subject)}
    return np.flatnonzero([name in spellings for name in names])
