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
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import J2000_JD, utc_from_tt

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
    satrecs = [one.satrec for one in tracks if isinstance(one, TleTrack)]
    if satrecs and len(satrecs) == len(tracks):
        return _in_metres(*SatrecArray(satrecs).sgp4(*_julian(tt_s)))
    return np.reshape([one.states_teme(tt_s) for one in tracks], (len(tracks), len(tt_s), 6))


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
