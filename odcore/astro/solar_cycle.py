"""Solar activity for years ahead: an idealised cycle of a chosen strength."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.daily import Quality
from odcore.astro.space_weather import F107_MEAN, SLOTS_A_DAY, Indices, SpaceWeather

YEAR_DAYS = 365.25
# This day, counted from 2000, is the solar minimum of December 2019.
_MINIMUM_DAY = 7290
_CYCLE_DAYS = 11 * YEAR_DAYS
_QUIET_F107_SFU = 68.0
# This skew puts the peak 4.6 years into the cycle.
_SKEW = 0.8


@dataclass(frozen=True)
class Sun:
    """The highest 13-month mean of F10.7 in a cycle, and the cycle's mean Ap."""

    peak_f107_sfu: float
    ap: float

    def flux_sfu(self, days: Floats | Ints) -> Floats:
        phase = (days - _MINIMUM_DAY) / _CYCLE_DAYS % 1
        rise = np.sin(np.pi * phase**_SKEW) ** 2
        return _QUIET_F107_SFU + (self.peak_f107_sfu - _QUIET_F107_SFU) * rise

    def indices(self, weather: SpaceWeather, days: Ints) -> Indices:
        """Observed days keep their indices. Later, the last known level fades into this cycle."""
        last_day = weather.last_observed_day or 0
        level_sfu = np.interp(last_day, weather.days, weather.values[:, F107_MEAN])
        excess_sfu = level_sfu - self.flux_sfu(np.array([last_day]))
        fading = np.exp(-abs(days - last_day) / YEAR_DAYS)
        flux_sfu = np.maximum(self.flux_sfu(days) + excess_sfu * fading, _QUIET_F107_SFU)
        result = Indices(flux_sfu.copy(), flux_sfu, np.full((len(days), 7), self.ap))
        if (observed := weather.quality_on(days) == Quality.OBSERVED).any():
            known = weather.indices(days[observed] * SLOTS_A_DAY)
            result.f107_sfu[observed], result.ap[observed] = known.f107_sfu, known.ap
            result.f107_mean_sfu[observed] = known.f107_mean_sfu
        return result


# The three levels are the strongest, mean and weakest of cycles 20 to 25 in CelesTrak's record.
ACTIVE_SUN, MEAN_SUN, QUIET_SUN = Sun(213.0, 15.5), Sun(186.0, 12.4), Sun(146.0, 8.0)
