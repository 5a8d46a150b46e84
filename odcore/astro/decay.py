"""How drag shrinks an orbit over months and years, with each revolution averaged out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pymsis

from odcore.astro.constants import (
    DAY_S,
    EARTH_GM_M3_S2,
    EARTH_J2,
    EARTH_SPIN_RAD_S,
    WGS84_FLATTENING,
    WGS84_RADIUS_M,
    Floats,
    Ints,
)
from odcore.astro.mean_elements import MeanElements
from odcore.astro.solar_cycle import YEAR_DAYS
from odcore.astro.space_weather import SLOTS_A_DAY, Indices, SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN, UTC_ORIGIN_64

# Such a function takes UTC days since 2000.
IndicesOn = Callable[[Ints], Indices]

LONGEST_YEARS = 100.0
# With a perigee this low, a satellite re-enters within hours.
_LAST_PERIGEE_M = 140e3
_POINTS = 24
_ANOMALIES = 2 * np.pi * np.arange(_POINTS) / _POINTS
# Each point takes its own time within a step, in an order unrelated to its place in the orbit.
_SHARES = (np.arange(_POINTS) * 7 % _POINTS + 0.5) / _POINTS
_LONGEST_STEP_DAYS = 90.0
# The fall in one step is limited to a fifth of a scale height.
_LARGEST_FALL_M = 8e3
# This angle is Greenwich sidereal time at 2000-01-01T00:00 UTC.
_GREENWICH_RAD = np.radians(99.9678)


@dataclass(frozen=True)
class MeanOrbit:
    # The time is in UTC days since 2000.
    day: float
    semi_major_axis_m: float
    eccentricity: float
    inclination_rad: float
    node_rad: float
    perigee_argument_rad: float

    @classmethod
    def from_elements(cls, elements: MeanElements) -> Self:
        sgp4 = elements.satrec()
        day = (elements.epoch - UTC_ORIGIN).total_seconds() / DAY_S
        a_m = 1e3 * sgp4.a * sgp4.radiusearthkm
        return cls(day, a_m, sgp4.ecco, sgp4.inclo, sgp4.nodeo, sgp4.argpo)

    @property
    def altitude_m(self) -> float:
        return self.semi_major_axis_m - WGS84_RADIUS_M

    @property
    def perigee_m(self) -> float:
        return self.semi_major_axis_m * (1 - self.eccentricity) - WGS84_RADIUS_M

    @property
    def mean_motion_rad_s(self) -> float:
        return float(np.sqrt(EARTH_GM_M3_S2 / self.semi_major_axis_m**3))

    @property
    def oblateness(self) -> float:
        semi_latus_m = self.semi_major_axis_m * (1 - self.eccentricity**2)
        return 1.5 * EARTH_J2 * (WGS84_RADIUS_M / semi_latus_m) ** 2

    @property
    def turning_rad_day(self) -> tuple[float, float]:
        """Returns the drift rates of the node and of the perigee."""
        rate = self.oblateness * self.mean_motion_rad_s * DAY_S
        cosine = np.cos(self.inclination_rad)
        return -rate * cosine, rate * (2.5 * cosine**2 - 0.5)

    def after(self, days: float, rates: Floats) -> Self:
        node_rate, perigee_rate = self.turning_rad_day
        return replace(
            self,
            day=self.day + days,
            semi_major_axis_m=self.semi_major_axis_m + rates[0] * days,
            eccentricity=max(self.eccentricity + rates[1] * days, 0.0),
            node_rad=self.node_rad + node_rate * days,
            perigee_argument_rad=self.perigee_argument_rad + perigee_rate * days,
        )


def issued_indices(weather: SpaceWeather) -> IndicesOn:
    """Returns the indices as the table has them, which are those that fits use."""
    return lambda days: weather.indices(days * SLOTS_A_DAY)


def decay_rates(orbit: MeanOrbit, indices_on: IndicesOn, span_days: float = 1.0) -> Floats:
    """Returns the change per day of the semi-major axis (m) and of the eccentricity.

    The rates are for a Cd A/m of 1 m2/kg, averaged over a span centred on the orbit's time.
    """
    a_m, e, inclination = orbit.semi_major_axis_m, orbit.eccentricity, orbit.inclination_rad
    offsets_days = span_days * (_SHARES - 0.5)
    days, (node_rate, perigee_rate) = orbit.day + offsets_days, orbit.turning_rad_day
    dwell = 1 - e * np.cos(_ANOMALIES)
    true = np.arctan2(np.sqrt(1 - e**2) * np.sin(_ANOMALIES), np.cos(_ANOMALIES) - e)
    from_node = true + orbit.perigee_argument_rad + perigee_rate * offsets_days
    # The radius includes J2's short-period terms, which lift a polar orbit by 5 km on average.
    tilt = np.sin(inclination) ** 2
    lift = orbit.oblateness * (tilt * np.cos(2 * from_node) / 6 - (1 - 1.5 * tilt))
    radius_m = a_m * (dwell + lift)
    sine = np.sin(inclination) * np.sin(from_node)
    height_m = radius_m - WGS84_RADIUS_M * (1 - WGS84_FLATTENING * sine**2)
    ascension = np.arctan2(np.cos(inclination) * np.sin(from_node), np.cos(from_node))
    ascension += orbit.node_rad + node_rate * offsets_days
    longitude = ascension - _GREENWICH_RAD - EARTH_SPIN_RAD_S * DAY_S * days

    indices = indices_on(np.floor(days).astype(np.int64))
    density_kg_m3 = pymsis.calculate(
        UTC_ORIGIN_64 + (days * DAY_S).astype("timedelta64[s]"),
        np.degrees(longitude) % 360,
        np.degrees(np.arcsin(sine)),
        np.clip(height_m / 1e3, 100, 5000),
        indices.f107_sfu,
        indices.f107_mean_sfu,
        indices.ap,
        version=0,
    )[:, pymsis.Variable.MASS_DENSITY].astype(float)

    speed_m_s = np.sqrt(EARTH_GM_M3_S2 * (2 / (a_m * dwell) - 1 / a_m))
    airspeed_m_s = speed_m_s - EARTH_SPIN_RAD_S * radius_m * np.cos(inclination)
    # The rates follow from Gauss's equations for a force against the velocity.
    braking = dwell * density_kg_m3 * airspeed_m_s**2 * DAY_S
    axis_rates = braking * speed_m_s * a_m**2 / EARTH_GM_M3_S2
    return -np.mean([axis_rates, braking * (e + np.cos(true)) / speed_m_s], axis=1)


def decay(
    orbit: MeanOrbit,
    drag_m2_kg: float,
    indices_on: IndicesOn,
    span_days: float,
    longest_step_days: float = _LONGEST_STEP_DAYS,
) -> Iterator[MeanOrbit]:
    """Yields the orbit after each step of the midpoint rule, until the span ends or re-entry."""
    end_day, rates = orbit.day + span_days, drag_m2_kg * decay_rates(orbit, indices_on)
    while orbit.day < end_day - 1e-6 and orbit.perigee_m > _LAST_PERIGEE_M:
        fall_m_day = max(-rates[0], 1e-9)
        days = min(_LARGEST_FALL_M / fall_m_day, longest_step_days, end_day - orbit.day)
        rates = drag_m2_kg * decay_rates(orbit.after(days / 2, rates), indices_on, days)
        orbit = orbit.after(days, rates)
        yield orbit


def lifetime_years(orbit: MeanOrbit, drag_m2_kg: float, indices_on: IndicesOn) -> float | None:
    """Returns the time until re-entry, or None if that is more than LONGEST_YEARS."""
    *_, last = orbit, *decay(orbit, drag_m2_kg, indices_on, LONGEST_YEARS * YEAR_DAYS)
    return (last.day - orbit.day) / YEAR_DAYS if last.perigee_m <= _LAST_PERIGEE_M else None
