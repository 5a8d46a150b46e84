"""Finding what a fit's model lacks: a manoeuvre, a change of drag, or a period of bad time tags.

A fit takes part of any of these for thicker or thinner air, and then predicts wrongly with a small
covariance. So the passes' along-track offsets are first tested against what the air can explain,
and the few disturbances that explain the rest are chosen by generalised least squares.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import combinations_with_replacement

import numpy as np
import scipy

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Steps
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.trajectory import Trajectory
from odcore.estimation.arc import Arc
from odcore.estimation.estimate import DRAG, OrbitEstimate
from odcore.estimation.guess import PriorSigmas, loosened
from odcore.estimation.pass_offsets import pass_offsets
from odcore.estimation.process_noise import coefficient_effects
from odcore.estimation.tracking import Pass, Tracking

_FEWEST_PASSES, _MOST_DISTURBANCES = 5, 4
# The reference is an earlier fit. Its shape is known, and its motion along track is left free.
_REFERENCE = PriorSigmas(500.0, 150.0, 20e3, 1.0)
# A disturbance must take this much off chi-square: four sigmas for the orbit, and five for a clock.
_ORBIT_PRICE, _CLOCK_PRICE = 16.0, 25.0
# Three sigmas are enough for a clock that another satellite's passes have shown to be wrong.
_SUSPECT_CLOCK_PRICE = 9.0
# A recent change that is not worth its price still widens the covariance. It has no weight at the
# first of these sigmas, and full weight at the second.
_SUSPECT_SIGMAS, _RECENT_S = (1.7, 3.2), 24 * HOUR_S
# A burn also changes the eccentricity, so its place in the orbit matters.
_ONSET_STEP_S = 600.0
_CLEARLY_AFTER_M = 500.0
# A tumble gives about four times the drag.
_GREATEST_SUSPICION = 3.0
_GREATEST_FALL, _CLEAR_FALL_M = 0.85, 1e3
# These are the assumed sizes of a change of drag, as a share of it, and of a burn.
_USUAL_DRAG_CHANGE, _USUAL_BURN_M_S = 2.0, 0.1


class _Kind(Enum):
    BURN = auto()
    DRAG = auto()
    CLOCK = auto()


@dataclass(frozen=True)
class _Candidate:
    kind: _Kind
    # The effect is the change of each pass's offset, for a disturbance of unit size.
    effect: Floats
    onset_tt_s: float = 0.0
    price: float = _ORBIT_PRICE


@dataclass(frozen=True)
class Diagnosis:
    # The orbit changed shortly before this time, so earlier passes say nothing of the present one.
    changed_by_tt_s: float | None = None
    # The passes after the change are up to this far from the reference.
    furthest_m: float = 0.0
    # Each of these runs of one station's passes is ahead of the rest by so many metres.
    mistimed: list[tuple[list[Pass], float]] = field(default_factory=list)
    # Only the newest pass disagrees, by so many metres, so either it or the orbit may be at fault.
    lone_pass: tuple[Pass, float] | None = None
    # Drag may recently have changed by this share of itself, though that is not yet certain.
    suspected_drag_share: float = 0.0
    # The earlier passes and the air's usual errors predict the newest pass's offset to this sigma.
    newest_sigma_m: float = 0.0
    # After a change, the passes on both sides of it suggest this drag, in the model's air.
    drag_after_m2_kg: float | None = None


def diagnose(
    reference: OrbitEstimate,
    tracking: Tracking,
    environment: Environment,
    attitude: Steps,
    suspect_stations: frozenset[str] = frozenset(),
) -> Diagnosis:
    """`reference` is an earlier fit of this satellite. Raises what the propagator raises."""
    if len(tracking.passes) < _FEWEST_PASSES:
        return Diagnosis()
    # Every effect of the air is sized by the drag, which a short fit can leave near zero.
    values = reference.values.copy()
    values[DRAG] = max(reference.drag_m2_kg, reference.drag_sigma_m2_kg / 2)
    reference = replace(reference, values=values)
    arc = Arc(loosened(reference, _REFERENCE), tracking, environment, attitude)
    trajectory = arc.fly(np.zeros(arc.size), None)
    offsets = pass_offsets(tracking, trajectory, environment.orientation)
    passes = [
        one for one, is_usable in zip(tracking.passes, offsets.is_usable, strict=True) if is_usable
    ]
    if len(passes) < _FEWEST_PASSES:
        return Diagnosis()
    ahead_m, sigma_m = offsets.ahead_m[offsets.is_usable], offsets.sigma_m[offsets.is_usable]
    tt_s = np.array([one.middle_tt_s for one in passes])
    along = rtn_from_inertial(trajectory.states(tt_s))[:, 1]
    by_epoch_state = np.einsum("ni,nij->nj", along, trajectory.partials(tt_s)[:, :3, :6])
    by_unknown = arc.sensitivity(np.zeros(arc.size), trajectory, tt_s).by_unknown
    spread_m = np.einsum("ni,nij->nj", by_epoch_state, by_unknown)
    root = np.linalg.qr(np.hstack([spread_m, np.diag(sigma_m)]).T).R.T

    candidates = [
        *_orbit_changes(tt_s, trajectory, by_epoch_state, reference.drag_m2_kg),
        *_clock_errors(passes, [one.name in suspect_stations for one in tracking.sensors]),
    ]
    columns = np.column_stack([*(one.effect for one in candidates), ahead_m])
    whitened = scipy.linalg.solve_triangular(root, columns, lower=True)
    selection = _Selection(whitened[:, :-1], whitened[:, -1], candidates)
    found = _interpreted(selection, passes, ahead_m)
    found = replace(found, newest_sigma_m=float(abs(root[-1, -1])))
    if found.changed_by_tt_s is None:
        return found
    # The slow density term is counted as drag, because the fit after the change starts without it.
    share_row = arc.prior_rows[DRAG] / reference.drag_m2_kg + arc.density_rows[-1, 1]
    gain = scipy.linalg.solve_triangular(root, spread_m @ share_row, lower=True)
    share = max(selection.drag_share(gain), -_GREATEST_FALL)
    return replace(found, drag_after_m2_kg=reference.drag_m2_kg * (1 + share))


def _orbit_changes(
    tt_s: Floats, trajectory: Trajectory, by_epoch_state: Floats, drag_m2_kg: float
) -> list[_Candidate]:
    """The effects are those of doubled drag, and of a burn of 1 m/s along track."""
    onsets_tt_s = np.arange(tt_s[0], tt_s[-1], _ONSET_STEP_S)
    partials, is_after = trajectory.partials(onsets_tt_s), tt_s > onsets_tt_s[:, None]
    at_passes = coefficient_effects(trajectory.partials(tt_s))[:, :, 0]
    whole_m = np.einsum("ni,ni->n", by_epoch_state, at_passes)
    doubled_m = drag_m2_kg * (whole_m - coefficient_effects(partials)[:, :, 0] @ by_epoch_state.T)
    kicks = np.zeros((len(onsets_tt_s), 6, 1))
    kicks[:, 3:, 0] = rtn_from_inertial(trajectory.states(onsets_tt_s))[:, 1]
    pushed_m = np.linalg.solve(partials[:, :, :6], kicks)[:, :, 0] @ by_epoch_state.T
    return [
        _Candidate(kind, effect, float(onset_tt_s))
        for kind, effects in ((_Kind.DRAG, doubled_m), (_Kind.BURN, pushed_m))
        for effect, onset_tt_s in zip(effects * is_after, onsets_tt_s, strict=True)
    ]


def _clock_errors(passes: list[Pass], is_suspect: list[bool]) -> list[_Candidate]:
    """A lone station's clock cannot be told from the orbit, except in a single pass."""
    sensors, found = np.array([one.sensor for one in passes]), []
    for sensor in np.unique(sensors):
        own = np.flatnonzero(sensors == sensor)
        has_witnesses = len(passes) - len(own) >= _FEWEST_PASSES - 2
        price = _SUSPECT_CLOCK_PRICE if is_suspect[sensor] else _CLOCK_PRICE
        for first, last in combinations_with_replacement(range(len(own)), 2):
            if first == last or has_witnesses:
                effect = np.isin(np.arange(len(passes)), own[first : last + 1])
                found.append(_Candidate(_Kind.CLOCK, effect.astype(float), price=price))
    return found


