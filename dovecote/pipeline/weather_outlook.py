"""The space weather of the next days, as the predictions use it."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from odcore.astro.daily import Quality, date_of, day_of
from odcore.astro.kp import STORM_AP
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.astro.timescales import tt_from_datetime

# The outlook covers yesterday, today and three more days.
_DAYS = np.arange(-1, 4)


@dataclass(frozen=True)
class WeatherDay:
    date: date
    f107_sfu: float
    daily_ap: float
    highest_ap: float
    quality: Quality

    @property
    def is_known(self) -> bool:
        return self.quality != Quality.CLIMATOLOGICAL

    @property
    def is_storm(self) -> bool:
        return self.highest_ap >= STORM_AP


def weather_outlook(weather: SpaceWeather, now: datetime) -> list[WeatherDay]:
    days = int(day_of(tt_from_datetime(now))) + _DAYS
    slots = SLOTS_A_DAY * days[:, None] + np.arange(SLOTS_A_DAY)
    ap = weather.indices(slots.ravel()).ap.reshape(*slots.shape, -1)
    # A slot's flux is that of the day before.
    f107_sfu = weather.indices(SLOTS_A_DAY * (days + 1)).f107_sfu
    return [
        WeatherDay(date_of(int(day)), flux, rows[0, 0], rows[:, 1].max(), Quality(quality))
        for day, flux, rows, quality in zip(
            days, f107_sfu, ap, weather.quality_on(days), strict=True
        )
    ]
