"""SGP4 with its own drag taken out, and the drag of a history's fit flown in its place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from sgp4.api import Satrec

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M, Floats, Ints
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.many_tles import ManyTles
from odcore.astro.mean_elements import MeanElements, states_of_sgp4
from odcore.astro.space_weather import SLOT_S
from odcore.astro.timescales import UTC_ORIGIN
from odcore.estimation.density_noise import MEMORY_S
from odcore.histories.drag_fit import AHEAD, DENSITY, DRAG, DRIFT, DragFit
from odcore.histories.mean_air import MeanAir
from odcore.histories.past_drag import mean_scales

# Below this altitude an orbit falls too fast for steps of three hours.
LOWEST_M = 180e3


def gains_m_s2(
    fit: DragFit, air: MeanAir, semi_major_axis_m: Floats, elapsed_s: Floats | float
) -> Floats:
    """Returns each object's acceleration along track, as its density terms fade."""
    fading = np.exp(-np.abs(elapsed_s)[..., None] / MEMORY_S)
    excess = (fit.values[:, DENSITY] * fading).sum(axis=-1)
    drag_m2_kg = np.maximum(fit.values[:, DRAG] + fit.reference_m2_kg * excess, 0)
    slots = ((fit.series.epoch_utc_s + elapsed_s) // SLOT_S).astype(np.int64)
    return drag_m2_kg * air.gains_m_s2(semi_major_axis_m - fit.series.dip_m, slots)


def shrinkage(drift_m_s: Floats, speed_m_s: Floats | float) -> Floats:
    """Returns the size of the orbit that drifts so fast, over that of the one that does not."""
    return np.cbrt(1 + drift_m_s / speed_m_s) ** -2


def drifts_m_s(fit: DragFit, air: MeanAir, span_s: float, attitude: Steps = CONSTANT) -> Floats:
    """Returns the drifts (n, steps) every three hours from each epoch, or NaN once too low."""
    series, steps = fit.series, int(span_s // SLOT_S) + 1
    size_m = series.semi_major_axis_m[:, 0]
    speed_m_s = size_m * series.rate_rad_s
    edges_utc_s = series.epoch_utc_s[:, None] + SLOT_S * np.arange(steps + 1)
    scales = np.broadcast_to(mean_scales(attitude, edges_utc_s), (len(size_m), steps))
    drifts = np.empty((len(size_m), steps + 1))
    drifts[:, 0], rise_m_s = fit.values[:, DRIFT], np.zeros(len(size_m))
    lowest_m = WGS84_RADIUS_M + LOWEST_M + series.dip_m
    for step in range(steps):
        # The last step's rise gives the height in the middle of this one.
        for _ in range(1 if step else 2):
            middle_m = size_m * shrinkage(drifts[:, step] + rise_m_s / 2, speed_m_s)
            gain_m_s2 = gains_m_s2(fit, air, np.maximum(middle_m, lowest_m), (step + 0.5) * SLOT_S)
            rise_m_s = gain_m_s2 * scales[:, step] * SLOT_S
        drifts[:, step + 1] = drifts[:, step] + rise_m_s
    is_aloft = size_m[:, None] * shrinkage(drifts, speed_m_s[:, None]) > lowest_m[:, None]
    return np.where(is_aloft, drifts, np.nan)


@dataclass(frozen=True, eq=False)
class CorrectedOrbit:
    elements: MeanElements
    speed_m_s: float
    first_ahead_m: float
    # There is a drift for every three hours from the epoch.
    drifts_m_s: Floats

    @classmethod
    def of(
        cls, newest: MeanElements, fit: DragFit, row: int, drifts_m_s: Floats
    ) -> "CorrectedOrbit":
        speed_m_s = fit.series.semi_major_axis_m[row, 0] * fit.series.rate_rad_s[row]
        return cls(newest, speed_m_s, fit.values[row, AHEAD], drifts_m_s[row])

    @property
    def span_s(self) -> float:
        """Returns for how long after the epoch the orbit is known."""
        return SLOT_S * (int(np.isfinite(self.drifts_m_s).sum()) - 1) - 1.0

    @cached_property
    def _without_drag(self) -> Satrec:
        return self.elements.without_drag().satrec()

    @cached_property
    def _epoch_utc_s(self) -> float:
        return (self.elements.epoch - UTC_ORIGIN).total_seconds()

    @cached_property
    def _knots(self) -> Floats:
        """Each step has the place and the drift at its start, and its acceleration."""
        first_m_s, last_m_s = self.drifts_m_s[:-1], self.drifts_m_s[1:]
        steps_m = (first_m_s + last_m_s) / 2 * SLOT_S
        aheads_m = self.first_ahead_m + np.append(0, steps_m[:-1].cumsum())
        return np.array([aheads_m, first_m_s, (last_m_s - first_m_s) / SLOT_S])

    def ahead_m(self, elapsed_s: Floats) -> Floats:
        return _along_track(self._knots, elapsed_s, 0, len(self.drifts_m_s) - 1)[0]

    def states_teme(self, utc_s: Floats) -> Floats:
        """Returns (n, 6) states in m and m/s, which are NaN where the orbit is not known."""
        elapsed_s = utc_s - self._epoch_utc_s
        ahead_m, drift_m_s = _along_track(self._knots, elapsed_s, 0, len(self.drifts_m_s) - 1)
        # An object that is ahead is where the orbit without drag will be a little later.
        sgp4, days = self._without_drag, (elapsed_s + ahead_m / self.speed_m_s) / DAY_S
        flown = sgp4.sgp4_array(np.full(len(days), sgp4.jdsatepoch), sgp4.jdsatepochF + days)
        return _lowered(states_of_sgp4(*flown), drift_m_s / self.speed_m_s)


class CorrectedOrbits:
    """Many corrected orbits, which are flown much faster together than one at a time."""

    def __init__(self, orbits: Sequence[CorrectedOrbit]) -> None:
        self._tles = ManyTles([one.elements for one in orbits], with_drag=False)
        self._speeds_m_s = np.array([[one.speed_m_s] for one in orbits])
        self._counts = np.array([[len(one.drifts_m_s) - 1] for one in orbits])
        self._firsts = self._counts.cumsum(axis=0) - self._counts
        self._knots = np.hstack([one._knots for one in orbits])

    def states_teme(self, rows: Ints, utc_s: Floats) -> Floats:
        """Returns (rows, times, 6) states. The times are shared, or there is a row for each."""
        elapsed_s, speeds_m_s = utc_s - self._tles.epochs_utc_s[rows, None], self._speeds_m_s[rows]
        ahead_m, drift_m_s = _along_track(
            self._knots, elapsed_s, self._firsts[rows], self._counts[rows]
        )
        states = self._tles.states_after(rows, elapsed_s + ahead_m / speeds_m_s)
        return _lowered(states, drift_m_s / speeds_m_s)


def states_teme_of(orbits: Sequence[CorrectedOrbit], utc_s: Floats) -> Floats:
    """Returns the (orbits, times, 6) states."""
    return CorrectedOrbits(orbits).states_teme(np.arange(len(orbits)), utc_s)


def _along_track(
    knots: Floats, elapsed_s: Floats, first: Ints | int, count: Ints | int
) -> tuple[Floats, Floats]:
    """Returns how far ahead an object is, and its drift. The end steps are extrapolated."""
    step = np.minimum(np.maximum((elapsed_s / SLOT_S).astype(np.intp), 0), count - 1)
    ahead_m, drift_m_s, gain_m_s2 = knots.take(first + step, axis=1)
    rest_s = elapsed_s - SLOT_S * step
    rise_m_s = gain_m_s2 * rest_s
    return ahead_m + (drift_m_s + rise_m_s / 2) * rest_s, drift_m_s + rise_m_s


def _lowered(states: Floats, drift_share: Floats) -> Floats:
    """Changes states to those of an orbit that goes round faster by this share, and so is lower."""
    size = shrinkage(drift_share, 1.0)
    states[..., :3] *= size[..., None]
    states[..., 3:] *= (size * (1 + drift_share))[..., None]
    return states