class _Selection:
    """The candidates that best explain whitened offsets, each of which is worth its price."""

    def __init__(self, effects: Floats, offsets: Floats, candidates: list[_Candidate]) -> None:
        self._effects, self._offsets, self.candidates = effects, offsets, candidates
        self._prices = np.array([one.price for one in candidates])
        self._is_drag = np.array([one.kind == _Kind.DRAG for one in candidates])
        self._reaches_m = np.array([abs(one.effect[-1]) for one in candidates])
        self.chosen: list[int] = []
        for _ in range(_MOST_DISTURBANCES):
            if not (best := self._best(self.chosen)):
                break
            self.chosen += best
            # The earlier choices were made without the newest, so each is made again in turn.
            for _ in range(2 * len(self.chosen) - 2):
                self.chosen = self.chosen[1:] + self._best(self.chosen[1:])

    @property
    def sizes(self) -> Floats:
        return np.linalg.lstsq(self._effects[:, self.chosen], self._offsets)[0].astype(float)

    def further(self, chosen: list[int]) -> tuple[Floats, Floats]:
        """Returns each candidate's fall in chi-square and its size, if it is added to `chosen`."""
        basis = np.linalg.qr(self._effects[:, chosen]).Q
        effects = self._effects - basis @ (basis.T @ self._effects)
        strengths = np.sum(effects**2, axis=0) + 1e-9 * np.sum(self._effects**2, axis=0) + 1e-30
        pulls = effects.T @ self._offsets
        sizes = pulls / strengths
        # Drag cannot fall by more than all of it.
        possible = np.where(self._is_drag, np.maximum(sizes, -1), sizes)
        return possible * (2 * pulls - possible * strengths), possible

    def evidence(self, gains: Floats, sizes: Floats) -> Floats:
        """Returns the gains, corrected because density errors are proportional to drag.

        A fall of drag that is too large for the measurements' noise therefore counts by its
        logarithm.
        """
        falls = np.clip(-sizes, 1e-6, _GREATEST_FALL)
        is_clear_fall = self._is_drag & (falls * self._reaches_m > _CLEAR_FALL_M)
        return gains * np.where(is_clear_fall, np.log1p(-falls) / falls, 1) ** 2

    def drag_share(self, gain: Floats) -> float:
        """Returns by what share the present drag exceeds the reference's.

        `gain` gives that share from offsets that hold no disturbance. A few passes cannot tell a
        burn from a change of drag, so the result is the mean over every explanation of the latest
        change, weighted by its probability.
        """
        latest = max(self.chosen, key=lambda index: self.candidates[index].onset_tt_s)
        others = [index for index in self.chosen if index != latest]
        shares = self._is_drag - gain @ self._effects
        taken = np.linalg.lstsq(self._effects[:, others], self._effects)[0]
        sizes_alone = np.linalg.lstsq(self._effects[:, others], self._offsets)[0]
        effects = self._effects - self._effects[:, others] @ taken
        # Each size has a normal prior, which costs a candidate that fits only if it is tuned well.
        variances = np.where(self._is_drag, _USUAL_DRAG_CHANGE, _USUAL_BURN_M_S) ** 2
        strengths, pulls = np.sum(effects**2, axis=0) + 1 / variances, effects.T @ self._offsets
        logs = (pulls**2 / strengths - np.log(strengths * variances)) / 2
        logs[[one.kind == _Kind.CLOCK for one in self.candidates]] = -np.inf
        changes = (shares - shares[others] @ taken) * pulls / strengths
        mean = scipy.special.softmax(logs) @ changes
        return float(gain @ self._offsets + shares[others] @ sizes_alone + mean)

    def _best(self, chosen: list[int]) -> list[int]:
        gains, sizes = self.further(chosen)
        is_worthwhile = self.evidence(gains, sizes) > self._prices
        profits = np.where(is_worthwhile, gains - self._prices, -np.inf)
        return [int(profits.argmax())] if is_worthwhile.any() else []


