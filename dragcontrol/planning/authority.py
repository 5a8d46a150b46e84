"""How fast high drag speeds a satellite along its orbit, on each day to come."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from odcore.astro.attitude import Shape
from odcore.astro.constants import DAY_S, WGS84_FLATTENING, WGS84_RADIUS_M, Floats, Ints
from odcore.astro.decay import IndicesOn, MeanOrbit, decay_rates, issued_indices
from odcore.astro.space_weather import Indices, SpaceWeather

Span = tuple[float, float]

# A stretch that is as long as the shortest window must not be lost to round-off.
ROUND_OFF_DAYS = 1e-9

# Plans use the mean of each satellite's fitted drags over this many days.
DRAG_MEMORY_DAYS = 7

# Below this altitude, drag changes too fast within a step for a plan to be reliable.
_LOWEST_M = 250e3
_LARGEST_FALL_M = 4e3
# These weights and times follow a regression of observed flux on what had been known.
_ROTATION_DAYS, _ROTATION_WEIGHT = 27, 0.7
_LAST_FLUX_FADES_DAYS, _ROTATION_FADES_DAYS = 5.0, 60.0


@dataclass(frozen=True, eq=False)
class Acceleration:
    """An acceleration along the orbit that is constant between edges, and zero outside them."""

    edges_days: Floats
    values_deg_day2: Floats

    @classmethod
    def constant(cls, value_deg_day2: float, days: float) -> Self:
        return cls(np.array([0.0, days]), np.array([value_deg_day2]))

    @property
    def end_day(self) -> float:
        return float(self.edges_days[-1])

    def scaled(self, factor: float) -> Self:
        return replace(self, values_deg_day2=factor * self.values_deg_day2)

    def without(self, spans: Iterable[Span], shortest_days: float = 0.0) -> Self:
        """Returns a copy that is zero in `spans`, and in stretches shorter than `shortest_days`."""
        spans = list(spans)
        edges = np.union1d(self.edges_days, np.clip(np.ravel(spans), 0, self.end_day))
        middles = (edges[1:] + edges[:-1]) / 2
        values = self.values_deg_day2[np.searchsorted(self.edges_days, middles) - 1]
        for start, end in spans:
            values[(middles > start) & (middles < end)] = 0
        for start, end in Acceleration(edges, values).stretches:
            if end - start < shortest_days - ROUND_OFF_DAYS:
                values[(middles > start) & (middles < end)] = 0
        return type(self)(edges, values)

    @cached_property
    def stretches(self) -> list[Span]:
        """Returns the spans in which the acceleration is above zero."""
        changes = np.flatnonzero(np.diff(self.values_deg_day2 > 0, prepend=False, append=False))
        return [(start, end) for start, end in self.edges_days[changes].reshape(-1, 2).tolist()]

    def impulse(self, days: ArrayLike) -> Floats:
        """Returns the rate, in degrees a day, that the acceleration has added by `days`."""
        return np.interp(np.asarray(days), self.edges_days, self._impulses)

    def day_of(self, impulse: Floats) -> Floats:
        """Returns the day on which the given impulse is reached, so it inverts `self.impulse`."""
        return self._day_in(self._piece(impulse), impulse)

    def moment(self, impulse: Floats) -> Floats:
        """Returns the integral, over that much impulse, of the day on which each part is given."""
        piece = self._piece(impulse)
        middle_days = (self.edges_days[piece] + self._day_in(piece, impulse)) / 2
        return self._moments[piece] + (impulse - self._impulses[piece]) * middle_days

    def effect(self, start: ArrayLike, end: ArrayLike, days: ArrayLike) -> tuple[Floats, Floats]:
        """Returns the angle and the rate that acting from `start` to `end` has added by `days`."""
        first, last = (self.impulse(np.minimum(edge, days)) for edge in (start, end))
        if not self.values_deg_day2.any():
            return 0 * (last - first), 0 * (last - first)
        lag = self.moment(last) - self.moment(first)
        return (last - first) * np.asarray(days) - lag, last - first

    @cached_property
    def _impulses(self) -> Floats:
        return np.append(0, np.cumsum(self.values_deg_day2 * np.diff(self.edges_days)))

    @cached_property
    def _moments(self) -> Floats:
        middles = (self.edges_days[1:] + self.edges_days[:-1]) / 2
        return np.append(0, np.cumsum(np.diff(self._impulses) * middles))

    @cached_property
    def _acting(self) -> tuple[Ints, Floats]:
        """Returns the pieces that add an impulse, and the impulses between them."""
        pieces = np.flatnonzero(self.values_deg_day2 > 0)
        return pieces, self._impulses[pieces[1:]]

    def _piece(self, impulse: Floats) -> Ints:
        pieces, starts = self._acting
        return pieces[starts.searchsorted(impulse, "right")]

    def _day_in(self, piece: Ints, impulse: Floats) -> Floats:
        days = (impulse - self._impulses[piece]) / self.values_deg_day2[piece]
        return self.edges_days[piece] + days


def daily_indices(weather: SpaceWeather) -> IndicesOn:
    """Returns the indices to plan with, in which observed flux tempers the forecast flux.

    The issued flux is a worse guess than the last observation for the next few days, and than the
    last solar rotation's mean for the next few weeks. Observed days and Ap are left as they are.
    """
    issued = issued_indices(weather)
    if (last_day := weather.last_observed_day) is None:
        return issued
    # The indices of a day hold the flux of the day before.
    recent_sfu = issued(last_day + 1 - np.arange(_ROTATION_DAYS)).f107_sfu

    def tempered(days: Ints) -> Indices:
        indices, ahead_days = issued(days), np.maximum(days - 1 - last_day, 0)
        flux_sfu = indices.f107_sfu
        for observed_sfu, weight in (
            (
                recent_sfu.mean(),
                _ROTATION_WEIGHT * np.exp(-((ahead_days / _ROTATION_FADES_DAYS) ** 2)),
            ),
            (recent_sfu[0], np.exp(-ahead_days / _LAST_FLUX_FADES_DAYS)),
        ):
            flux_sfu = flux_sfu + (ahead_days > 0) * weight * (observed_sfu - flux_sfu)
        return replace(indices, f107_sfu=flux_sfu)

    return tempered


def extra_drag_m2_kg(shape: Shape) -> float:
    """Returns the Cd A/m that a high-drag window adds, averaged over the whole window.

    The satellite can hold the attitude for only `shape.free_share` of the time.
    """
    ratio = shape.high_drag_area_m2 / shape.low_drag_area_m2
    return shape.drag_m2_kg * shape.free_share * (ratio - 1) * shape.high_drag_gain


def fall_m_per_deg_day(orbit: MeanOrbit) -> float:
    """Returns the altitude that a satellite loses to go one degree a day faster."""
    return 2 / 3 * orbit.semi_major_axis_m / np.degrees(orbit.mean_motion_rad_s * DAY_S)


def forecast(
    orbit: MeanOrbit, indices_on: IndicesOn, drag_m2_kg: float, days: float
) -> Acceleration:
    """Returns the acceleration for a Cd A/m of 1 m2/kg, on an orbit that decays by `drag_m2_kg`."""
    values: list[float] = []
    edges, rates = [0.0], decay_rates(orbit, indices_on)
    while edges[-1] < days and (orbit.perigee_m > _LOWEST_M or not values):
        # Steps are whole days, which average out the Earth's rotation.
        step = max(min(edges[-1] // 8, _LARGEST_FALL_M // max(-drag_m2_kg * rates[0], 1.0)), 1.0)
        middle = orbit.after(step / 2, drag_m2_kg * rates)
        rates = decay_rates(middle, indices_on, step)
        values.append(-rates[0] / fall_m_per_deg_day(middle))
        edges.append(edges[-1] + step)
        orbit = orbit.after(step, drag_m2_kg * rates)
    return Acceleration(np.array(edges), np.array(values))


def steady_authority_km_day2(height_m: float, flux_sfu: float, ap: float, shape: Shape) -> float:
    """Returns a year's mean authority in a circular polar orbit.

    `height_m` is the mean height above the ellipsoid.
    """
    orbit = MeanOrbit(0, WGS84_RADIUS_M + height_m, 0, np.pi / 2, 0, 0)
    # The ground falls away towards the poles, and J2 lifts the orbit above its semi-major axis.
    extra_m = (WGS84_RADIUS_M * WGS84_FLATTENING + orbit.semi_major_axis_m * orbit.oblateness) / 2
    orbit = replace(orbit, semi_major_axis_m=orbit.semi_major_axis_m - extra_m)

    def steady(days: Ints) -> Indices:
        flux = np.full(len(days), float(flux_sfu))
        return Indices(flux, flux, np.full((len(days), 7), float(ap)))

    mean_deg_day2 = forecast(orbit, steady, 0, 365).impulse(365) / 365 * extra_drag_m2_kg(shape)
    return float(np.radians(mean_deg_day2) * orbit.semi_major_axis_m / 1e3)
