"""Which of our satellite's timelines the issuer of a CDM seems to have assumed.

An issuer that tracks the satellite knows only of the windows flown before its message. One that
reads our ephemeris knows of the windows in that ephemeris, and of no later change to them.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from conjunctions.analysis.risk import Encounter
from ephemerides.models import Ephemeris
from odcore.astro.attitude import Window
from odcore.astro.constants import Floats
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.prediction import likeliest_states
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.orbits.timeline import windows_of

# An issuer may work from an ephemeris this much older than its message.
_OLDEST_EPHEMERIS = timedelta(days=2)
_MOST_TIMELINES = 6


def assumed_state(
    encounter: Encounter, issued: datetime, solution: Solution, in_force_eme2000: Floats
) -> Floats:
    """Returns our prediction under the issuer's timeline: the one that is nearest to its state."""
    satellite, tca = solution.satellite, datetime_from_tt(encounter.tt_s)
    timelines = _published_timelines(satellite, issued, tca)
    timelines.append((issued, []) if windows_of(satellite, issued, tca).exists() else None)
    candidates = [
        _state_under(solution, *one, encounter.tt_s) if one else in_force_eme2000
        for one in timelines
    ]
    theirs_m = encounter.states_eme2000[0, :3]
    return min(candidates, key=lambda state: float(np.linalg.norm(state[:3] - theirs_m)))


def _published_timelines(
    satellite: Satellite, issued: datetime, tca: datetime
) -> list[tuple[datetime, list[Window]] | None]:
    """Returns each ephemeris's start and windows, or None if they are still the ones in force."""
    oldest = issued - _OLDEST_EPHEMERIS
    rows = Ephemeris.objects.filter(solution__satellite=satellite, start__range=(oldest, issued))
    in_force = {str(one): one for one in windows_of(satellite, oldest, tca)}
    found: dict[frozenset[str], tuple[datetime, list[Window]] | None] = {}
    for start, texts in rows.order_by("-start", "-pk").values_list("start", "attitude_windows"):
        listed = {text: in_force.get(text) or AttitudeWindow.from_text(text) for text in texts}
        then = {text: one.as_window() for text, one in listed.items() if one.start < tca}
        changes = frozenset(then.keys() ^ {text for text, o in in_force.items() if o.end > start})
        found.setdefault(changes, (start, list(then.values())) if changes else None)
    return list(found.values())[:_MOST_TIMELINES] or [None]


def _state_under(
    solution: Solution, since: datetime, windows: Sequence[Window], tt_s: float
) -> Floats:
    """A solution newer than `since` includes what was really flown, so it is first flown back."""
    satellite, environment = solution.satellite, current_environment()
    since_tt_s, estimate = tt_from_datetime(since), solution.estimate
    flown = [one.as_window() for one in windows_of(satellite, *sorted((since, solution.epoch)))]
    values = estimate.values.copy()
    [values[:6]] = likeliest_states(
        estimate, environment, np.array([since_tt_s]), satellite.shape.drag_scale(flown)
    )
    then = replace(estimate, epoch_tt_s=since_tt_s, values=values)
    scale = satellite.shape.drag_scale(windows)
    return likeliest_states(then, environment, np.array([tt_s]), scale)[0]
