"""One satellite's measurements, as scalars in metres from any kind of sensor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from odcore.astro.constants import Flags, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation

_PASS_GAP_S = 600.0
_LONGEST_PASS_S = 1500.0

# From states (n, 6) at the measurements' times to their values (n,) and gradients (n, 3).
Measure = Callable[[Floats], tuple[Floats, Floats]]


class Sensor(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def sigma_m(self) -> float: ...

    @property
    def bias_sigma_m(self) -> float:
        """Of an offset that all its measurements share."""

    @property
    def pass_bias_sigma_m(self) -> float:
        """Of an offset that the measurements of one pass share."""

    def measure_at(self, tt_s: Floats, orientation: EarthOrientation) -> Measure: ...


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

    def __len__(self) -> int:
        return len(self.tt_s)

    def where(self, chosen: Flags | Ints) -> "Tracking":
        return Tracking(self.sensors, self.sensor[chosen], self.tt_s[chosen], self.value_m[chosen])

    def of_passes(self, passes: Sequence[Pass]) -> "Tracking":
        return self.where(np.concatenate([one.rows for one in passes]))

    @cached_property
    def passes(self) -> list[Pass]:
        """Runs of one sensor's measurements, oldest first."""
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
            self.sensors[self.sensor[rows[0]]].measure_at(self.tt_s[rows], orientation)
            for rows in groups
        ]

        def measure(states: Floats) -> tuple[Floats, Floats]:
            values_m, gradients = np.empty(len(self)), np.empty((len(self), 3))
            for rows, one in zip(groups, measures, strict=True):
                values_m[rows], gradients[rows] = one(states[rows])
            return values_m, gradients

        return measure
