"""A simulated fleet in one air, of which one satellite can be made to fly otherwise."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from odcore.astro.attitude import Shape
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.force_model import CONSTANT, ForceModel, Spacecraft, Steps
from odcore.astro.propagator import Propagator
from odcore.astro.trajectory import Trajectory
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.estimation.tracking import Tracking
from odcore.formats.bundled import bundled_environment
from validation.flights import BIASES_M, NOW_TT_S, STATIONS, Flight, orbit

START_TT_S, END_TT_S = NOW_TT_S - 3 * DAY_S, NOW_TT_S + DAY_S
DRAG_M2_KG = Shape().drag_m2_kg
MODEL = ForceModel(gravity_degree=50, solid_tides=True)
# The air is as modelled until a day ago, and from then on it thickens to this multiple.
THICKENING = 1.3


@dataclass(frozen=True)
class Troubles:
    attitude: Steps = CONSTANT
    # A burn has a time and a size along track in m/s.
    burn: tuple[float, float] = (NOW_TT_S, 0.0)
    silent_hours: float = 0.0


def true_air() -> Steps:
    edges_tt_s = NOW_TT_S - HOUR_S * np.arange(24.0, 0.0, -3.0)
    return Steps(edges_tt_s, THICKENING ** np.minimum(np.arange(len(edges_tt_s) + 1) / 4, 1))


@cache
def member(place: int, troubles: Troubles | None = None) -> Flight:
    """Returns one satellite's flight at about 450 km. Each has its own plane and its own drag."""
    troubles, environment = troubles or Troubles(), bundled_environment()
    random, propagator = np.random.default_rng([7, place]), Propagator(MODEL, environment)
    scale = true_air().times(troubles.attitude)
    spacecraft = Spacecraft(DRAG_M2_KG * random.normal(1, 0.05), 0.01, scale)
    state = orbit(
        440 + 5 * place, node_rad=random.uniform(0, 6), longitude_rad=random.uniform(0, 6)
    )
    burn_tt_s, burn_m_s = troubles.burn
    before = propagator.propagate(START_TT_S, state, spacecraft, START_TT_S, burn_tt_s)
    [state] = before.states(burn_tt_s)
    state[3:] *= 1 + burn_m_s / np.linalg.norm(state[3:])
    after = propagator.propagate(burn_tt_s, state, spacecraft, burn_tt_s, END_TT_S)

    def ranges(path: Trajectory) -> Tracking:
        end_tt_s = min(path.end_tt_s, NOW_TT_S - troubles.silent_hours * HOUR_S)
        tt_s = np.arange(path.start_tt_s + 1, max(end_tt_s, path.start_tt_s + 2), 10.0)
        errors = RangeErrors(BIASES_M)
        return simulate_ranges(path, STATIONS, tt_s, errors, environment.orientation, random)

    parts = [ranges(before), *([ranges(after)] if burn_tt_s < NOW_TT_S else [])]
    columns = map(np.concatenate, zip(*(one.columns for one in parts), strict=True))
    return _TwoLegs(before, Tracking(parts[0].sensors, *columns), after)


@dataclass(frozen=True)
class _TwoLegs(Flight):
    later: Trajectory

    def next_day_m(self) -> np.ndarray:
        return Flight(self.later, self.tracking).next_day_m()
