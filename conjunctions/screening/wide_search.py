"""Finding the approaches that lie outside the screening volume, but within the orbits' errors.

At solar maximum an orbit is tens of kilometres uncertain along track after two days, while its
height stays well known. The wider volume is therefore a thin disc.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from itertools import product

import numpy as np

from conjunctions.analysis.screening import Approach, Volume, screen
from conjunctions.analysis.tracks import Track
from conjunctions.assessment.events import HAS_MATTERED, SAME_ENCOUNTER
from conjunctions.assessment.own_orbits import OwnOrbit
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.models import Event
from odcore.astro.constants import WGS84_RADIUS_M
from odcore.astro.frames import for_states, teme_from_eme2000, unrotate
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime

# The disc is searched this far ahead.
WIDE_SPAN = timedelta(hours=48)
_SIGMAS, _NARROWEST_M, _WIDEST_M = 5.0, 50e3, 200e3
_HALF_THICKNESS_M = 2e3
# A slow neighbour stays in the disc for days, and enters the usual volume before it comes close.
_SLOWEST_M_S = 100.0
_ANYWHERE = Volume.sphere(3000e3)
_HALF_S = SAME_ENCOUNTER.total_seconds()


def along_track_sigma_m(orbit: OwnOrbit, start_tt_s: float) -> float:
    """The sigma is taken at the end of the wide span, or of the orbit if that comes first."""
    table = orbit.with_covariances().tables[-1]
    end_tt_s = start_tt_s + WIDE_SPAN.total_seconds()
    return float(np.sqrt(np.interp(end_tt_s, table.tt_s, table.covariances_rtn[:, 1, 1])))


def is_too_uncertain(sigma_m: float) -> bool:
    """Returns whether even the widest disc would miss more than one real approach in hundreds."""
    return 3 * sigma_m > _WIDEST_M


def approaches_beyond(
    ours: Sequence[OwnOrbit],
    others: Sequence[OutsideOrbit],
    span_tt_s: tuple[float, float],
    sigma_m: float,
) -> list[Approach]:
    """The orbits are numbered as in `screen`. Some approaches may be in the usual volume too."""
    start_tt_s, end_tt_s = span_tt_s
    radius_m = float(np.clip(_SIGMAS * sigma_m, _NARROWEST_M, _WIDEST_M))
    # The orbit curves away below the flat disc.
    disc = Volume(_HALF_THICKNESS_M + radius_m**2 / (2 * WGS84_RADIUS_M), radius_m, radius_m)
    tracks = [one.track for one in ours], [one.track for one in others]
    last_tt_s = min(start_tt_s + WIDE_SPAN.total_seconds(), end_tt_s)
    return [
        one
        for one in screen(*tracks, start_tt_s, last_tt_s, disc, False).approaches
        if one.speed_m_s > _SLOWEST_M_S and one.height_gap_m < _HALF_THICKNESS_M
    ]


def followed_times_tt_s(
    ours: Sequence[OwnOrbit], others: Sequence[OutsideOrbit], span_tt_s: tuple[float, float]
) -> dict[tuple[int, int], list[float]]:
    """Returns the times of the events that have mattered, for each pair as `screen` numbers it."""
    own_rows, other_rows, found = defaultdict(list), defaultdict(list), defaultdict(list)
    for row, own in enumerate(ours):
        own_rows[own.satellite.pk].append(row)
    for row, other in enumerate(others, len(ours)):
        other_rows[other.number].append(row)
    events = Event.objects.filter(
        HAS_MATTERED,
        satellite__in=own_rows,
        other_number__isnull=False,
        tca__range=[datetime_from_tt(tt_s) for tt_s in span_tt_s],
    ).distinct()
    for key, number, tca in events.values_list("satellite", "other_number", "tca"):
        for pair in product(own_rows[key], other_rows.get(number or 0, [])):
            found[pair].append(tt_from_datetime(tca))
    return dict(found)


def is_followed(approach: Approach, followed: Mapping[tuple[int, int], Sequence[float]]) -> bool:
    times_tt_s = followed.get((approach.primary, approach.secondary), ())
    return any(abs(approach.tca_tt_s - tt_s) < _HALF_S for tt_s in times_tt_s)


def approaches_of_events(
    ours: Sequence[OwnOrbit],
    others: Sequence[OutsideOrbit],
    span_tt_s: tuple[float, float],
    followed: Mapping[tuple[int, int], Sequence[float]],
    known: Iterable[Approach],
    far: Iterable[Approach] = (),
) -> list[Approach]:
    """An event that has mattered is followed however far it moves, unless it is known already.

    An event that is among the `far` approaches needs no search of its own.
    """
    times_tt_s, far_by_pair, found = defaultdict(list), defaultdict(list), []
    for one in known:
        times_tt_s[one.primary, one.secondary].append(one.tca_tt_s)
    for one in far:
        far_by_pair[one.primary, one.secondary].append(one)
    for pair, tt_s in ((pair, tt_s) for pair, times in followed.items() for tt_s in times):
        if any(abs(time - tt_s) < _HALF_S for time in times_tt_s[pair]):
            continue
        if near := [one for one in far_by_pair[pair] if abs(one.tca_tt_s - tt_s) < _HALF_S]:
            found += near
            continue
        own, other = ours[pair[0]].track, others[pair[1] - len(ours)].track
        first_tt_s, last_tt_s = np.clip([tt_s - _HALF_S, tt_s + _HALF_S], *span_tt_s)
        near = screen([own], [other], first_tt_s, last_tt_s, _ANYWHERE, False).approaches
        found += [Approach(*pair, one.tca_tt_s, one.states_eme2000) for one in near]
        if not near:
            found += _drifting_past(pair, own, other, tt_s)
    return found


def _drifting_past(
    pair: tuple[int, int], ours: Track, theirs: Track, tt_s: float
) -> list[Approach]:
    """A slow pair's least distance can move by hours while its risk stays, so its time is kept."""
    times_tt_s = np.array([tt_s])
    states_teme = np.vstack([ours.states_teme(times_tt_s), theirs.states_teme(times_tt_s)])
    own, other = states = unrotate(for_states(teme_from_eme2000(times_tt_s)), states_teme)
    # Two objects 100 km apart on one orbit differ by 110 m/s, so the orbit's turning is taken out.
    turn_rad_s = np.cross(own[:3], own[3:]) / (own[:3] @ own[:3])
    drift_m_s = (other - own)[3:] - np.cross(turn_rad_s, (other - own)[:3])
    return [Approach(*pair, tt_s, states)] if np.linalg.norm(drift_m_s) <= _SLOWEST_M_S else []
