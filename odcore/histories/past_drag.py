"""What drag and errors of density would have done to the TLEs of a history."""

import numpy as np

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M, Floats
from odcore.astro.force_model import Steps
from odcore.astro.space_weather import SLOT_S, SLOTS_A_DAY
from odcore.astro.timescales import tt_from_utc
from odcore.estimation.density_noise import MEMORY_S, OWN_SIGMAS, height_factor, shared_sigmas
from odcore.histories.mean_air import MeanAir
from odcore.histories.series import Series

# The density's error is constant between these ages, which are counted in three-hour steps.
_BIN_DAYS = np.concatenate([np.arange(0, 2, 0.25), np.arange(2, 8, 0.5), np.arange(8, 26)])
_BIN_STEPS = np.round(_BIN_DAYS * DAY_S / SLOT_S).astype(int)
_RECENT_SLOTS = 4 * SLOTS_A_DAY


def mean_scales(attitude: Steps, edges_utc_s: Floats) -> Floats:
    """Returns the mean of the attitude's drag scale between neighbouring times."""
    if not len(attitude.edges_tt_s):
        return attitude.values[:1]
    edges_tt_s = tt_from_utc(edges_utc_s)
    knots_tt_s = np.union1d(attitude.edges_tt_s, [edges_tt_s.min(), edges_tt_s.max()])
    sums_s = np.append(0, np.cumsum(attitude.at(knots_tt_s[:-1]) * np.diff(knots_tt_s)))
    return np.diff(np.interp(edges_tt_s, knots_tt_s, sums_s)) / np.diff(edges_tt_s)


class PastDrag:
    """The effects are for a Cd A/m of 1. An object's m places come first, and then its m drifts."""

    def __init__(self, series: Series, air: MeanAir, attitude: Steps) -> None:
        self._edges = _BIN_STEPS[: np.searchsorted(_BIN_STEPS, series.age_s.max() / SLOT_S) + 1]
        ages_s = SLOT_S * np.arange(self._edges[-1] + 1)
        self._middles_s = ages_s[:-1] + SLOT_S / 2
        slots = ((series.epoch_utc_s[:, None] - self._middles_s) // SLOT_S).astype(np.int64)
        gains_m_s2 = air.gains_m_s2(self._sizes_m(series) - series.dip_m[:, None], slots)
        gains_m_s2 *= mean_scales(attitude, series.epoch_utc_s[:, None] - ages_s)
        self.recent_gain_m_s2: Floats = gains_m_s2[:, :SLOTS_A_DAY].mean(axis=1)
        self.effects_by_bin = self._effects(gains_m_s2, series.age_s)  # (n, 2 m, bins)

        self._bin_means = np.repeat(np.eye(len(self._edges) - 1), np.diff(self._edges), axis=0)
        self._bin_means /= self._bin_means.sum(axis=0)
        heights_m = series.semi_major_axis_m[:, 0] - series.dip_m - WGS84_RADIUS_M
        recent = slots[:, :1] - np.arange(_RECENT_SLOTS)
        first_slot = min(slots.min(), recent.min())
        shared = shared_sigmas(air.weather, np.arange(first_slot, slots.max() + 1))
        # The slow term remembers for longer than a storm lasts, so it has one size throughout.
        slow = np.mean(shared[recent - first_slot, 1] ** 2, axis=1, keepdims=True)
        fast = shared[slots - first_slot, 0] ** 2 @ self._bin_means
        variances = np.stack(np.broadcast_arrays(fast, slow), axis=1)  # (n, 2, bins)
        factors = height_factor(heights_m)[:, None, None]
        self._sigmas = np.sqrt(factors**2 * variances + OWN_SIGMAS[:, None] ** 2)

    def density_covariances(self) -> tuple[Floats, Floats, Floats]:
        """Returns the covariances of the log of density.

        They are (n, bins, bins) between the bins, (n, bins, 2) between those and the two terms at
        the newest TLE, and the variances (n, 2) of those terms.
        """
        means, sigmas = self._bin_means, self._sigmas
        apart_s = abs(self._middles_s[:, None] - self._middles_s)
        fine = np.exp(-apart_s / MEMORY_S[:, None, None])
        between = means.T @ fine @ means * sigmas[..., :, None] * sigmas[..., None, :]
        with_now = fine[:, 0] @ means * sigmas * sigmas[..., :1]
        return between.sum(axis=1), with_now.swapaxes(1, 2), sigmas[..., 0] ** 2

    def _sizes_m(self, series: Series) -> Floats:
        sizes_m = series.semi_major_axis_m.copy()
        # The median of three keeps one wild TLE from moving the satellite into other air.
        sizes_m[:, 1:-1] = np.median([sizes_m[:, :-2], sizes_m[:, 1:-1], sizes_m[:, 2:]], axis=0)
        pairs = zip(series.age_s, sizes_m, strict=True)
        return np.array([np.interp(self._middles_s, *pair) for pair in pairs])

    def _effects(self, gains_m_s2: Floats, age_s: Floats) -> Floats:
        start = ((0, 0), (1, 0))
        speeds_m_s = np.pad(np.cumsum(gains_m_s2 * SLOT_S, axis=1), start)
        ways_m = np.pad(np.cumsum(speeds_m_s[:, :-1] + speeds_m_s[:, 1:], axis=1), start)
        ways_m *= SLOT_S / 2

        # Each TLE's age is clipped to each bin, which gives the effect of all drag after that edge.
        until_s = np.minimum(age_s[..., None], SLOT_S * self._edges)
        step = np.minimum(until_s // SLOT_S, gains_m_s2.shape[1] - 1).astype(int)
        row, rest_s = np.arange(len(age_s))[:, None, None], until_s - SLOT_S * step
        speed_m_s = speeds_m_s[row, step] + gains_m_s2[row, step] * rest_s
        way_m = ways_m[row, step] + (speeds_m_s[row, step] + speed_m_s) / 2 * rest_s
        way_m += speed_m_s * (age_s[..., None] - until_s)
        return np.diff(np.concatenate([way_m, -speed_m_s], axis=1), axis=2)

    def effects_before(self, age_s: Floats) -> Floats:
        """Returns the effects (n, 2 m, k) of the drag that is older than each age (n, k)."""
        edges_s = SLOT_S * self._edges[:, None]
        shares = np.clip((edges_s[1:] - age_s[:, None, :]) / np.diff(edges_s, axis=0), 0, 1)
        return self.effects_by_bin @ shares
