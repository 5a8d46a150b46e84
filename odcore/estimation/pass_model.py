"""The passes' offsets from a reference orbit, and how drag and burns would change them."""

from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Steps
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.trajectory import Trajectory
from odcore.estimation.arc import Arc
from odcore.estimation.estimate import DRAG, OrbitEstimate
from odcore.estimation.guess import PriorSigmas, loosened
from odcore.estimation.pass_offsets import pass_offsets
from odcore.estimation.process_noise import WIDE_NOISE_SCALE, coefficient_effects
from odcore.estimation.selection import FEWEST_PASSES
from odcore.estimation.tracking import Pass, Tracking

# The reference is an earlier fit. Its shape is known, and its motion along track is left free.
_REFERENCE = PriorSigmas(500.0, 150.0, 20e3, 1.0)


@dataclass(frozen=True, eq=False)
class PassModel:
    """Each array has a row for each of the n passes that gave an offset."""

    arc: Arc
    trajectory: Trajectory
    passes: list[Pass]
    tt_s: Floats
    ahead_m: Floats
    sigma_m: Floats
    by_epoch_state: Floats  # (n, 6)

    @classmethod
    def of(
        cls, reference: OrbitEstimate, tracking: Tracking, environment: Environment, attitude: Steps
    ) -> "PassModel | None":
        """The result is None if there are too few passes. Raises what the propagator raises."""
        if len(tracking.passes) < FEWEST_PASSES:
            return None
        # Every effect of the air is sized by the drag, which a short fit can leave near zero.
        values = reference.values.copy()
        values[DRAG] = max(reference.drag_m2_kg, reference.drag_sigma_m2_kg / 2)
        prior = loosened(replace(reference, values=values), _REFERENCE)
        # The air's errors have long tails, which must not be taken for disturbances.
        prior = replace(prior, density_noise_scale=WIDE_NOISE_SCALE)
        arc = Arc(prior, tracking, environment, attitude)
        trajectory = arc.fly(np.zeros(arc.size), None)
        offsets = pass_offsets(tracking, trajectory, environment.orientation)
        rows = np.flatnonzero(offsets.is_usable)
        if len(rows) < FEWEST_PASSES:
            return None
        passes = [tracking.passes[row] for row in rows]
        tt_s = np.array([one.middle_tt_s for one in passes])
        along = rtn_from_inertial(trajectory.states(tt_s))[:, 1]
        by_state = np.einsum("ni,nij->nj", along, trajectory.partials(tt_s)[:, :3, :6])
        measured = offsets.ahead_m[rows], offsets.sigma_m[rows]
        return cls(arc, trajectory, passes, tt_s, *measured, by_state)

    @property
    def furthest_m(self) -> float:
        return float(abs(self.ahead_m).max())

    def drag_effects_m(self, onsets_tt_s: Floats) -> Floats:
        """Returns the offsets (onsets, n) if the coefficient grows by 1 m²/kg at each onset."""
        at_onsets, at_passes = (
            coefficient_effects(self.trajectory.partials(one))[:, :, 0]
            for one in (onsets_tt_s, self.tt_s)
        )
        whole_m = np.einsum("ni,ni->n", self.by_epoch_state, at_passes)
        return (whole_m - at_onsets @ self.by_epoch_state.T) * (self.tt_s > onsets_tt_s[:, None])

    def burn_effects_m(self, onsets_tt_s: Floats) -> Floats:
        """Returns the offsets (onsets, n) after a burn of 1 m/s along track at each onset."""
        kicks = np.zeros((len(onsets_tt_s), 6, 1))
        kicks[:, 3:, 0] = rtn_from_inertial(self.trajectory.states(onsets_tt_s))[:, 1]
        at_epoch = np.linalg.solve(self.trajectory.partials(onsets_tt_s)[:, :, :6], kicks)[:, :, 0]
        return at_epoch @ self.by_epoch_state.T * (self.tt_s > onsets_tt_s[:, None])
