"""Which satellites a fleet's files hold, and which of the files each one is in."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from dovecote.api.arguments import FilePath, one_or_many
from dovecote.api.errors import InputError
from dovecote.api.file_orbits import FileOrbit
from dovecote.api.measurements import MeasurementFiles
from odcore.formats.doppler import DopplerTable
from odcore.formats.gps import FixTable
from odcore.formats.identity import same_satellite
from odcore.formats.ranges import RangeTable
from odcore.formats.text import Document


@dataclass
class Member:
    """One satellite of a fleet, under the first id that the files use for it."""

    name: str
    fleet_files: MeasurementFiles
    guesses: list[FileOrbit]
    sets: list[FileOrbit]
    last_tt_s: float = -np.inf
    paths: dict[str, list[FilePath]] = field(default_factory=dict)

    def is_named(self, name: str) -> bool:
        orbits = self.guesses[:1] + self.sets[:1]
        return same_satellite(name, self.name) or any(one.is_of(name) for one in orbits)

    @property
    def files(self) -> MeasurementFiles:
        return replace(
            self.fleet_files,
            satellite=self.name,
            ranges=next(iter(self.paths.get("ranges", [])), None),
            doppler=self.paths.get("doppler"),
            gps=self.paths.get("gps"),
            tles=self.fleet_files.tles if self.sets else None,
        )


def members_of(
    files: MeasurementFiles, guesses: list[FileOrbit], sets: list[FileOrbit]
) -> list[Member]:
    """Return the satellites in the order of their ids. `sets` are the TLEs of `files.tles`."""
    members: list[Member] = []

    def member(name: str) -> Member:
        if found := next((one for one in members if one.is_named(name)), None):
            return found
        own_guesses = [one for one in guesses if one.is_of(name)]
        ids = own_guesses[0].ids if own_guesses else [name]
        own_sets = [one for one in sets if any(map(one.is_of, ids))]
        members.append(Member(name, files, own_guesses or own_sets, own_sets))
        return members[-1]

    for kind, path, document, table in _tables(files):
        names, which = np.unique(table.satellites, return_inverse=True)
        if not names[0]:
            raise document.error(None, "expected a column that names each row's satellite")
        for place, name in enumerate(names.tolist()):
            own = member(name)
            own.last_tt_s = max(own.last_tt_s, float(table.tt_s[which == place].max()))
            own.paths[kind] = list(dict.fromkeys([*own.paths.get(kind, []), path]))
    for name in dict.fromkeys(str(one.catalog_number or one.ids[0]) for one in sets):
        if not (own := member(name)).paths:
            own.last_tt_s = max(one.epoch_tt_s for one in own.sets)
    if not members:
        raise InputError("Give `ranges`, `doppler`, `gps` or `tles`, or several of them.")
    return sorted(members, key=lambda one: one.name)


def _tables(
    files: MeasurementFiles,
) -> Iterator[tuple[str, FilePath, Document, RangeTable | DopplerTable | FixTable]]:
    if files.ranges:
        yield "ranges", files.ranges, *files.tables.ranges(files.ranges, files.half_round_trip)
    for path in one_or_many(files.doppler or []):
        yield "doppler", path, *files.tables.doppler(path)
    for path in one_or_many(files.gps or []):
        yield "gps", path, *files.tables.fixes(path, files.columns)
