"""The arc of the ring that each satellite can reach, for a finish and a common final rate."""

from dataclasses import dataclass, replace

import numpy as np

from dragcontrol.planning.authority import Acceleration
from dragcontrol.planning.matching import free_rotation_deg, kept_rotations_deg
from dragcontrol.planning.ring import Ring, Rules, wrapped_deg
from odcore.astro.constants import Floats

# A place lies between the least and the greatest final rate. They are closer at the cheap end.
PLACES = np.linspace(0, 1, 241) ** 1.5


@dataclass(frozen=True, eq=False)
class Reach:
    ring: Ring
    rules: Rules
    usable: Acceleration
    # The slots are in order around the ring or, if they are kept, in the order of the satellites.
    slots_deg: Floats
    is_kept: bool

    def rates(self, day: float, places: Floats) -> Floats:
        """Returns the final rate at each place, or no rates if none is reachable by `day`."""
        coasting, extra = self.ring.fly([], day)[1][:, 0], self.ring.extra_drag
        strongest = self.usable.values_deg_day2[self.usable.edges_days[:-1] < day].max(initial=0)
        least = (coasting + extra * strongest * self.rules.shortest_days).max()
        most = (coasting + extra * self.usable.impulse(day)).min()
        return least + (most - least) * places if most >= least else np.empty(0)

    def arcs(self, day: float, rates: Floats) -> tuple[Floats, Floats]:
        """Returns the start and the width of each reachable arc, as (rates, satellites)."""
        angles_deg, coasting = (one[:, 0] for one in self.ring.fly([], day))
        extra, moment, whole = self.ring.extra_drag, self.usable.moment, self.usable.impulse(day)
        impulses = (rates[:, None] - coasting) / extra
        latest = moment(whole) - moment(whole - impulses)
        starts_deg = angles_deg + extra * (impulses * day - latest) - self.rules.tolerance_deg
        widths_deg = np.maximum(extra * (latest - moment(impulses)), 0)
        return starts_deg, widths_deg + 2 * self.rules.tolerance_deg

    def first_fit(self, day: float, places: Floats) -> int | None:
        """Returns the index of the first place at which the slots can be reached, or None."""
        if not len(rates := self.rates(day, places)):
            return None
        arcs = self.arcs(day, rates)
        if self.is_kept:
            fits = iter(np.less_equal(*kept_rotations_deg(*arcs, self.slots_deg)))
        else:
            fits = (
                free_rotation_deg(*one, self.slots_deg) is not None
                for one in zip(*arcs, strict=True)
            )
        return next((at for at, fit in enumerate(fits) if fit), None)

    def derated(self, reserve: float) -> "Reach":
        return replace(self, usable=self.usable.scaled(1 - reserve))

    def needs(self, day: float, rate: float, slots_deg: Floats) -> tuple[Floats, Floats]:
        """Returns the impulse that takes each satellite to its turned slot, and its mean day."""
        [starts_deg], [widths_deg] = self.arcs(day, np.array([rate]))
        centres_deg = starts_deg + widths_deg / 2
        targets_deg = centres_deg + wrapped_deg(slots_deg - centres_deg)
        angles_deg, coasting = (one[:, 0] for one in self.ring.fly([], day))
        gains = np.maximum(rate - coasting, 0)
        return (
            gains / self.ring.extra_drag,
            day - (targets_deg - angles_deg) / np.maximum(gains, 1e-300),
        )
