"""Solar flux and geomagnetic indices, arranged as NRLMSISE-00 wants them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from odcore.astro.constants import HOUR_S, Flags, Floats, Ints
from odcore.astro.daily import DailyTable, Quality
from odcore.astro.timescales import tt_from_utc, utc_from_tt

SLOT_S = 3 * HOUR_S
SLOTS_A_DAY = 8
MEAN_DAYS = 81

# These rounded long-term means are used for days of which nothing is known.
TYPICAL_F107_SFU = 120.0
TYPICAL_AP = 12.0
# The 81-day mean is a better guess than the long-term one for about this long.
_FLUX_MEMORY_DAYS = 365.0
_DAILY_MEMORY_DAYS = 7.0
# A reading this high was taken during a radio burst. It says nothing about the day's
# ultraviolet flux, and NRLMSISE-00 gives nonsense for it.
RADIO_BURST_SFU = 400.0

F107, F107_MEAN, AP_DAILY, AP_SLOTS = 0, 1, 2, slice(3, 11)


def slot_of(tt_s: Floats | float) -> Ints:
    """Returns the number of three-hour intervals of UTC since 2000-01-01."""
    return np.floor((utc_from_tt(tt_s) + 1e-6) / SLOT_S).astype(np.int64)


def slots_over(start_tt_s: float, end_tt_s: float) -> Ints:
    return np.arange(int(slot_of(start_tt_s)), int(slot_of(end_tt_s)) + 1)


def slot_edges(start_tt_s: float, end_tt_s: float) -> Floats:
    """Returns the boundaries between the slots that a span touches."""
    return tt_from_utc(slots_over(start_tt_s, end_tt_s)[1:] * SLOT_S)


@dataclass(frozen=True)
class Indices:
    f107_sfu: Floats  # (n,) of the previous day
    f107_mean_sfu: Floats  # (n,) centred 81-day mean
    ap: Floats  # (n, 7) daily; now; 3, 6 and 9 h ago; means over 12-33 h and 36-57 h ago


def _no_slots() -> Ints:
    return np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class SpaceWeather(DailyTable):
    """Columns: observed F10.7, its centred 81-day mean, daily Ap, eight 3-hourly ap.

    Monthly predictions have NaN for every ap.
    """

    # Bulletins give these slots a quality of their own. Any other slot has that of its day.
    observed_slots: Ints = field(default_factory=_no_slots)
    estimated_slots: Ints = field(default_factory=_no_slots)
    forecast_slots: Ints = field(default_factory=_no_slots)

    def slot_quality(self, slots: Ints) -> Ints:
        """Returns the quality of each slot's ap. An estimate counts as a forecast."""
        quality = self.quality_on(slots // SLOTS_A_DAY)
        for listed, own in (
            (self.observed_slots, Quality.OBSERVED),
            (self.estimated_slots, Quality.FORECAST),
            (self.forecast_slots, Quality.FORECAST),
        ):
            if len(listed):
                quality[np.isin(slots, listed)] = own
        return quality

    def is_observed(self, slots: Ints) -> Flags:
        """Returns whether each slot's ap was observed, even if the rest of its day was not."""
        return self.slot_quality(slots) == Quality.OBSERVED

    def is_known(self, slots: Ints) -> Flags:
        """Returns whether each slot's ap was observed or forecast, and not merely assumed."""
        return self.slot_quality(slots) != Quality.CLIMATOLOGICAL

    def indices(self, slots: Ints) -> Indices:
        days = slots // SLOTS_A_DAY
        # The history of ap reaches back 20 slots, and so into the third day before.
        rows = self.values_on((days[:, None] - np.arange(4)).ravel())
        rows = rows.reshape(len(days), 4, self.values.shape[1])
        today, yesterday = rows[:, 0], rows[:, 1]
        f107 = np.where(
            yesterday[:, F107] > RADIO_BURST_SFU, yesterday[:, F107_MEAN], yesterday[:, F107]
        )
        days_back, places = np.divmod(slots[:, None] % SLOTS_A_DAY - np.arange(20), SLOTS_A_DAY)
        history = rows[np.arange(len(days))[:, None], -days_back, AP_SLOTS.start + places]
        ap = np.column_stack(
            [today[:, AP_DAILY], history[:, :4], history[:, 4:12].mean(1), history[:, 12:].mean(1)]
        )
        return Indices(f107, today[:, F107_MEAN], ap)

    @cached_property
    def _mean_flux_curve(self) -> tuple[Floats, Floats]:
        return self.days.astype(float), np.ascontiguousarray(self.values[:, F107_MEAN])

    def values_on(self, days: Ints) -> Floats:
        """Returns a row for each day, filled from climatology where the table has none."""
        after = np.minimum(np.searchsorted(self.days, days), len(self.days) - 1)
        before = np.maximum(after - 1, 0)
        gap_days = np.minimum(abs(self.days[after] - days), abs(self.days[before] - days))
        rows = self.values[after]
        missing = gap_days > 0
        if missing.any():
            mean_flux = np.interp(days[missing], *self._mean_flux_curve)
            memory = np.exp(-((gap_days[missing] / _FLUX_MEMORY_DAYS) ** 2))
            flux = TYPICAL_F107_SFU + memory * (mean_flux - TYPICAL_F107_SFU)
            # Just after the daily values end, the last one is the best guess. Its weight then
            # fades.
            last = self.values[np.where(self.days[after] > days, before, after)[missing]]
            excess = np.where(
                last[:, F107] > RADIO_BURST_SFU, 0, last[:, F107] - last[:, F107_MEAN]
            )
            rows[missing] = np.nan
            rows[missing, F107_MEAN] = flux
            rows[missing, F107] = flux + excess * np.exp(-gap_days[missing] / _DAILY_MEMORY_DAYS)
            if (bridged := self.is_bridged(days)).any():
                rows[bridged] = self._between(before[bridged], after[bridged], days[bridged])
        return np.where(np.isnan(rows), TYPICAL_AP, rows)

    def _between(self, before: Ints, after: Ints, days: Ints) -> Floats:
        """Returns rows interpolated linearly between two table rows, with one ap for each day."""
        ends = self.values[np.stack([before, after])]
        ends[..., F107] = np.where(
            ends[..., F107] > RADIO_BURST_SFU, ends[..., F107_MEAN], ends[..., F107]
        )
        ends[..., AP_SLOTS] = ends[..., AP_DAILY, None]
        share = (days - self.days[before]) / (self.days[after] - self.days[before])
        return ends[0] + share[:, None] * (ends[1] - ends[0])
