"""Whether two sources describe the same object, within the errors that such sources have."""

import numpy as np

from conjunctions.analysis.estimated_covariance import class_sigmas_m, tle_sigmas_m
from conjunctions.analysis.risk import Encounter
from conjunctions.analysis.tracks import TableTrack, TleTrack, Track
from odcore.astro.constants import Floats
from odcore.estimation.plausibility import arc_gaps_m

# These offsets cover about one low orbit, over which a wrong plane or eccentricity shows.
_OFFSETS_S = np.linspace(0, 5700, 20)
# The along-track error of a TLE has far longer tails than the other two.
_FOLLOWS_SIGMAS = np.array([3.0, 5.0, 3.0])
# A gap that drag has opened along track comes with this share of it in height and across track.
_GAP_SHARE = 0.02
# This limit is tighter than `_FOLLOWS_SIGMAS`, because a needless second screening costs little.
_AGREES_SIGMAS = 3.0


def follows(one: Track, other: Track, tt_s: float, any_phase: bool = False) -> bool:
    """Returns whether the tracks stay together for an orbit, from `tt_s` or their common start.

    With `any_phase` they need only be on the same path, however far apart.
    """
    starts_tt_s = [
        min(table.start_tt_s for table in track.orbit.tables)
        for track in (one, other)
        if isinstance(track, TableTrack)
    ]
    times = max([tt_s, *starts_tt_s]) + _OFFSETS_S
    first, second = one.states_teme(times), other.states_teme(times)
    known = np.isfinite(first[:, 0] + second[:, 0])
    if not known.any():
        return False
    rms_m = np.sqrt(np.mean(arc_gaps_m(first[known], second[known]) ** 2, axis=0))
    sigmas_m = [
        tle_sigmas_m(track.elements, times[0])[0]
        for track in (one, other)
        if isinstance(track, TleTrack)
    ]
    limits_m = _FOLLOWS_SIGMAS * np.max(sigmas_m or [class_sigmas_m(first[known][0], 0)], axis=0)
    if any_phase:
        limits_m += rms_m[1] * np.array([_GAP_SHARE, 1, _GAP_SHARE])
    return bool((rms_m < limits_m).all())


def agrees(state: Floats, other_state: Floats, sigmas_m: Floats) -> bool:
    """Returns whether two states of one instant agree, given sigmas in RTN."""
    [gaps_m] = arc_gaps_m(state[None], other_state[None])
    return bool((abs(gaps_m) < _AGREES_SIGMAS * sigmas_m).all())


def same_encounter(one: Encounter, other: Encounter) -> bool:
    """Returns whether two sources agree on both objects' positions, within the first's errors."""
    elapsed_s = one.tt_s - other.tt_s
    states = other.orbits.linearised(np.full(2, elapsed_s), np.zeros(6))[0]
    sigmas_m = np.sqrt(np.einsum("nii->ni", one.covariances_rtn[:, :3, :3]).sum(axis=0))
    return all(agrees(*pair, sigmas_m) for pair in zip(one.states_eme2000, states, strict=True))
