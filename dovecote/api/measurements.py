"""One satellite's measurements and attitude, from files that may hold a whole fleet's."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from dovecote.api.arguments import Columns, FilePath, document_of, mapping_of, one_or_many
from dovecote.api.errors import InputError
from dovecote.api.stations import Stations, ground_stations
from odcore.astro.attitude import Shape
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.ground_station import GroundStation
from odcore.estimation.doppler import doppler_tracking
from odcore.estimation.gps import Fixes
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.formats.attitude import read_designs, read_windows
from odcore.formats.detect import (
    is_tdm,
    read_doppler_in_any_form,
    read_fixes_in_any_form,
    read_ranges_in_any_form,
)
from odcore.formats.doppler import DopplerTable
from odcore.formats.gps import FixTable
from odcore.formats.identity import same_satellite
from odcore.formats.ranges import RangeTable
from odcore.formats.sp3 import is_sp3
from odcore.formats.stations import station_key
from odcore.formats.text import Document, quoted

T = TypeVar("T")


@dataclass(frozen=True)
class Measured:
    # This is the satellite's name in the files. It is blank if they give none.
    subject: str
    ranges: Tracking
    fixes: Fixes
    attitude: Steps
    shape: Shape | None
    warnings: list[str]
    is_from_tdm: bool = False
    doppler: Tracking = field(default_factory=Tracking.empty)

    @property
    def from_stations(self) -> Tracking:
        return self.ranges + self.doppler


class Tables:
    """Reads each file once, however many satellites are taken from it."""

    def __init__(self) -> None:
        self._read: dict[tuple[str, str], tuple[Document, Any]] = {}

    def ranges(self, path: FilePath, half_round_trip: bool) -> tuple[Document, RangeTable]:
        return self._of("ranges", path, lambda one: read_ranges_in_any_form(one, half_round_trip))

    def doppler(self, path: FilePath) -> tuple[Document, DopplerTable]:
        return self._of("doppler", path, read_doppler_in_any_form)

    def fixes(self, path: FilePath, columns: Columns | None) -> tuple[Document, FixTable]:
        mapping = mapping_of(columns)
        return self._of("gps", path, lambda one: read_fixes_in_any_form(one, mapping))

    def _of(self, name: str, path: FilePath, read: Callable[[Document], T]) -> tuple[Document, T]:
        if (key := (name, str(path))) not in self._read:
            document = document_of(name, path)
            self._read[key] = document, read(document)
        return self._read[key]


@dataclass(frozen=True, kw_only=True)
class MeasurementFiles:
    """The arguments of `fit` that say where the measurements are, and how to read them."""

    ranges: FilePath | None
    stations: Stations | None
    gps: FilePath | Sequence[FilePath] | None
    satellite: str | int | None
    attitude: FilePath | None
    design: FilePath | None
    half_round_trip: bool
    columns: Columns | None = None
    doppler: FilePath | Sequence[FilePath] | None = None
    tles: FilePath | Sequence[FilePath] | None = None
    tables: Tables = field(default_factory=Tables)
    # A fleet's attitude file need not have a window of every satellite.
    is_of_fleet: bool = False

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "MeasurementFiles":
        """Return the files that a call's arguments name."""
        return cls(
            **{one.name: arguments[one.name] for one in fields(cls) if one.name in arguments}
        )


def read_measurements(files: MeasurementFiles, known_as: Collection[str] = ()) -> Measured:
    """Read the files. The ids in `known_as` choose the satellite if `files` names none."""
    if not (files.ranges or files.gps or files.doppler or files.tles):
        raise InputError("Give `ranges`, `doppler`, `gps` or `tles`, or several of them.")
    needs_stations = "ranges" if files.ranges else "doppler" if files.doppler else ""
    if needs_stations and not files.stations:
        raise InputError(f"`{needs_stations}` needs `stations`.")
    stations = ground_stations(files.stations or []) if needs_stations else []
    subject, ranges, is_from_tdm = str(files.satellite or ""), Tracking.empty(), False
    if files.ranges:
        document, ranged = files.tables.ranges(files.ranges, files.half_round_trip)
        subject, ranges = _ranges(document, ranged, stations, subject, known_as)
        is_from_tdm = is_tdm(document)

    subject, doppler = read_doppler_files(
        files.doppler or [], stations, subject, known_as, files.tables
    )

    parts = []
    for path in one_or_many(files.gps or []):
        document, table = files.tables.fixes(path, files.columns)
        # SP3 has its own names for satellites, so the only satellite in a file is taken as ours.
        subject, rows = _own_rows(document, table.satellites, subject, known_as, is_sp3(document))
        values = (table.positions_itrf_m, table.stated_sigma_m, table.velocities_itrf_m_s)
        parts.append(Fixes(table.tt_s, *values).where(rows))
    fixes = Fixes.joined(parts)

    if files.tles:
        subject = subject or next(iter(known_as), "")
    shape, attitude, warnings = None, CONSTANT, []
    if files.design:
        document = document_of("design", files.design)
        shape, *others = read_designs(document).shapes.values()
        if others:
            raise document.error(None, "expected one design, found several")
    if files.attitude:
        rows_read = read_windows(document_of("attitude", files.attitude)).rows
        aliases = _aliases(subject, known_as)
        windows = [
            window for _, name, window in rows_read if any(same_satellite(name, a) for a in aliases)
        ]
        if not (windows or files.is_of_fleet):
            warnings.append(f"The attitude file has no window of {subject or 'this satellite'}.")
        attitude = (shape or Shape()).drag_scale(windows)
    return Measured(subject, ranges, fixes, attitude, shape, warnings, is_from_tdm, doppler)


