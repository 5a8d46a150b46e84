"""Finds the wild TLEs, manoeuvres and changes of drag in one object's history."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import Steps
from odcore.astro.mean_elements import MeanElements
from odcore.histories.drag_fit import AHEAD, DRIFT, DragFit, Upset, Upsets, fit_drag
from odcore.histories.mean_air import MeanAir
from odcore.histories.series import FEWEST_TLES, Series, thinned

# Chance gives this score far less than once in a million, but the errors of TLEs have long tails.
UPSET_SCORE = 40.0
_MOST_UPSETS, _MOST_WILD_TLES = 4, 8
# Neighbouring TLEs agree on the plane and the shape of a low orbit to a few hundred metres.
_SHAPE_GAP_M, _SHAPE_GAP_M_S = 3e3, 1e3 / DAY_S
# A TLE shows a burn only after some tracking, and may still miss one that is half a day old.
_SOONEST_SEEN_S, _LATEST_SEEN_S = 0.05 * DAY_S, 0.5 * DAY_S
# No single burn of a small satellite changes its drift by more. This is 30 km of altitude.
_LARGEST_BURN_M_S = 50.0


@dataclass(frozen=True)
class Change:
    """The satellite manoeuvred, or its drag changed, between two TLEs."""

    kind: Upset
    after: datetime
    before: datetime


@dataclass(frozen=True, eq=False)
class Sifted:
    # The TLEs are newest first.
    used: list[MeanElements]
    wild: list[MeanElements]
    changes: list[Change]
    # There is no fit if too few TLEs are left.
    fit: DragFit | None
    # If the newest TLE alone disagrees, it may be right. The other possibility is then this far
    # from the fit at its epoch: in place (m), in drift (m/s), and in plane or shape (m).
    doubt: Floats = field(default_factory=lambda: np.zeros(3))
    # A history is unsettled if it has more upsets than are allowed for.
    is_settled: bool = True


def sift(history: Sequence[MeanElements], air: MeanAir, attitude: Steps) -> Sifted:
    """Takes the worst upset first, and fits again until none is left."""
    wild, allowed, doubt = list[MeanElements](), Upsets(()), np.zeros(3)
    while len(used := thinned(one for one in history if one not in wild)) >= FEWEST_TLES:
        series = Series.of([used])
        fit = fit_drag(series, air, attitude, allowed)
        scores = fit.scores[0]
        kind, at = (int(one) for one in np.unravel_index(scores.argmax(), scores.shape))
        shape_gap_m = _lone_shape_gap_m(used) if (Upset.MANOEUVRE, 1) not in allowed else 0.0
        is_settled = bool(scores.max() < UPSET_SCORE) and not shape_gap_m
        if is_settled or len(allowed) == _MOST_UPSETS or len(wild) == _MOST_WILD_TLES:
            changes = [Change(kind, used[at].epoch, used[at - 1].epoch) for kind, at in allowed]
            return Sifted(used, wild, changes, fit, doubt, is_settled)

        # A wild newest TLE and a manoeuvre just before it look the same.
        if shape_gap_m or (kind, at) in ((Upset.WILD_TLE, 0), (Upset.MANOEUVRE, 1)):
            others = fit_drag(series, air, attitude, (*allowed, (Upset.WILD_TLE, 0)))
            ahead_m, drift_m_s = -others.values[0, [AHEAD, DRIFT]]
            gap_s, since_s = series.age_s[0, 1], ahead_m / drift_m_s
            may_be_burn = abs(drift_m_s) < _LARGEST_BURN_M_S and (
                -_LATEST_SEEN_S < since_s < gap_s + _LATEST_SEEN_S
            )
            if may_be_burn and since_s > _SOONEST_SEEN_S and scores.max() >= UPSET_SCORE:
                doubt = np.array([ahead_m, drift_m_s, shape_gap_m])
                allowed += ((Upset.MANOEUVRE, 1),)
                continue
            if may_be_burn or scores.max() < UPSET_SCORE:
                doubt = np.array([ahead_m - drift_m_s * gap_s, drift_m_s, shape_gap_m])
            kind, at = Upset.WILD_TLE, 0
        if kind == Upset.WILD_TLE:
            wild.append(used[at])
            allowed = ()
        else:
            allowed += ((Upset(kind), at),)
    return Sifted(used, wild, [], None, doubt)


def _lone_shape_gap_m(used: Sequence[MeanElements]) -> float:
    """Returns how far the newest plane or shape is from two older ones that agree, or else 0."""
    newest, second, third = (_shape_m(one, used[0].epoch) for one in used[:3])
    limit_m = _SHAPE_GAP_M + _SHAPE_GAP_M_S * (used[0].epoch - used[2].epoch).total_seconds()
    gap_m = float(np.linalg.norm(newest - second))
    return gap_m if gap_m > limit_m > 2 * np.linalg.norm(second - third) else 0.0


def _shape_m(elements: MeanElements, time: datetime) -> Floats:
    """Returns the orbit's pole and its eccentricity vector at a time, times its size."""
    sgp4 = replace(elements, bstar_per_earth_radius=0.0).satrec()
    minutes = (time - elements.epoch) / timedelta(minutes=1)
    node, tilt = sgp4.nodeo + sgp4.nodedot * minutes, sgp4.inclo
    pole = [np.sin(tilt) * np.sin(node), np.sin(tilt) * np.cos(node), np.cos(tilt)]
    # The node of an equatorial orbit is arbitrary, so the perigee's angle includes it.
    perigee = sgp4.argpo + sgp4.argpdot * minutes + np.round(np.cos(tilt)) * node
    shape = [*pole, sgp4.ecco * np.cos(perigee), sgp4.ecco * np.sin(perigee)]
    return 1e3 * sgp4.a * sgp4.radiusearthkm * np.array(shape)
