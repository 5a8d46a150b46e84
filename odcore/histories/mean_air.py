"""The density that a revolution meets on average, in one table that serves a whole catalog."""

from functools import lru_cache
from threading import Lock

import numpy as np
import pymsis

from odcore.astro.atmosphere import AtmosphereError
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats, Ints
from odcore.astro.space_weather import SLOT_S, SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN_64

# The levels are closer together low down, where the scale height changes fastest.
_LEVELS_M = 1e3 * np.concatenate(
    [np.arange(110, 200, 15), np.arange(200, 350, 30), np.arange(350, 1001, 50)]
)
# A polar orbit spends the same time at each latitude. Each point has another local time.
_POINTS = 12
_LATITUDES_DEG = 180 * (np.arange(_POINTS) + 0.5) / _POINTS - 90
_MIDNIGHT_LONGITUDES_DEG = 360 * (np.arange(_POINTS) * 5 % _POINTS) / _POINTS
# The Earth's flattening and J2 put such an orbit this far above its mean altitude.
_LIFT_M = 15e3


class MeanAir:
    """NRLMSISE-00, averaged over the globe for each height and three-hour slot.

    An orbit's own local time changes its density by a nearly constant factor, which is fitted with
    its drag. Each value is worked out when it is first needed.
    """

    def __init__(self, weather: SpaceWeather) -> None:
        self.weather, self._first_slot = weather, 0
        self._logs = np.empty((0, len(_LEVELS_M)))
        self._lock = Lock()

    def gains_m_s2(self, semi_major_axis_m: Floats, slots: Ints) -> Floats:
        """Returns the acceleration along track that drag gives a satellite with a Cd A/m of 1.

        Drag lowers the orbit, so the satellite gains on its old place at three times the drag.
        """
        heights_m = semi_major_axis_m - WGS84_RADIUS_M + _LIFT_M
        below = np.clip(np.searchsorted(_LEVELS_M, heights_m) - 1, 0, len(_LEVELS_M) - 2)
        share = (heights_m - _LEVELS_M[below]) / np.diff(_LEVELS_M)[below]
        with self._lock:
            low, high = self._at(slots, below), self._at(slots, below + 1)
        densities_kg_m3 = np.exp(low + np.maximum(share, 0) * (high - low))
        return 1.5 * densities_kg_m3 * EARTH_GM_M3_S2 / semi_major_axis_m

    def _at(self, slots: Ints, levels: Ints) -> Floats:
        if not len(self._logs):
            self._first_slot = int(slots.min())
        before = max(self._first_slot - int(slots.min()), 0)
        after = max(int(slots.max()) + 1 - self._first_slot - len(self._logs), 0)
        if before or after:
            self._logs = np.pad(self._logs, ((before, after), (0, 0)), constant_values=np.nan)
            self._first_slot -= before
        cells = (slots - self._first_slot) * len(_LEVELS_M) + levels
        found = self._logs.take(cells)
        if (is_new := np.isnan(found)).any():
            rows, columns = np.divmod(np.unique(cells[is_new]), len(_LEVELS_M))
            self._logs[rows, columns] = self._modelled(self._first_slot + rows, _LEVELS_M[columns])
            found = self._logs.take(cells)
        return found

    def _modelled(self, slots: Ints, heights_m: Floats) -> Floats:
        distinct, which = np.unique(slots, return_inverse=True)
        indices, which = self.weather.indices(distinct), np.repeat(which, _POINTS)
        seconds = (distinct[which] + 0.5) * SLOT_S
        densities_kg_m3 = pymsis.calculate(
            UTC_ORIGIN_64 + seconds.astype("timedelta64[s]"),
            (np.tile(_MIDNIGHT_LONGITUDES_DEG, len(slots)) - 360 * seconds / DAY_S) % 360,
            np.tile(_LATITUDES_DEG, len(slots)),
            np.repeat(heights_m, _POINTS) / 1e3,
            indices.f107_sfu[which],
            indices.f107_mean_sfu[which],
            indices.ap[which],
            version=0,
            geomagnetic_activity=-1,
        )[:, pymsis.Variable.MASS_DENSITY].astype(float)
        if not (densities_kg_m3 > 0).all():
            raise AtmosphereError("NRLMSISE-00 gave no density for this space weather.")
        return np.log(densities_kg_m3.reshape(-1, _POINTS).mean(axis=1))


@lru_cache(maxsize=2)
def mean_air_of(weather: SpaceWeather) -> MeanAir:
    """All objects share one table for as long as the space weather stays the same."""
    return MeanAir(weather)
