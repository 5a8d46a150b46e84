"""Orbits of any source, as screening reads them: in TEME, and NaN where they are not known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np
from sgp4.api import Satrec, SatrecArray

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.frames import for_states, rotate, teme_from_eme2000
from odcore.astro.mean_elements import MeanElements, sgp4_problem
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import J2000_JD, utc_from_tt
from odcore.histories.catalog import corrected_orbits
from odcore.histories.correction import CorrectedOrbit, states_teme_of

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
        return _in_metres(*self.satrec.sgp4_array(*_julian(tt_s)))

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


def sample(tracks: Sequence[Track], tt_s: Floats) -> Floats:
    """Returns states in TEME, with the shape (tracks, times, 6)."""
    plain = {row: one.satrec for row, one in enumerate(tracks) if type(one) is TleTrack}
    if plain:
        together = _in_metres(*SatrecArray(list(plain.values())).sgp4(*_julian(tt_s)))
        if len(plain) == len(tracks):
            return together
    states, utc_s = np.empty((len(tracks), len(tt_s), 6)), utc_from_tt(tt_s)
    if plain:
        states[list(plain)] = together
    corrected = {row: x.orbit for row, x in enumerate(tracks) if isinstance(x, CorrectedTrack)}
    if corrected:
        states[list(corrected)] = states_teme_of(list(corrected.values()), utc_s)
    for row, one in enumerate(tracks):
        if isinstance(one, TableTrack):
            states[row] = one.states_teme(tt_s)
    return states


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


def _in_metres(codes: np.ndarray, positions_km: Floats, velocities_km_s: Floats) -> Floats:
    states = np.empty((*codes.shape, 6))
    # The loop is over columns, because NumPy is slow on rows of three.
    for axis in range(3):
        np.multiply(positions_km[..., axis], 1e3, out=states[..., axis])
        np.multiply(velocities_km_s[..., axis], 1e3, out=states[..., 3 + axis])
    states[codes != 0] = np.nan
    return states
