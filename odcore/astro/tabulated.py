"""An orbit given as tables of states, as in an OEM."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import Flags, Floats
from odcore.astro.kernels.interpolation import OSCULATING_POINTS, osculate
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import OutsideSpanError

_TOLERANCE_S = 2e-6
_LONGEST_STEP_RAD = 0.7


@dataclass(frozen=True)
class Table:
    tt_s: Floats
    states_eme2000: Floats
    start_tt_s: float
    end_tt_s: float
    covariance_tt_s: Floats = field(default_factory=lambda: np.empty(0))
    covariances_rtn: Floats = field(default_factory=lambda: np.empty((0, 6, 6)))

    def covers(self, tt_s: Floats) -> Flags:
        return (tt_s >= self.start_tt_s - _TOLERANCE_S) & (tt_s <= self.end_tt_s + _TOLERANCE_S)


@dataclass(frozen=True)
class TabulatedOrbit:
    tables: Sequence[Table]
    # Each row has a time, the share of the along-track sigma that the density forecast causes, and
    # the sigma of that forecast as a share of the density. Only our own predictions have rows.
    density_response: Floats = field(default_factory=lambda: np.empty((0, 3)))

    @classmethod
    def of(
        cls,
        tt_s: Floats,
        states_eme2000: Floats,
        covariances_rtn: Floats | None = None,
        density_response: Floats | None = None,
    ) -> "TabulatedOrbit":
        """Returns a one-table orbit, usable throughout, with covariances at all states or none."""
        covariances = () if covariances_rtn is None else (tt_s, covariances_rtn)
        tables = [Table(tt_s, states_eme2000, tt_s[0], tt_s[-1], *covariances)]
        return cls(tables) if density_response is None else cls(tables, density_response)

    def states(self, tt_s: Floats) -> Floats:
        """Interpolates the states, never across two tables or outside one. An epoch may repeat."""
        states = self.states_where_known(tt_s)
        if (missing := np.isnan(states[:, 0])).any():
            if any(table.covers(tt_s[missing]).any() for table in self.tables):
                raise OutsideSpanError("The ephemeris's states are too far apart to interpolate.")
            raise OutsideSpanError(f"The ephemeris does not cover {iso_z(tt_s[missing][0])}.")
        return states

    def states_where_known(self, tt_s: Floats) -> Floats:
        """Returns the states, with NaN at times that cannot be interpolated."""
        states = np.full((len(tt_s), 6), np.nan)
        for table in self.tables:
            if (inside := table.covers(tt_s)).any():
                states[inside] = _interpolate(table, tt_s[inside])
        return states

    def covariances_rtn(self, tt_s: Floats) -> Floats:
        """Returns (n, 6, 6), or NaN where there is no covariance.

        In RTN, covariances are smooth enough for linear interpolation.
        """
        result = np.full((len(tt_s), 6, 6), np.nan)
        for table in self.tables:
            known_tt_s, known = table.covariance_tt_s, table.covariances_rtn
            if not len(known):
                continue
            inside = abs(tt_s - np.clip(tt_s, known_tt_s[0], known_tt_s[-1])) <= _TOLERANCE_S
            place = np.interp(tt_s[inside], known_tt_s, np.arange(len(known)))
            before, share = place.astype(int), (place % 1)[:, None, None]
            after = np.minimum(before + 1, len(known) - 1)
            result[inside] = (1 - share) * known[before] + share * known[after]
        return result

    def density_terms(self, tt_s: Floats) -> tuple[Floats, Floats]:
        """Returns the density forecast's sigmas (n,), and the RTN shifts (n, 3) that they cause.

        Both are NaN if the orbit has no response. Denser air moves a satellite ahead, and the
        other axes follow as the covariance says, so a shift never exceeds the covariance.
        """
        if not len(self.density_response):
            return np.full(len(tt_s), np.nan), np.full((len(tt_s), 3), np.nan)
        known_tt_s, *columns = self.density_response.T
        shares, sigmas = (np.interp(tt_s, known_tt_s, column) for column in columns)
        with_along_m2 = self.covariances_rtn(tt_s)[:, :3, 1]
        return sigmas, with_along_m2 * (shares / np.sqrt(with_along_m2[:, 1]))[:, None]


def _interpolate(table: Table, tt_s: Floats) -> Floats:
    count = min(OSCULATING_POINTS, len(table.tt_s))
    firsts = np.clip(np.searchsorted(table.tt_s, tt_s) - count // 2, 0, len(table.tt_s) - count)
    # The arrays always have one type and layout, so that the kernel is compiled only once.
    known_tt_s, known, tt_s = (
        np.require(one, float, ["C", "W"]) for one in (table.tt_s, table.states_eme2000, tt_s)
    )
    return osculate(known_tt_s, known, firsts, count, tt_s, _LONGEST_STEP_RAD)