def _interpreted(selection: _Selection, passes: list[Pass], ahead_m: Floats) -> Diagnosis:
    tt_s = np.array([one.middle_tt_s for one in passes])
    mistimed, lone_pass, first_after = [], None, 0
    for index, size in zip(selection.chosen, selection.sizes, strict=True):
        candidate = selection.candidates[index]
        touched = np.flatnonzero(candidate.effect)
        if candidate.kind != _Kind.CLOCK:
            # The onset is uncertain, so a pass that hardly shows the change may precede it.
            is_clear = abs(size * candidate.effect[touched]) > _CLEARLY_AFTER_M
            touched = touched[is_clear.argmax() :] if is_clear.any() else touched[-1:]
        if touched[0] == len(passes) - 1:
            lone_pass = passes[-1], float(size * candidate.effect[-1])
        elif candidate.kind == _Kind.CLOCK:
            mistimed.append(([passes[row] for row in touched], float(size)))
        else:
            first_after = max(first_after, int(touched[0]))
    return Diagnosis(
        passes[first_after].first_tt_s if first_after else None,
        float(abs(ahead_m[first_after:]).max()),
        mistimed,
        lone_pass,
        _suspected_drag_share(selection, max(tt_s[-1] - _RECENT_S, tt_s[first_after])),
    )


def _suspected_drag_share(selection: _Selection, since_tt_s: float) -> float:
    """Returns the likeliest recent change of drag, scaled down if the evidence for it is weak."""
    gains, sizes = selection.further(selection.chosen)
    gains = selection.evidence(gains, sizes) * [
        one.onset_tt_s > since_tt_s for one in selection.candidates
    ]
    is_drag = np.array([one.kind == _Kind.DRAG for one in selection.candidates])
    belief = np.interp(np.sqrt(gains.max()), _SUSPECT_SIGMAS, [0, 1])
    return float(belief * min(abs(sizes[np.argmax(gains * is_drag)]), _GREATEST_SUSPICION))
