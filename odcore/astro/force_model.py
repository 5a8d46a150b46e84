"""Which forces act, and how strongly the satellite feels those that depend on its shape."""

from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import Floats


@dataclass(frozen=True)
class ForceModel:
    gravity_degree: int = 36
    sun_moon: bool = True
    # The Sun and Moon raise the tides, so this option has no effect without `sun_moon`.
    solid_tides: bool = False
    daily_ap: bool = False
    # Without the terms that depend on longitude, an orbit is as smooth as a TLE's. The field is
    # not in the repr, because stored hashes of a fit's inputs cover that.
    zonal_only: bool = field(default=False, repr=False)

    def describe(self, spacecraft: "Spacecraft") -> str:
        ap = "daily" if self.daily_ap else "3-hourly"
        drag, pressure = spacecraft.drag_m2_kg, spacecraft.solar_pressure_m2_kg
        forces = {
            f"EGM96 {self.gravity_degree}x{0 if self.zonal_only else self.gravity_degree}": True,
            "Sun and Moon": self.sun_moon,
            "solid tides": self.sun_moon and self.solid_tides,
            f"NRLMSISE-00 ({ap} ap, Cd A/m {drag:.4g} m2/kg)": drag != 0,
            f"solar pressure (Cr A/m {pressure:.4g} m2/kg)": pressure != 0,
        }
        return f"Forces: {', '.join(name for name, acts in forces.items() if acts)}."


@dataclass(frozen=True, eq=False)
class Steps:
    """A scale that changes in steps: `values[i]` applies between edges i - 1 and i."""

    edges_tt_s: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.ones(1))

    def at(self, tt_s: Floats) -> Floats:
        return self.values[np.searchsorted(self.edges_tt_s, tt_s, side="right")]

    def times(self, other: "Steps") -> "Steps":
        edges_tt_s = np.union1d(self.edges_tt_s, other.edges_tt_s)
        starts_tt_s = np.append(-np.inf, edges_tt_s)
        return Steps(edges_tt_s, self.at(starts_tt_s) * other.at(starts_tt_s))


CONSTANT = Steps()


@dataclass(frozen=True)
class Spacecraft:
    """Both coefficients are inverse ballistic coefficients: Cd A / m, and Cr A / m."""

    drag_m2_kg: float = 0.0
    solar_pressure_m2_kg: float = 0.0
    drag_scale: Steps = CONSTANT
