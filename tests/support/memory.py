"""Remembering the costly pure functions that many tests call with the very same arguments.

Most tests of the site publish the same few orbits. The tests of these functions call them
directly, and a running site has its own processes, so neither is affected.
"""

import pickle
from copy import copy
from dataclasses import replace
from functools import lru_cache

from conjunctions.analysis.collision_rate import expected_collisions
from odcore.astro.leg_memory import LegMemory
from odcore.estimation.fit import fit_orbit
from odcore.estimation.prediction import predict
from odcore.estimation.tle_fit import fit_mean_elements

LEGS = LegMemory(most_legs=200)


class _Same:
    """This key compares by identity, and keeps its object alive so that its id is not reused."""

    def __init__(self, value):
        self.value = value

    def __hash__(self):
        return id(self.value)

    def __eq__(self, other):
        return self.value is other.value


# A week's prediction takes some 12 MB.
@lru_cache(maxsize=16)
def _predict(environment, pickled):
    estimate, tt_s, attitude = pickle.loads(pickled)
    return predict(estimate, environment.value, tt_s, attitude)


@lru_cache(maxsize=64)
def _fit_mean_elements(pickled):
    return fit_mean_elements(*pickle.loads(pickled))


def remembered_predict(estimate, environment, tt_s, attitude):
    found = _predict(_Same(environment), pickle.dumps((estimate, tt_s, attitude)))
    arrays = ("tt_s", "states_eme2000", "covariances_rtn")
    return replace(found, **{name: copy(getattr(found, name)) for name in arrays})


def remembered_fit_mean_elements(*arguments):
    return _fit_mean_elements(pickle.dumps(arguments))


@lru_cache(maxsize=12)
def _fit_orbit(environment, pickled):
    tracking, guess, *rest = pickle.loads(pickled)
    return fit_orbit(tracking, guess, environment.value, *rest)


@lru_cache(maxsize=1000)
def _expected_collisions(pickled):
    return expected_collisions(*pickle.loads(pickled))


REMEMBERED = {
    "odcore.orbits.solutions.predict": remembered_predict,
    "dragcontrol.effects.review.predict": remembered_predict,
    "odcore.orbits.fitted_tle.fit_mean_elements": remembered_fit_mean_elements,
    "odcore.orbits.fitting.fit_orbit": lambda tracking, guess, environment, *rest: _fit_orbit(
        _Same(environment), pickle.dumps((tracking, guess, *rest))
    ),
    "conjunctions.analysis.risk.expected_collisions": lambda *arguments: _expected_collisions(
        pickle.dumps(arguments)
    ),
}
