"""Patches that each take one fix out of the site, to show that the campaign would notice.

Each is a function that returns a context manager, such as `unittest.mock.patch` makes.
"""


def _without_recovery():
    """Held fits that agree with each other no longer overrule the old orbit."""
    raise NotImplementedError("The patch that takes out fix 1 has not been written.")


def _without_impostor_screening():
    """A TLE under one of our numbers is taken for our satellite, wherever it is."""
    raise NotImplementedError("The patch that takes out fix 2 has not been written.")


def _without_review_on_our_orbit():
    """A plan's review shifts a CDM as issued, whatever plan is in force."""
    raise NotImplementedError("The patch that takes out fix 4 has not been written.")


MUTANTS = {1: _without_recovery, 2: _without_impostor_screening, 4: _without_review_on_our_orbit}
