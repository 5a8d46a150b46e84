"""A flock as angles around one orbit, and what high-drag windows do to them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from dragcontrol.planning.authority import Acceleration, Span
from odcore.astro.constants import Floats, Ints


class NoPlanError(Exception):
    """No plan is possible. The message is shown to the person who asked for one."""


class Window(NamedTuple):
    satellite: int
    start_day: float
    end_day: float


@dataclass(frozen=True, eq=False)
class Ring:
    """A satellite accelerates by `air` times its low drag, and in a window its extra drag too."""

    angles_deg: Floats
    rates_deg_day: Floats
    low_drag: Floats
    extra_drag: Floats
    air: Acceleration

    def __len__(self) -> int:
        return len(self.angles_deg)

    def only(self, rows: Sequence[int] | Ints) -> Self:
        arrays = (self.angles_deg, self.rates_deg_day, self.low_drag, self.extra_drag)
        first, second, third, fourth = (one[list(rows)] for one in arrays)
        return type(self)(first, second, third, fourth, self.air)

    def fly(self, windows: Sequence[Window], days: ArrayLike) -> tuple[Floats, Floats]:
        """Returns the angles, which are not wrapped, and the rates. Each is (satellites, days)."""
        days = np.atleast_1d(days)
        angle, rate = self.air.effect(0, np.inf, days)
        angles = self.angles_deg[:, None] + np.outer(self.rates_deg_day, days)
        angles += np.outer(self.low_drag, angle)
        rates = self.rates_deg_day[:, None] + np.outer(self.low_drag, rate)
        if windows:
            rows, starts, ends = map(np.array, zip(*windows, strict=True))
            effects = self.air.effect(starts[:, None], ends[:, None], days)
            for total, effect in zip((angles, rates), effects, strict=True):
                np.add.at(total, rows, self.extra_drag[rows, None] * effect)
        return angles, rates

    def gains_deg_day(self, windows: Sequence[Window]) -> Floats:
        return (self.fly(windows, self.air.end_day)[1] - self.fly([], self.air.end_day)[1])[:, 0]

    def after(self, windows: Sequence[Window]) -> Self:
        """Returns a ring that coasts as this one does after `windows` have ended."""
        day = max((one.end_day for one in windows), default=0.0)
        angles, rates = np.subtract(self.fly(windows, day), self.fly([], day))[..., 0]
        return replace(
            self,
            angles_deg=self.angles_deg + angles - rates * day,
            rates_deg_day=self.rates_deg_day + rates,
        )


@dataclass(frozen=True)
class Rules:
    # No slots means equal spacing. Otherwise there must be at least one for each satellite.
    slots_deg: Sequence[float] = ()
    blackouts: Sequence[Span] = ()
    lead_days: float = 0.0
    shortest_days: float = 0.0
    # A satellite may end this far from its slot.
    tolerance_deg: float = 0.0
    # The reserve is the share of the authority that the planned finish does not rely on.
    reserve: float = 0.0
    # The finish may be later than the earliest by this share, to lose less altitude.
    patience: float = 0.0

    def slots_for(self, count: int) -> Floats:
        if 0 < len(self.slots_deg) < count:
            raise NoPlanError(
                f"There are {count} satellites, but only {len(self.slots_deg)} slots. "
                "Give at least one slot for each satellite."
            )
        return (
            np.sort(np.mod(self.slots_deg, 360.0))
            if self.slots_deg
            else np.arange(count) * 360 / count
        )

    def usable(self, air: Acceleration) -> Acceleration:
        usable = air.without([(0, self.lead_days), *self.blackouts], self.shortest_days)
        if not usable.stretches:
            raise NoPlanError("Blackouts and the lead time leave no time for high drag.")
        return usable


@dataclass(frozen=True, eq=False)
class Schedule:
    finish_day: float
    # The slots are in the order of the satellites.
    slots_deg: Floats
    windows: list[Window] = field(default_factory=list)
    # Steering leaves this span without windows, so that missed uploads can take it up.
    pause_span_days: Span | None = None


def wrapped_deg(angles_deg: ArrayLike) -> Floats:
    return (np.asarray(angles_deg) + 180) % 360 - 180


def slot_errors_deg(angles_deg: Floats, slots_deg: Floats) -> Floats:
    """Returns the errors of angles (satellites, times), with the slots turned to fit each time."""
    offsets_deg = angles_deg - slots_deg[:, None]
    middle_deg = np.angle(np.exp(1j * np.radians(offsets_deg)).sum(axis=0), deg=True)
    errors_deg = wrapped_deg(offsets_deg - middle_deg)
    return errors_deg - errors_deg.mean(axis=0)
