"""GPS fixes: three Earth-fixed coordinates at an instant."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.elements import semi_major_axis_m
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import itrf_from_eme2000, unrotate
from odcore.astro.propagator import PropagationError, Propagator
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import START, TYPICAL_M2_KG, assume
from odcore.estimation.tracking import Measure, Modelled, Tracking

# A receiver's errors last for minutes, so closer fixes would shrink the covariance falsely.
CLOSEST_FIXES_S = 120.0
_LONGEST_CHORD_S = 1200.0
_TRIED_CHORDS = 5


@dataclass(frozen=True)
class Fixes:
    tt_s: Floats
    positions_itrf_m: Floats  # (n, 3)
    sigma_m: Floats  # of each coordinate

    def __len__(self) -> int:
        return len(self.tt_s)

    def between(self, start_tt_s: float, end_tt_s: float) -> "Fixes":
        return self._where((self.tt_s >= start_tt_s) & (self.tt_s <= end_tt_s))

    def thinned(self) -> "Fixes":
        """Returns the last fix of each two minutes, oldest first."""
        newest_first = np.argsort(-self.tt_s)
        bins = self.tt_s[newest_first] // CLOSEST_FIXES_S
        return self._where(newest_first[np.unique(bins, return_index=True)[1]])

    def tracking(self) -> Tracking:
        fixes = self.thinned()
        return Tracking(
            (Receiver(),),
            np.zeros(3 * len(fixes), dtype=np.int64),
            np.repeat(fixes.tt_s, 3),
            fixes.positions_itrf_m.ravel(),
            np.repeat(fixes.sigma_m, 3),
            np.tile(np.arange(3), len(fixes)),
        )

    def _where(self, chosen: np.ndarray) -> "Fixes":
        return Fixes(self.tt_s[chosen], self.positions_itrf_m[chosen], self.sigma_m[chosen])


@dataclass(frozen=True)
class Receiver:
    name: str = "GPS"
    # Each fix carries its own sigma.
    sigma_m: float = 0.0
    bias_m: float = 0.0
    bias_sigma_m: float = 0.0
    pass_bias_sigma_m: float = 0.0

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure:
        directions = itrf_from_eme2000(orientation, tt_s)[np.arange(len(tt_s)), axis]
        return lambda states: Modelled(
            np.einsum("ni,ni->n", directions, states[:, :3]), directions, np.zeros((len(tt_s), 4))
        )


def start_from_fixes(fixes: Fixes, environment: Environment, model: ForceModel) -> OrbitEstimate:
    """Returns an orbit through two of the newest fixes. A median of several avoids outliers."""
    fixes = fixes.thinned()
    pairs = np.flatnonzero(np.diff(fixes.tt_s) <= _LONGEST_CHORD_S)[-_TRIED_CHORDS:]
    found = []
    for first in pairs:
        tt_s = fixes.tt_s[first : first + 2]
        rotations = itrf_from_eme2000(environment.orientation, tt_s)
        ends_m = unrotate(rotations, fixes.positions_itrf_m[first : first + 2])
        try:
            found.append((tt_s[0], _state_through(tt_s, ends_m, environment)))
        except (PropagationError, OutsideSpanError):
            continue
    if not found:
        raise FitError(
            "No starting orbit could be made from two GPS fixes within 20 minutes of each other. "
            "Give a guess."
        )
    found.sort(key=lambda pair: semi_major_axis_m(pair[1]))
    tt_s, state = found[len(found) // 2]
    return assume(float(tt_s), state, Spacecraft(0.0, TYPICAL_M2_KG), START, model)


def _state_through(tt_s: Floats, ends_m: Floats, environment: Environment) -> Floats:
    elapsed_s = tt_s[1] - tt_s[0]
    # This velocity is exact for a circular orbit, and is then refined by shooting.
    rate = np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(ends_m[0]) ** 3)
    velocity = (ends_m[1] - np.cos(rate * elapsed_s) * ends_m[0]) * rate / np.sin(rate * elapsed_s)
    state, propagator = (
        np.append(ends_m[0], velocity),
        Propagator(ForceModel(4, False), environment),
    )
    for _ in range(4):
        flown = propagator.propagate(tt_s[0], state, Spacecraft(), *tt_s, partials=True)
        miss_m = ends_m[1] - flown.states(tt_s[1])[0, :3]
        state[3:] += np.linalg.solve(flown.partials(tt_s[1])[0, :3, 3:6], miss_m)
    return state
