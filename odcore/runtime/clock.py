"""Allowing for a clock that was ahead for a while, and has been corrected."""

from datetime import datetime, timedelta

# The clocks of a site's machines may differ by this much without anything being wrong.
CLOCK_SLACK = timedelta(minutes=5)


def is_ahead(moment: datetime, now: datetime) -> bool:
    """Returns whether something that has already happened is dated in the future."""
    return moment > now + CLOCK_SLACK
