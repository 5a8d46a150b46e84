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
UPSET_SCORE, _GROSS_SCORE = 40.0, 1e3
_MOST_UPSETS, _MOST_WILD_TLES = 4, 8
# Neighbouring TLEs agree on the plane and the shape of a low orbit to a few hundred metres.
_SHAPE_GAP_M, _SHAPE_GAP_M_S = 3e3, 1e3 / DAY_S
# A TLE may still miss a burn that is this old.
_UNSEEN_S = 0.5 * DAY_S
# No single burn of a small satellite changes its drift, or its plane and shape, by more.
_LARGEST_BURN_M_S, _LARGEST_TURN_M = 50.0, 30e3
_NEWEST, _JUST_NOW = (Upset.WILD_TLE, 0), (Upset.MANOEUVRE, 1)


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
        fit = fit_drag(Series.of([used]), air, attitude, allowed)
        score = fit.scores.max()
        shape_gap_m = 0.0 if _JUST_NOW in allowed else _lone_shape_gap_m(used)
        is_settled = bool(score < UPSET_SCORE) and not shape_gap_m
        if is_settled or len(allowed) == _MOST_UPSETS or len(wild) == _MOST_WILD_TLES:
            changes = [Change(kind, used[at].epoch, used[at - 1].epoch) for kind, at in allowed]
            return Sifted(used, wild, changes, fit, doubt, is_settled)

        kind, at = divmod(int(fit.scores.argmax()), len(used))
        upset = Upset(kind), at
        if score > _GROSS_SCORE and (culprit := _lone_culprit(used, air, attitude)) is not None:
            upset = Upset.WILD_TLE, culprit
        # A wild newest TLE and a manoeuvre just before it look the same.
        if shape_gap_m or upset in (_NEWEST, _JUST_NOW):
            others = fit_drag(fit.series, air, attitude, (*allowed, _NEWEST))
            upset, doubt = _judge_newest(others, score >= UPSET_SCORE, shape_gap_m)
        if upset[0] == Upset.WILD_TLE:
            wild.append(used[upset[1]])
            allowed = ()
        else:
            allowed += (upset,)
    return Sifted(used, wild, [], None, doubt)


def _lone_culprit(used: list[MeanElements], air: MeanAir, attitude: Steps) -> int | None:
    """Returns the index of a TLE without which the rest agree.

    A very wild TLE spoils the count of revolutions, so its own score need not be the highest.
    """
    if len(used) <= FEWEST_TLES:
        return None
    rests = [used[:at] + used[at + 1 :] for at in range(len(used))]
    scores = fit_drag(Series.of(rests), air, attitude).scores.max(axis=(1, 2))
    return int(scores.argmin()) if scores.min() < UPSET_SCORE else None


def _judge_newest(
    others: DragFit, has_jumped: bool, shape_gap_m: float
) -> tuple[tuple[Upset, int], Floats]:
    """Returns the likelier upset, and the doubt. `others` is the fit without the newest TLE."""
    ahead_m, drift_m_s = -others.values[0, [AHEAD, DRIFT]]
    gap_s, since_s = others.series.age_s[0, 1], ahead_m / drift_m_s
    may_be_burn = abs(drift_m_s) < _LARGEST_BURN_M_S and -_UNSEEN_S < since_s < gap_s + _UNSEEN_S
    # A real burn has moved the satellite by the time that tracking shows it.
    has_moved = since_s > 0 and abs(ahead_m) > 3 * np.sqrt(others.covariance[0, AHEAD, AHEAD])
    if may_be_burn and has_moved and has_jumped:
        return _JUST_NOW, np.array([ahead_m, drift_m_s, shape_gap_m])
    if may_be_burn and shape_gap_m < _LARGEST_TURN_M:
        return _NEWEST, np.array([ahead_m - drift_m_s * gap_s, drift_m_s, shape_gap_m])
    return _NEWEST, np.zeros(3)


def _lone_shape_gap_m(used: Sequence[MeanElements]) -> float:
    """Returns how far the newest orbit's plane, size or shape is from two that agree, or 0."""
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
