"""Rule 2: a true close approach has an open event, or a notice that says why it may have none."""

import re
from datetime import timedelta

import numpy as np
from django.conf import settings

from conjunctions.models import Event
from conjunctions.screening.coverage import coverage_warnings
from ephemerides.models import Entry
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import datetime_from_tt
from tests.campaign.excuses import circumstances, excuse
from tests.campaign.orbit_rule import Claim
from tests.campaign.script import NAMES, Source, when
from tests.campaign.sky import closest

CLOSE_M, AHEAD_S = 500.0, 2 * DAY_S
# The next approach of the same pair is at least a quarter of an orbit away.
_SAME_APPROACH = timedelta(minutes=10)
_HEADING = "Rule 2, approaches"


def check_approaches(planted, doves, air, knowledge, now_tt_s, tally):
    now = datetime_from_tt(now_tt_s)
    screening, notices = coverage_warnings(now)
    is_stale = not screening or abs(now - screening.start) > settings.DOVECOTE_STALE_PUBLICATION
    for one in planted:
        if one.told_tt_s is None or not 0 < one.tca_tt_s - now_tt_s <= AHEAD_S:
            continue
        name = one.planting.satellite
        dove, known = doves[name], knowledge[name]
        tca_tt_s, miss_m = closest(dove.states, one.states, one.tca_tt_s)
        if miss_m >= CLOSE_M:
            tally.count(_HEADING, "not checked, since commands have opened the miss")
            continue
        events = _events_of(one, datetime_from_tt(tca_tt_s))
        has_old_tle = one.tle_tt_s is not None and now_tt_s - one.tle_tt_s > DAY_S
        if any(event.governing_id and not event.closed for event in events):
            outcome = "met by an event"
        elif any(explains(notice, name, has_old_tle, is_stale) for notice in notices):
            outcome = "met by a notice"
        else:
            why = excuse(dove, air, known, tca_tt_s)
            outcome = f"excused by {why}" if why else "broken"
        tally.count(_HEADING, outcome)
        tally.count("Rule 2, checks by source", one.planting.source)
        if outcome == "broken":
            text = (
                f"Object {one.number} ({one.planting.source}) passes at {miss_m:.0f} m at "
                f"{when(tca_tt_s)}, in {(tca_tt_s - now_tt_s) / 3600:.1f} h, crossing at "
                f"{one.planting.crossing_deg:.0f} degrees, and "
                f"{'its event is cleared' if events else 'it has no event'}. "
                f"{_our_error(dove, known, tca_tt_s)} {circumstances(dove, air, known, tca_tt_s)} "
                f"The site's notices: {' '.join(notices) or 'none.'}"
            )
            tally.violation(now_tt_s, "2", name, text)


def explains(notice, satellite, has_old_tle, is_screening_stale):
    """A notice of staleness counts only when that staleness is real, and touches this object."""
    if re.search(rf"\b({satellite}|{NAMES[satellite]})\b", notice):
        return True
    return "stale" in notice and (
        (has_old_tle and "catalog" in notice) or (is_screening_stale and "screening" in notice)
    )


def _events_of(planted, tca):
    events = Event.objects.filter(
        satellite__hardware_id=planted.planting.satellite,
        other_satellite=None,
        tca__range=(tca - _SAME_APPROACH, tca + _SAME_APPROACH),
    )
    # The site may well decline to call a stranger by one of our numbers.
    numbers = (
        [planted.number, None] if planted.planting.source == Source.IMPOSTOR else [planted.number]
    )
    return [event for event in events if event.other_number in numbers]


def _our_error(dove, known, tt_s):
    entry = Entry.public_now().filter(hardware_id=dove.name).first()
    if entry is None:
        return "We publish no orbit."
    [error_m], [sigmas] = Claim.of(entry, known, np.array([tt_s])).errors(dove)
    return f"Our orbit is then {error_m / 1e3:,.1f} km and {sigmas:.1f} sigma from the truth."
