"""Finding the approaches that lie outside the screening volume, but within the orbits' errors.

At solar maximum an orbit is tens of kilometres uncertain along track after two days, while its
height stays well known. The wider volume is therefore a thin disc.
"""

from collections.abc import Collection, Sequence
from datetime import timedelta

import numpy as np

from conjunctions.analysis.screening import Approach, Volume, screen
from conjunctions.outside_orbits import OutsideOrbit
from conjunctions.own_orbits import OwnOrbit
from odcore.astro.constants import WGS84_RADIUS_M

# Every object is searched this far ahead. Beyond that, only those that already have an event are.
WIDE_SPAN = timedelta(hours=48)
_SIGMAS, _NARROWEST_M, _WIDEST_M = 5.0, 50e3, 200e3
_HALF_THICKNESS_M = 2e3
# A slow neighbour stays in the disc for days, and enters the usual volume before it comes close.
_SLOWEST_M_S = 100.0


def along_track_sigma_m(orbit: OwnOrbit, start_tt_s: float) -> float:
    """It is taken at the end of the wide span, or of the orbit if that comes first."""
    table = orbit.with_covariances().tables[-1]
    end_tt_s = start_tt_s + WIDE_SPAN.total_seconds()
    return float(np.sqrt(np.interp(end_tt_s, table.tt_s, table.covariances_rtn[:, 1, 1])))


def is_too_uncertain(sigma_m: float) -> bool:
    """Whether even the widest disc would miss a real approach more than once in some hundreds."""
    return 3 * sigma_m > _WIDEST_M


def approaches_beyond(
    ours: Sequence[OwnOrbit],
    others: Sequence[OutsideOrbit],
    span_tt_s: tuple[float, float],
    sigma_m: float,
    followed: Collection[int],
) -> list[Approach]:
    """The secondaries count on from ours, as in `screen`. Some may be in the usual volume too."""
    start_tt_s, end_tt_s = span_tt_s
    middle_tt_s = min(start_tt_s + WIDE_SPAN.total_seconds(), end_tt_s)
    rows = [row for row, one in enumerate(others) if one.number in followed]
    reach_m = float(np.clip(_SIGMAS * sigma_m, _NARROWEST_M, _WIDEST_M))
    searches = [
        (list(range(len(others))), start_tt_s, middle_tt_s, reach_m),
        (rows, middle_tt_s, end_tt_s, _WIDEST_M),
    ]
    found = []
    for chosen, first_tt_s, last_tt_s, radius_m in searches:
        if not chosen or first_tt_s >= last_tt_s:
            continue
        # The orbit curves away below the flat disc.
        disc = Volume(_HALF_THICKNESS_M + radius_m**2 / (2 * WGS84_RADIUS_M), radius_m, radius_m)
        tracks = [one.track for one in ours], [others[row].track for row in chosen]
        found += [
            Approach(
                one.primary,
                len(ours) + chosen[one.secondary - len(ours)],
                one.tca_tt_s,
                one.states_eme2000,
            )
            for one in screen(*tracks, first_tt_s, last_tt_s, disc, False).approaches
            if one.speed_m_s > _SLOWEST_M_S and one.height_gap_m < _HALF_THICKNESS_M
        ]
    return found
