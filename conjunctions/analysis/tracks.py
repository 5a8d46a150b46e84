"""Orbits of any source, as screening reads them: in TEME, and NaN where they are not known."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
from sgp4.api import Satrec

from odcore.astro.constants import DAY_S, Floats, Ints
from odcore.astro.frames import for_states, rotate, teme_from_eme2000
from odcore.astro.many_tles import ManyTles
from odcore.astro.mean_elements import MeanElements, sgp4_problem, states_of_sgp4
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import J2000_JD, utc_from_tt
from odcore.histories.catalog import corrected_orbits
from odcore.histories.correction import CorrectedOrbit, CorrectedOrbits

# A TLE older than this limit does not show where its object is.
OLDEST_TLE = timedelta(days=30)
_UTC_ORIGIN_JD = J2000_JD - 0.5


@dataclass(frozen=True, eq=False)
class TleTrack:
    elements: MeanElements

    @cached_property
    def satrec(self) -> Satrec:
        return self.elements.satrec()

    def states_teme(self, tt_s: Floats) -> Floats:
        return states_of_sgp4(*self.satrec.sgp4_array(*_julian(tt_s)))

    def problem_at(self, tt_s: float) -> str:
        code = self.satrec.sgp4(*_julian(np.array(tt_s)))[0]
        # Pages and commands add the full stop.
        return sgp4_problem(code).removesuffix(".") if code else "SGP4 gives no valid orbit"


@dataclass(frozen=True, eq=False)
class CorrectedTrack(TleTrack):
    """A TLE that is flown with the drag of its object's history, in place of its B*."""

    orbit: CorrectedOrbit

    def states_teme(self, tt_s: Floats) -> Floats:
        return self.orbit.states_teme(utc_from_tt(tt_s))


@dataclass(frozen=True, eq=False)
class TableTrack:
    orbit: TabulatedOrbit

    @cached_property
    def _in_teme(self) -> TabulatedOrbit:
        """The tables are rotated once. TEME moves too slowly to affect the interpolation."""
        tables = []
        for table in self.orbit.tables:
            rotations = for_states(teme_from_eme2000(table.tt_s))
            tables.append(replace(table, states_eme2000=rotate(rotations, table.states_eme2000)))
        return TabulatedOrbit(tables)

    def states_teme(self, tt_s: Floats) -> Floats:
        return self._in_teme.states_where_known(tt_s)

    def problem_at(self, tt_s: float) -> str:
        return "Its ephemeris does not cover that time"


Track = TleTrack | TableTrack


class TrackSet:
    """Many tracks, of which all the TLEs are flown together."""

    def __init__(self, tracks: Sequence[Track]) -> None:
        self._tracks = tracks
        plain = {row: one.elements for row, one in enumerate(tracks) if type(one) is TleTrack}
        corrected = {row: x.orbit for row, x in enumerate(tracks) if isinstance(x, CorrectedTrack)}
        self.is_table = np.array([isinstance(one, TableTrack) for one in tracks], bool)
        # Each group has every track's row within the group, or -1 for a track of another kind.
        self._groups: list[tuple[Ints, ManyTles | CorrectedOrbits]] = []
        if plain:
            self._groups.append((self._places(plain), ManyTles(list(plain.values()))))
        if corrected:
            self._groups.append((self._places(corrected), CorrectedOrbits([*corrected.values()])))

    def __getitem__(self, row: int) -> Track:
        return self._tracks[row]

    def __len__(self) -> int:
        return len(self._tracks)

    def states_teme(self, rows: Ints, tt_s: Floats) -> Floats:
        """Returns (rows, times, 6) states. The times are shared, or there is a row for each."""
        states, shape = np.empty((len(rows), tt_s.shape[-1], 6)), (len(rows), tt_s.shape[-1])
        utc_s = np.broadcast_to(utc_from_tt(tt_s), shape)
        for places, group in self._groups:
            if (is_member := places[rows] >= 0).all():
                return group.states_teme(places[rows], utc_s)
            states[is_member] = group.states_teme(places[rows[is_member]], utc_s[is_member])
        tables, tt_s = np.flatnonzero(self.is_table[rows]), np.broadcast_to(tt_s, shape)
        tables = tables[np.argsort(rows[tables], kind="stable")]
        for same in np.split(tables, np.flatnonzero(np.diff(rows[tables])) + 1):
            if len(same):
                found = self._tracks[rows[same[0]]].states_teme(tt_s[same].ravel())
                states[same] = found.reshape(len(same), -1, 6)
        return states

    def _places(self, rows: Collection[int]) -> Ints:
        places = np.full(len(self), -1)
        places[list(rows)] = np.arange(len(rows))
        return places


def sample(tracks: Sequence[Track], tt_s: Floats) -> Floats:
    """Returns states in TEME, with the shape (tracks, times, 6)."""
    return TrackSet(tracks).states_teme(np.arange(len(tracks)), tt_s)


def with_corrections(
    tracks: Sequence[TleTrack],
    histories: Sequence[Sequence[MeanElements]],
    weather: SpaceWeather,
    end_tt_s: float,
) -> list[TleTrack]:
    """Returns each track corrected by the older TLEs of its history, or else as it was."""
    known = [
        [*(one for one in history if one.epoch < track.elements.epoch), track.elements]
        for track, history in zip(tracks, histories, strict=True)
    ]
    return [
        CorrectedTrack(track.elements, orbit) if orbit else track
        for track, orbit in zip(tracks, corrected_orbits(known, weather, end_tt_s), strict=True)
    ]


def _julian(tt_s: Floats) -> tuple[Floats, Floats]:
    days, seconds = np.divmod(utc_from_tt(tt_s), DAY_S)
    return _UTC_ORIGIN_JD + days, seconds / DAY_S