def read_doppler_files(
    paths: FilePath | Sequence[FilePath],
    stations: Sequence[GroundStation],
    subject: str,
    known_as: Collection[str],
    tables: Tables | None = None,
) -> tuple[str, Tracking]:
    """Return the satellite's name, which the files give if `subject` is blank, and its Doppler."""
    parts = [np.empty((0, 5))]
    for path in one_or_many(paths):
        document, table = (tables or Tables()).doppler(path)
        subject, rows = _own_rows(document, table.satellites, subject, known_as)
        places = _places(document, table, rows, stations)
        values = (table.tt_s, table.links, table.values, table.interval_s)
        parts.append(np.column_stack([places, *(column[rows] for column in values)]))
    # A repeated row would count twice, and make the orbit look more certain than it is.
    place, tt_s, links, *others = np.unique(np.vstack(parts), axis=0).T
    return subject, doppler_tracking(stations, place.astype(int), tt_s, links.astype(int), *others)


def _own_rows(
    document: Document,
    names: list[str],
    subject: str,
    known_as: Collection[str],
    has_own_names: bool = False,
) -> tuple[str, np.ndarray]:
    """Return the subject, which the file gives if it is blank so far, and the subject's rows."""
    if len(set(names)) == 1 and (has_own_names or not names[0]):
        return subject or next(iter(known_as), names[0]), np.arange(len(names))
    aliases = _aliases(subject, known_as) if subject else []
    present = [a for a in aliases if any(same_satellite(name, a) for name in set(names))]
    own = _pick(document, names, next(iter(present), subject), known_as)
    return subject or own, _rows_of(own, names)


def _places(
    document: Document,
    table: RangeTable | DopplerTable,
    rows: np.ndarray,
    stations: Sequence[GroundStation],
) -> np.ndarray:
    """Return the index in `stations` of each row's station."""
    by_key = {station_key(station.name): place for place, station in enumerate(stations)}
    by_name = {name: by_key.get(station_key(name), -1) for name in set(table.stations)}
    places = np.array([by_name[table.stations[row]] for row in rows])
    if places.min() < 0:
        row = rows[np.argmin(places)]
        raise document.error(
            table.lines[row], f"the station {quoted(table.stations[row])} is not in `stations`"
        )
    return places


def _aliases(subject: str, known_as: Collection[str]) -> list[str]:
    """Return the subject's ids. They include the guess's ids if the guess is the same object."""
    is_own = any(same_satellite(one, subject) for one in known_as)
    return [subject, *(known_as if is_own else ())]


def _ranges(
    document: Document,
    table: RangeTable,
    stations: Sequence[GroundStation],
    wanted: str,
    known_as: Collection[str],
) -> tuple[str, Tracking]:
    # The file may know the satellite by another of its ids.
    aliases, names = _aliases(wanted, known_as) if wanted else [], set(table.satellites)
    present = (one for one in aliases if any(same_satellite(name, one) for name in names))
    own = _pick(document, table.satellites, next(present, wanted), known_as)
    subject, rows = wanted or own, _rows_of(own, table.satellites)
    sensor = _places(document, table, rows, stations)
    for station in (stations[place] for place in np.unique(sensor).tolist()):
        if np.isnan(station.sigma_m):
            raise InputError(
                f"The station {station.name} needs `sigma_m`, which is its range noise in metres."
            )
    # A repeated row would count twice, and make the orbit look more certain than it is.
    distinct = np.unique(np.column_stack([sensor, table.tt_s[rows], table.range_m[rows]]), axis=0)
    if repeats := len(rows) - len(distinct):
        document.note(
            f"Ranges that repeat another row exactly are left out. Their count is {repeats:,}."
        )
    is_ranging = np.isfinite([station.sigma_m for station in stations])
    sensors = [Ranging(stations[place]) for place in np.flatnonzero(is_ranging).tolist()]
    sensor = (np.cumsum(is_ranging) - 1)[distinct[:, 0].astype(int)]
    return subject, Tracking.of(sensors, sensor, distinct[:, 1], distinct[:, 2])


def _pick(
    document: Document, names: list[str], wanted: str | None, known_as: Collection[str]
) -> str:
    distinct = list(dict.fromkeys(names))
    if wanted:
        if not any(same_satellite(name, wanted) for name in distinct):
            raise document.error(None, f"The file has no measurement of {wanted}.")
        return wanted
    if all(same_satellite(name, distinct[0]) for name in distinct):
        return distinct[0]
    named = [name for name in distinct if any(same_satellite(name, one) for one in known_as)]
    if len(named) != 1:
        raise document.error(
            None, f"The file holds {len(distinct)} satellites, so choose with `satellite`."
        )
    return named[0]


def _rows_of(subject: str, names: list[str]) -> np.ndarray:
    spellings = {name for name in set(names) if same_satellite(name, subject)}
    return np.flatnonzero([name in spellings for name in names])
