"""The measured inputs of a propagation, and how far they can be trusted."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.daily import Quality, date_of, day_of
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.space_weather import SpaceWeather

# Providers are a day or two late. A file that is older than these limits has missed its updates.
WEATHER_STALE_DAYS = 3
ORIENTATION_STALE_DAYS = 45


@dataclass(frozen=True)
class InputQuality:
    """The worst input quality over a span, and warnings that can be printed on a product."""

    space_weather: Quality
    earth_orientation: Quality
    warnings: tuple[str, ...]

    @property
    def orientation_label(self) -> str:
        return self.earth_orientation.label.replace("climatological", "extrapolated")

    def describe(self) -> str:
        weather = self.space_weather.label
        return f"Space weather: {weather}. Earth orientation: {self.orientation_label}."


@dataclass(frozen=True)
class Environment:
    weather: SpaceWeather
    orientation: EarthOrientation

    def quality(self, start_tt_s: float, end_tt_s: float, drag: bool = True) -> InputQuality:
        weather = self.weather.worst_quality(start_tt_s, end_tt_s)
        orientation = self.orientation.worst_quality(start_tt_s, end_tt_s)
        first_day = int(day_of(start_tt_s))
        warnings = []
        if drag:
            recent = self.weather.quality_on(first_day - np.arange(WEATHER_STALE_DAYS + 1))
            if weather == Quality.CLIMATOLOGICAL:
                warnings.append(
                    "Space weather is climatological for some or all of this span, "
                    "so drag is less certain than usual."
                )
            elif recent.min() > Quality.OBSERVED:
                warnings.append(
                    f"Space weather is stale: last observed {self.weather.last_observed_date}."
                )
        recent = self.orientation.quality_on(first_day - np.arange(ORIENTATION_STALE_DAYS + 1))
        if orientation == Quality.CLIMATOLOGICAL:
            warnings.append(
                "Earth orientation is not known for this span, so the nearest values were used."
            )
        elif recent.min() > Quality.OBSERVED:
            warnings.append(
                f"Earth orientation is stale: last observed {self.orientation.last_observed_date}."
            )
        leap_day = self.orientation.first_unknown_leap_day
        if leap_day is not None and day_of(end_tt_s) >= leap_day:
            warnings.append(
                f"The leap second before {date_of(leap_day)} is not in the installed list, so "
                "later times are a second off. Upgrade astropy-iers-data."
            )
        return InputQuality(weather, orientation, tuple(warnings))
