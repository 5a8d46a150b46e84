"""Remembering the costly pure functions that many tests call with the very same arguments.

Most tests of the site publish the same few orbits. The tests of these functions call them
directly, and a running site has its own processes, so neither is affected.
"""

import hashlib
import pickle
from collections import OrderedDict
from copy import copy, deepcopy
from dataclasses import replace
from types import SimpleNamespace

from conjunctions.analysis.collision_rate import expected_collisions
from conjunctions.analysis.risk import assess
from ephemerides.packing import pack
from odcore.astro.daily import DailyTable
from odcore.astro.decay import lifetime_years
from odcore.astro.leg_memory import LegMemory
from odcore.estimation.fit import fit_orbit
from odcore.estimation.prediction import predict
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.state_rows import rows

LEGS = LegMemory(most_legs=200)


class _Key(pickle.Pickler):
    """A digest of some arguments, in which the environment's large tables count by identity."""

    def __init__(self, arguments):
        self.digest, self.tables = hashlib.sha256(), []
        super().__init__(SimpleNamespace(write=self._add), protocol=5)
        # Equal arguments then have one digest, whichever of their parts are the same object.
        self.fast = True
        self.dump(arguments)

    def _add(self, data):
        self.digest.update(data.raw() if isinstance(data, pickle.PickleBuffer) else data)

    def reducer_override(self, value):
        if not isinstance(value, DailyTable):
            return NotImplemented
        self.tables.append(value)
        return int, (id(value),)


def _remembered(function, most, copied=lambda result: result):
    """`copied` keeps a caller from changing what the next one gets."""
    known = OrderedDict()

    def recall(*arguments, **options):
        key = _Key((arguments, options))
        digest = key.digest.digest()
        if (found := known.pop(digest, None)) is None:
            # The tables are kept alive, so that their ids are not reused.
            found = function(*arguments, **options), key.tables
        known[digest] = found
        if len(known) > most:
            known.popitem(last=False)
        return copied(found[0])

    return recall


def _copy_of_prediction(found):
    arrays = ("tt_s", "states_eme2000", "covariances_rtn")
    return replace(found, **{name: copy(getattr(found, name)) for name in arrays})


# A week's prediction takes some 15 MB, and its covariances as text take 5 MB.
_predict = _remembered(predict, 32, _copy_of_prediction)
remembered_fit_mean_elements = _remembered(fit_mean_elements, 1000)

REMEMBERED = {
    "odcore.orbits.solutions.predict": _predict,
    "dragcontrol.effects.review.predict": _predict,
    "dragcontrol.options.side_effects.predict": _predict,
    "odcore.orbits.fitted_tle.fit_mean_elements": remembered_fit_mean_elements,
    "odcore.orbits.fitting.fit_orbit": _remembered(fit_orbit, 12),
    "odcore.formats.oem.rows": _remembered(rows, 48),
    "ephemerides.publication.predicting.pack": _remembered(pack, 200),
    "ephemerides.lifetimes.lifetime_years": _remembered(lifetime_years, 1000),
    "conjunctions.assessment.exposure.assess": _remembered(assess, 1000, deepcopy),
    "conjunctions.analysis.risk.expected_collisions": _remembered(expected_collisions, 1000),
}
