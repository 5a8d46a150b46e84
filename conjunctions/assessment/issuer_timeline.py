"""Which of our satellite's timelines the issuer of a CDM seems to have assumed.

An issuer that tracks the satellite knows only of the windows flown before its message. One that
reads our ephemeris knows of the windows in that ephemeris, and of no later change to them. If the
message names an ephemeris that we sent, nothing has to be guessed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db.models import QuerySet

from conjunctions.analysis.risk import Encounter
from conjunctions.assessment.cdm_origins import Origins
from conjunctions.models import Cdm
from ephemerides.models import Ephemeris
from odcore.astro.attitude import Window
from odcore.astro.constants import Floats
from odcore.astro.propagator import Propagator
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.plausibility import arc_gaps_m
from odcore.estimation.prediction import likeliest_spacecraft, likeliest_states
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.orbits.timeline import attitude_of, flown_windows_of

# A timeline is an ephemeris's start and windows, or None if they are still the ones in force.
Timeline = tuple[datetime, list[Window]] | None

# An issuer may work from an ephemeris this much older than its message.
_OLDEST_EPHEMERIS = timedelta(days=2)
_MOST_TIMELINES = 6
_FROM_OUR_EPHEMERIS = ("primary's ephemeris", "both ephemerides")
_EXPLAINED_SIGMAS, _SAME_M = 3.0, 10.0


@dataclass(frozen=True)
class Assumption:
    # This state is our own prediction for the closest approach, under the issuer's timeline.
    state_eme2000: Floats
    # This sentence says why windows that were booked before the message get no credit.
    warning: str = ""


def assumption_of(
    encounter: Encounter, cdm: Cdm, solution: Solution, in_force: TabulatedOrbit
) -> Assumption:
    """Takes the timeline that puts our prediction nearest to the issuer's state.

    If none comes near, the satellite may not be flying its commands. The message then stands as it
    was issued, and only later changes to the timeline move it.
    """
    satellite, tt_s = solution.satellite, np.array([encounter.tt_s])
    tca = datetime_from_tt(encounter.tt_s)
    timelines = _known_timeline(cdm, satellite, tca) or _possible_timelines(cdm, satellite, tca)
    states = np.array(
        [
            _state_under(solution, *one, encounter.tt_s) if one else in_force.states(tt_s)[0]
            for one in timelines
        ]
    )
    gaps_m = abs(arc_gaps_m(states, np.tile(encounter.states_eme2000[0], (len(states), 1)))[:, 1])
    nearest = int(gaps_m.argmin())
    variance_m2 = encounter.covariances_rtn[0, 1, 1] + in_force.covariances_rtn(tt_s)[0, 1, 1]
    if np.ptp(gaps_m) < _SAME_M or gaps_m[nearest] < _EXPLAINED_SIGMAS * np.sqrt(variance_m2):
        return Assumption(states[nearest])
    # The first timeline is the one that was public when the message was made.
    return Assumption(
        states[0],
        f"{cdm.originator} has {satellite} at least {gaps_m[nearest] / 1e3:,.1f} km from where any "
        "of our timelines would put it. The windows that were booked before its CDM are therefore "
        "not counted on. Check that the satellite is flying its commands.",
    )


def _known_timeline(cdm: Cdm, satellite: Satellite, tca: datetime) -> list[Timeline]:
    """Returns the timeline of the ephemeris that the message names, if that is one that we sent."""
    for sent in Origins().rows_behind(cdm.our_ephemeris_names):
        if sent.satellite_id == satellite.pk and (known := sent.ephemeris):
            return _timelines_of(Ephemeris.objects.filter(pk=known.pk), satellite, known.start, tca)
    return []


def _possible_timelines(cdm: Cdm, satellite: Satellite, tca: datetime) -> list[Timeline]:
    issued, oldest = cdm.created, cdm.created - _OLDEST_EPHEMERIS
    rows = Ephemeris.objects.filter(solution__satellite=satellite, start__range=(oldest, issued))
    timelines = _timelines_of(rows, satellite, oldest, tca)
    timelines.append((issued, []) if flown_windows_of(satellite, issued, tca) else None)
    if cdm.ephemerides_used in _FROM_OUR_EPHEMERIS:
        return timelines
    # Tracking shows what was flown before the message, whatever we had published.
    return [one and (issued, one[1]) for one in timelines]


def _timelines_of(
    rows: QuerySet[Ephemeris], satellite: Satellite, oldest: datetime, tca: datetime
) -> list[Timeline]:
    in_force = {str(one): one for one in flown_windows_of(satellite, oldest, tca)}
    found: dict[frozenset[str], Timeline] = {}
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
    since_tt_s, estimate = tt_from_datetime(since), solution.best_estimate
    flown = attitude_of(satellite, *sorted((since, solution.epoch)))
    [then] = likeliest_states(estimate, environment, np.array([since_tt_s]), flown)
    # The flight forward meets the same air as the flight back, so only the timeline differs.
    span_tt_s, scale = sorted((since_tt_s, tt_s)), satellite.shape.drag_scale(windows)
    spacecraft = likeliest_spacecraft(estimate, span_tt_s[0], span_tt_s[1], scale)
    propagator = Propagator(estimate.model, environment)
    return propagator.propagate(since_tt_s, then, spacecraft, *span_tt_s).states(tt_s)[0]
