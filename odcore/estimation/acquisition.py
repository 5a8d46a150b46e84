"""Reaching the right minimum from a poor guess.

Gauss-Newton works once the guess is within some tens of kilometres at every pass, and a guess
drifts further than that in a day. So the passes nearest its epoch are fitted first, and the arc
grows from there.
"""

from dataclasses import replace

import numpy as np

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.elements import NearbyOrbits
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.propagator import Propagator
from odcore.estimation.batch import BatchResult, solve
from odcore.estimation.doppler import without_frequencies
from odcore.estimation.estimate import SIZE, OrbitEstimate
from odcore.estimation.prediction import predict
from odcore.estimation.tracking import Pass, Tracking

_FIRST_REACH_S = 4 * HOUR_S
_GROWTH = 3.0
_POINTS_A_PASS = 40
_SEARCHED_PASSES = 3
_SEARCH_STEP_M = 25e3
_ANGLES_AT_ONCE = 16


def solve_growing(
    prior: OrbitEstimate, tracking: Tracking, environment: Environment, attitude: Steps
) -> BatchResult:
    passes = _nearest_first(tracking, prior.epoch_tt_s)
    distances_s = np.array([abs(one.middle_tt_s - prior.epoch_tt_s) for one in passes])
    reach_s, count, start = distances_s[0] + _FIRST_REACH_S, 0, None
    while True:
        count = max(int(np.sum(distances_s <= reach_s)), count + 2)
        if count >= len(passes):
            return solve(prior, tracking, environment, attitude, start)
        stage = _thinned(tracking, passes[:count])
        start = solve(prior, stage, environment, attitude, start, rough=True).orbit.unknowns[:SIZE]
        reach_s = _GROWTH * max(reach_s, distances_s[count - 1])


def slide_along_track(
    prior: OrbitEstimate, tracking: Tracking, environment: Environment, attitude: Steps
) -> OrbitEstimate:
    """Returns the prior, moved along its orbit to where it best explains the nearest passes."""
    sample = _thinned(tracking, _nearest_first(tracking, prior.epoch_tt_s)[:_SEARCHED_PASSES])
    sample = sample.where(np.argsort(sample.tt_s))
    state = prior.state_eme2000
    radius_m = float(np.linalg.norm(state[:3]))
    states = predict(prior, environment, sample.tt_s, attitude).trajectory.states(sample.tt_s)
    shifts_m = np.arange(-np.pi * radius_m, np.pi * radius_m, _SEARCH_STEP_M)
    best_m = shifts_m[_misses_m(sample, states, shifts_m / radius_m, environment).argmin()]
    moved = _flown_ahead(state, best_m, prior.epoch_tt_s, environment)
    after, before = (NearbyOrbits(one).jacobian(np.zeros(6)) for one in (moved, state))
    move = np.eye(len(prior.values))
    move[:6, :6] = after @ np.linalg.inv(before)
    values = np.concatenate([moved, prior.values[6:]])
    return replace(prior, values=values, covariance=move @ prior.covariance @ move.T)


def _misses_m(
    sample: Tracking, states: Floats, angles_rad: Floats, environment: Environment
) -> Floats:
    """Returns the median miss after the states are moved along the orbit by each angle."""
    copies = sample.where(np.tile(np.arange(len(sample)), _ANGLES_AT_ONCE))
    measure, ahead = copies.measure_with(environment.orientation), _a_quarter_ahead(states)
    # The last batch is filled up with the first angles again.
    batches = -(-len(angles_rad) // _ANGLES_AT_ONCE)
    modelled_m = [
        measure((np.cos(batch) * states + np.sin(batch) * ahead).reshape(-1, 6)).values_m
        for batch in np.resize(angles_rad, (batches, _ANGLES_AT_ONCE, 1, 1))
    ]
    misses_m = sample.value_m - np.reshape(modelled_m, (-1, len(sample)))[: len(angles_rad)]
    return np.median(abs(without_frequencies(sample, misses_m)), axis=1)


def _flown_ahead(state: Floats, shift_m: float, tt_s: float, environment: Environment) -> Floats:
    """Move the state along its real path.

    J2 changes the osculating elements by kilometres within an orbit, so the same elements at
    another phase would be another orbit.
    """
    later_tt_s = tt_s + shift_m / np.linalg.norm(state[3:])
    flown = Propagator(ForceModel(2, sun_moon=False), environment).propagate(
        tt_s, state, Spacecraft(), later_tt_s, later_tt_s
    )
    return flown.states(later_tt_s)[0]


def _nearest_first(tracking: Tracking, tt_s: float) -> list[Pass]:
    heeded = (one for one in tracking.passes if tracking.is_heeded[one.rows[0]])
    return sorted(heeded, key=lambda one: abs(one.middle_tt_s - tt_s))


def _thinned(tracking: Tracking, passes: list[Pass]) -> Tracking:
    rows = [one.rows[:: max(len(one.rows) // _POINTS_A_PASS, 1)] for one in passes]
    return tracking.where(np.concatenate(rows))


def _a_quarter_ahead(states: Floats) -> Floats:
    """Turns each state by a right angle about the normal of its near-circular orbit."""
    positions, velocities = states[:, :3], states[:, 3:]
    normals = np.cross(positions, velocities)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.hstack([np.cross(normals, part) for part in (positions, velocities)])
