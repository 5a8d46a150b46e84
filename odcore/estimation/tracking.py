"""One satellite's measurements, as scalars in metres from any kind of sensor.

A rate is kept as the distance that it covers in a time that its sensor chooses, such that an error
of the orbit changes it by about as many metres.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from odcore.astro.constants import Flags, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation

_PASS_GAP_S = 600.0
_LONGEST_PASS_S = 1500.0


class Noise(StrEnum):
    """How far a fit believes a sensor's sigma."""

    # All such sensors share one scale of their sigmas, which is at least 1.
    POOLED = "pooled"
    # The sensor has its own scale, which is at least 1.
    STATED = "stated"
    # The sigma is only a first guess, so its scale may also be below 1.
    ASSUMED = "assumed"


class Unit(NamedTuple):
    """The unit in which people read a sensor's residuals."""

    name: str
    size_m: float


class Modelled(NamedTuple):
    values_m: Floats  # (n,)
    # These partials are (n, 3). For a rate they are (n, 6), with those by velocity after them.
    by_position: Floats
    # These partials (n, 4) are by the sensor's Earth-fixed coordinates, and by its time tags'
    # delay.
    by_fault: Floats


# A `Measure` takes the states (n, 6) at the measurements' times.
Measure = Callable[[Floats], Modelled]


class Sensor(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def sigma_m(self) -> float: ...

    @property
    def bias_m(self) -> float:
        """The bias is a known offset, which the sensor's `Measure` already includes."""

    @property
    def bias_sigma_m(self) -> float:
        """This sigma is that of a further offset, which all the sensor's measurements share."""

    @property
    def pass_bias_sigma_m(self) -> float:
        """This sigma is that of an offset which the measurements of one pass share."""

    @property
    def noise(self) -> Noise: ...

    @property
    def usual_sigma_m(self) -> float:
        """Sensors of this kind often have this noise, whatever their own sigma says."""

    @property
    def unit(self) -> Unit: ...

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure: ...


@dataclass(frozen=True)
class Pass:
    sensor: int
    rows: Ints
    first_tt_s: float
    last_tt_s: float

    @property
    def middle_tt_s(self) -> float:
        return (self.first_tt_s + self.last_tt_s) / 2


@dataclass(frozen=True, eq=False)
class Tracking:
    sensors: Sequence[Sensor]
    sensor: Ints  # (n,) index into `sensors`
    tt_s: Floats  # (n,) in any order
    value_m: Floats  # (n,)
    sigma_m: Floats  # (n,)
    axis: Ints  # (n,) which coordinate, for a sensor that measures several

    @classmethod
    def of(
        cls, sensors: Sequence[Sensor], sensor: Ints, tt_s: Floats, value_m: Floats
    ) -> "Tracking":
        """Make a tracking of scalar measurements, each with its sensor's noise."""
        sigma_m = np.array([one.sigma_m for one in sensors])[sensor]
        return cls(tuple(sensors), sensor, tt_s, value_m, sigma_m, np.zeros_like(sensor))

    @classmethod
    def empty(cls) -> "Tracking":
        return cls.of((), np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))

    @property
    def columns(self) -> tuple[Ints, Floats, Floats, Floats, Ints]:
        return self.sensor, self.tt_s, self.value_m, self.sigma_m, self.axis

    def __len__(self) -> int:
        return len(self.tt_s)

    def __add__(self, other: "Tracking") -> "Tracking":
        renumbered = (other.sensor + len(self.sensors), *other.columns[1:])
        joined: list[Any] = [
            np.concatenate(pair) for pair in zip(self.columns, renumbered, strict=True)
        ]
        return Tracking((*self.sensors, *other.sensors), *joined)

    def where(self, chosen: Flags | Ints) -> "Tracking":
        kept: list[Any] = [column[chosen] for column in self.columns]
        return Tracking(self.sensors, *kept)

    def ignoring(self, passes: Sequence[Pass]) -> "Tracking":
        """Give the passes an infinite sigma, so that a fit shows them as rejected."""
        sigma_m = self.sigma_m.copy()
        for one in passes:
            sigma_m[one.rows] = np.inf
        return replace(self, sigma_m=sigma_m)

    @property
    def is_heeded(self) -> Flags:
        return np.isfinite(self.sigma_m)

    def is_from(self, kind: type) -> Flags:
        """Returns whether each measurement's sensor is of this class."""
        return np.array([isinstance(one, kind) for one in self.sensors], dtype=bool)[self.sensor]

    def in_own_units(self, residuals_m: Floats) -> tuple[Floats, np.ndarray]:
        """Returns each residual in its sensor's unit, and the name of that unit."""
        names, sizes_m = map(np.array, zip(*(one.unit for one in self.sensors), strict=True))
        return residuals_m / sizes_m[self.sensor], names[self.sensor]

    def of_passes(self, passes: Sequence[Pass]) -> "Tracking":
        return self.where(np.concatenate([one.rows for one in passes]))

    @cached_property
    def passes(self) -> list[Pass]:
        """A pass is a run of one sensor's measurements. The oldest comes first."""
        passes = []
        for sensor in np.unique(self.sensor):
            rows = np.flatnonzero(self.sensor == sensor)
            rows = rows[np.argsort(self.tt_s[rows])]
            for run in np.split(rows, np.flatnonzero(np.diff(self.tt_s[rows]) > _PASS_GAP_S) + 1):
                piece = (self.tt_s[run] - self.tt_s[run[0]]) // _LONGEST_PASS_S
                passes += [
                    Pass(int(sensor), part, self.tt_s[part[0]], self.tt_s[part[-1]])
                    for part in np.split(run, np.flatnonzero(np.diff(piece)) + 1)
                ]
        return sorted(passes, key=lambda one: one.middle_tt_s)

    def measure_with(self, orientation: EarthOrientation) -> Measure:
        groups = [np.flatnonzero(self.sensor == sensor) for sensor in np.unique(self.sensor)]
        measures = [
            self.sensors[self.sensor[rows[0]]].measure_at(
                self.tt_s[rows], self.axis[rows], orientation
            )
            for rows in groups
        ]

        def measure(states: Floats) -> Modelled:
            parts = [one(states[rows]) for rows, one in zip(groups, measures, strict=True)]
            width = max((part.by_position.shape[1] for part in parts), default=3)
            whole = Modelled(
                np.empty(len(self)), np.zeros((len(self), width)), np.empty((len(self), 4))
            )
            for rows, (values_m, by_position, by_fault) in zip(groups, parts, strict=True):
                whole.values_m[rows], whole.by_fault[rows] = values_m, by_fault
                whole.by_position[rows, : by_position.shape[1]] = by_position
            return whole

        return measure
