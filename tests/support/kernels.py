"""Compiles the kernels once, which every test process would otherwise do for itself."""

import numpy as np

from conjunctions.analysis.collision_rate import expected_collisions
from conjunctions.analysis.risk import Encounter
from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import TableTrack
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.tabulated import TabulatedOrbit
from odcore.formats.bundled import bundled_environment
from validation.flights import NOW_TT_S, orbit

if __name__ == "__main__":
    tt_s, states = NOW_TT_S + 60.0 * np.arange(61), np.array([orbit(500), orbit(500, 51.6)])
    propagator = Propagator(ForceModel(8), bundled_environment())
    paths = (propagator.propagate(tt_s[0], one, Spacecraft(0.02), *tt_s[[0, -1]]) for one in states)
    ours, theirs = (TableTrack(TabulatedOrbit.of(tt_s, path.states(tt_s))) for path in paths)
    screen([ours], [theirs], *tt_s[[0, -1]], Volume.sphere(5e3))
    screen([ours], [theirs], *tt_s[[0, -1]], Volume.sphere(5e3), spreads=np.ones((2, 1, 6)))
    states[1] = states[0] + [10, 0, 0, 0, 0, 1]
    covariances = np.tile(np.diag([1e2] * 3 + [1e-4] * 3), (2, 1, 1))
    expected_collisions(Encounter(NOW_TT_S, states, covariances, 5.0).orbits, 5.0, 0.0)
