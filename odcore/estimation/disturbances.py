"""Finding what a fit's model lacks: a manoeuvre, a change of drag, or a period of bad time tags.

A fit takes part of any of these for thicker or thinner air, and then predicts wrongly with a small
covariance. So the passes' along-track offsets are first tested against what the air can explain,
and the few disturbances that explain the rest are chosen by generalised least squares.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Steps
from odcore.estimation.estimate import DRAG, OrbitEstimate
from odcore.estimation.pass_model import PassModel
from odcore.estimation.selection import GREATEST_FALL, Candidate, Kind, Selection, clock_errors
from odcore.estimation.tracking import Pass, Tracking

# A recent change that is not worth its price still widens the covariance. It has no weight at the
# first of these sigmas, and full weight at the second.
_SUSPECT_SIGMAS, _RECENT_S = (1.7, 3.2), 24 * HOUR_S
# A burn also changes the eccentricity, so its place in the orbit matters.
_ONSET_STEP_S = 600.0
CLEARLY_AFTER_M = 500.0
# A tumble gives about four times the drag.
_GREATEST_SUSPICION = 3.0
# Fewer passes than these cannot measure drag, so they do not replace an arc that still fits.
_PASSES_AFTER_KNOWN_CHANGE = 3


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
    # The other passes check the clock of the station that took the last ones to this sigma, in
    # metres along track. It is None if there are too few passes to tell.
    last_clock_sigma_m: float | None = None
    # Passes of other satellites show that the clock of the lone pass's station was right.
    is_clock_confirmed: bool = False

    @property
    def is_disturbed(self) -> bool:
        """The result is True if the orbit may have changed. A station's fault does not count."""
        return bool(self.changed_by_tt_s or self.lone_pass or self.suspected_drag_share)

    def with_change(self, arc: Tracking, tt_s: float) -> "Diagnosis":
        """Adds a change that was found in another way, once a few good passes follow it."""
        later = [one for one in arc.passes if one.first_tt_s >= tt_s]
        mistimed_count = sum(one.first_tt_s >= tt_s for run, _ in self.mistimed for one in run)
        if len(later) - mistimed_count < _PASSES_AFTER_KNOWN_CHANGE or later[0] is arc.passes[0]:
            return self
        return replace(self, changed_by_tt_s=max(later[0].first_tt_s, self.changed_by_tt_s or tt_s))


def diagnose(
    reference: OrbitEstimate,
    tracking: Tracking,
    environment: Environment,
    attitude: Steps,
    suspect_stations: frozenset[str] = frozenset(),
    is_clock_confirmed: bool = False,
) -> Diagnosis:
    """`reference` is an earlier fit of this satellite. Raises what the propagator raises.

    If its station's clock is confirmed, the newest pass alone can show that the orbit has changed.
    """
    if (model := PassModel.of(reference, tracking, environment, attitude)) is None:
        return Diagnosis()
    arc, tt_s, drag_m2_kg = model.arc, model.tt_s, model.arc.prior.drag_m2_kg
    by_unknown = arc.sensitivity(np.zeros(arc.size), model.trajectory, tt_s).by_unknown
    spread_m = np.einsum("ni,nij->nj", model.by_epoch_state, by_unknown)
    root = np.linalg.qr(np.hstack([spread_m, np.diag(model.sigma_m)]).T).R.T

    # The effects are those of doubled drag, and of a burn of 1 m/s along track.
    onsets_tt_s = np.arange(tt_s[0], tt_s[-1], _ONSET_STEP_S)
    effects_m = {
        Kind.DRAG: drag_m2_kg * model.drag_effects_m(onsets_tt_s),
        Kind.BURN: model.burn_effects_m(onsets_tt_s),
    }
    candidates = [
        Candidate(kind, effect, float(onset_tt_s))
        for kind, effects in effects_m.items()
        for effect, onset_tt_s in zip(effects, onsets_tt_s, strict=True)
    ]
    # The confirmation is of the newest pass, which may have been too poor to give an offset.
    is_clock_confirmed &= model.passes[-1] is tracking.passes[-1]
    clocks = clock_errors(model.passes, [one.name in suspect_stations for one in tracking.sensors])
    candidates += [one for one in clocks if not (is_clock_confirmed and one.effect[-1])]
    columns = np.column_stack([*(one.effect for one in candidates), model.ahead_m])
    whitened = scipy.linalg.solve_triangular(root, columns, lower=True)
    noise = scipy.linalg.solve_triangular(root, np.diag(model.sigma_m), lower=True)
    selection = Selection(whitened[:, :-1], whitened[:, -1], candidates, noise)
    found = _interpreted(selection, model.passes, model.ahead_m)
    # The last station's clock may have failed before any of its final run of passes.
    count = np.cumprod([o.sensor == model.passes[-1].sensor for o in model.passes[::-1]]).sum()
    runs = scipy.linalg.solve_triangular(root, np.tri(len(tt_s))[:, -count:], lower=True)
    found = replace(
        found,
        newest_sigma_m=float(abs(root[-1, -1])),
        last_clock_sigma_m=max(map(selection.sigma_of, runs.T)),
    )
    if is_clock_confirmed and found.lone_pass:
        found = replace(found, changed_by_tt_s=model.passes[-1].first_tt_s, is_clock_confirmed=True)
    if found.changed_by_tt_s is None:
        return found
    # The slow density term is counted as drag, because the fit after the change starts without it.
    share_row = arc.prior_rows[DRAG] / drag_m2_kg + arc.density_rows[-1, 1]
    gain = scipy.linalg.solve_triangular(root, spread_m @ share_row, lower=True)
    share = max(selection.drag_share(gain), -GREATEST_FALL)
    return replace(found, drag_after_m2_kg=drag_m2_kg * (1 + share))


def _interpreted(selection: Selection, passes: list[Pass], ahead_m: Floats) -> Diagnosis:
    tt_s = np.array([one.middle_tt_s for one in passes])
    mistimed, lone_pass, first_after = [], None, 0
    for index, size in zip(selection.chosen, selection.sizes, strict=True):
        candidate = selection.candidates[index]
        touched = np.flatnonzero(candidate.effect)
        if candidate.kind != Kind.CLOCK:
            # The onset is uncertain, so a pass that hardly shows the change may precede it.
            is_clear = abs(size * candidate.effect[touched]) > CLEARLY_AFTER_M
            touched = touched[is_clear.argmax() :] if is_clear.any() else touched[-1:]
        if touched[0] == len(passes) - 1:
            lone_pass = passes[-1], float(size * candidate.effect[-1])
        elif candidate.kind == Kind.CLOCK:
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


def _suspected_drag_share(selection: Selection, since_tt_s: float) -> float:
    """Returns the likeliest recent change of drag, scaled down if the evidence for it is weak."""
    gains, sizes = selection.further(selection.chosen)
    gains = selection.evidence(gains, sizes) * [
        one.onset_tt_s > since_tt_s for one in selection.candidates
    ]
    is_drag = np.array([one.kind == Kind.DRAG for one in selection.candidates])
    belief = np.interp(np.sqrt(gains.max()), _SUSPECT_SIGMAS, [0, 1])
    return float(belief * min(abs(sizes[np.argmax(gains * is_drag)]), _GREATEST_SUSPICION))
