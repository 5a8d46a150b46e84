"""Patches that each take one fix out of the site, to show that the campaign would notice.

Each is a function that returns a context manager, such as `unittest.mock.patch` makes.
"""

from unittest.mock import patch

import numpy as np


def _without_recovery():
    """Held fits that agree with each other no longer overrule the old orbit."""
    return patch("ephemerides.publication.gate.confirmation_of", lambda solution, published: "")


def _without_impostor_screening():
    """A TLE under one of our numbers is taken for our satellite, wherever it is."""
    return patch("conjunctions.catalog.identity.follows", lambda *tracks_and_time: True)


def _without_review_on_our_orbit():
    """A plan's review shifts the governing assessment as it is, whatever plan is in force."""
    # These can be imported only once Django is set up.
    from conjunctions.analysis.displacement import displaced_like
    from conjunctions.assessment.exposure import Case, assessments_of
    from conjunctions.assessment.outlook import Outlook

    class ShiftedAsIssued:
        def __init__(self, event, in_force):
            self._event, self._in_force = event, in_force

        def under(self, course, attitude=None):
            governing = self._event.governing
            tt_s = np.array([governing.encounter.tt_s])
            before, after = (one.orbit.states(tt_s)[0] for one in (self._in_force, course))
            moved = displaced_like(governing.encounter, before, after)
            case = Case(moved, governing.hard_body, (self._event.satellite, None))
            return Outlook(assessments_of([case], trial=attitude), [])

    return patch("dragcontrol.effects.event_changes.Sources", ShiftedAsIssued)


MUTANTS = {1: _without_recovery, 2: _without_impostor_screening, 4: _without_review_on_our_orbit}
