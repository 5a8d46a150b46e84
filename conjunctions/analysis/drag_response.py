"""What a change of attitude timeline does to a prediction, to first order, with no new flight."""

from collections.abc import Sequence

import numpy as np

from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Steps
from odcore.astro.frames import for_states, rotate, rtn_from_inertial
from odcore.astro.tabulated import TabulatedOrbit
from odcore.estimation.attitude_error import GAIN_SIGMA, gain_effects, gain_shares
from odcore.estimation.estimate import (
    DENSITY,
    DRAG,
    SIZE,
    SOLAR_PRESSURE,
    OrbitEstimate,
    square_root,
)
from odcore.estimation.prediction import Prediction
from odcore.estimation.process_noise import DENSITY_CARRY_OVER, DensitySlots, coefficient_effects

_LEAST_M = 1e-9


class DragResponse:
    """The prediction is a short table around an approach, and the changes come before that.

    Every error is written as a matrix that multiplies independent standard normal numbers: those
    of the estimate, and then two for what each later three-hour slot adds to the density.
    """

    def __init__(
        self,
        estimate: OrbitEstimate,
        environment: Environment,
        prediction: Prediction,
        attitude: Steps = CONSTANT,
    ) -> None:
        """`attitude` is the timeline that the prediction was flown with."""
        self._prediction, self._drag_m2_kg = prediction, estimate.drag_m2_kg
        tt_s, span_tt_s = prediction.tt_s, (estimate.epoch_tt_s, prediction.tt_s[-1])
        slots = DensitySlots.of(estimate, environment.weather, *span_tt_s)
        self._edges_tt_s = np.clip([span_tt_s[0], *slots.edges_tt_s, span_tt_s[1]], *span_tt_s)

        known = square_root(estimate.joint_covariance)
        measured = (len(known) - SIZE) // 2 + 1
        sigmas = slots.innovation_sigmas[measured:]
        root = np.pad(known, ((0, 0), (0, sigmas.size)))
        densities = list(
            root[DENSITY.start :].reshape(measured, 2, -1)[: len(slots.edges_tt_s) + 1]
        )
        for slot, own in enumerate(sigmas):
            densities.append(DENSITY_CARRY_OVER[:, None] * densities[-1])
            densities[-1][:, len(known) + 2 * slot :][:, :2] = np.diag(own)
        # This share of each number's effect is the air's, and the rest is the satellite's own.
        self._shared = np.append(np.zeros(len(known)), slots.shared_sigmas[measured:] / sigmas)
        self._drag_errors = root[DRAG] + estimate.drag_m2_kg * np.sum(densities, axis=1)

        partials = prediction.trajectory.partials(tt_s)
        self._to_rtn = for_states(rtn_from_inertial(prediction.states_eme2000)) @ partials[:, :, :6]
        until_now = coefficient_effects(partials)
        until_edges = np.where(
            self._edges_tt_s < tt_s[:, None, None],
            self._effects(self._edges_tt_s),
            until_now[:, :, :1],
        )
        self._by_slot = np.diff(until_edges, axis=2)
        at_epoch = root[:6] + self._by_slot @ self._drag_errors
        self._errors_rtn = self._to_rtn @ (at_epoch + until_now[:, :, 1:] * root[SOLAR_PRESSURE])
        by_gain = gain_effects(prediction.trajectory, gain_shares(attitude, span_tt_s[0]), tt_s)
        self._by_gain_rtn = self._drag_m2_kg * rotate(self._to_rtn, by_gain)
        self._gain_of_shift = GAIN_SIGMA / attitude.at(np.array(span_tt_s[:1]))
        # A shift must follow the curve of the orbit, as an error of these orbits does.
        same = np.tile(np.eye(6), (len(tt_s), 1, 1))
        self._nearby = UncertainOrbits.of(prediction.states_eme2000, same)

    def orbit(self, spans_tt_s: Sequence[tuple[float, float]], factor: float) -> TabulatedOrbit:
        """Returns the orbit if drag is multiplied by `factor` in spans that do not overlap."""
        prediction, edges_tt_s = self._prediction, self._edges_tt_s
        by_slot = np.zeros((6, len(edges_tt_s) - 1))
        for span in spans_tt_s:
            cut_tt_s = np.clip(np.clip(edges_tt_s, *span), edges_tt_s[0], edges_tt_s[-1])
            by_slot += (factor - 1) * np.diff(self._effects(cut_tt_s), axis=1)
        shifts_rtn = self._to_rtn @ (self._drag_m2_kg * by_slot.sum(axis=1))
        states = self._nearby.states(np.zeros(()), shifts_rtn)

        errors_rtn = self._errors_rtn + self._to_rtn @ (by_slot @ self._drag_errors)
        before = np.dstack([self._errors_rtn, self._by_gain_rtn])
        after = np.dstack([errors_rtn, self._by_gain_rtn + self._gain_of_shift * shifts_rtn])
        added = after @ after.swapaxes(1, 2) - before @ before.swapaxes(1, 2)
        covariances = prediction.covariances_rtn + added

        by_air_m = np.linalg.norm(self._shared * errors_rtn[:, 1], axis=1)
        doubling = self._drag_m2_kg * (self._by_slot + by_slot).sum(axis=2)
        ahead_m = abs((self._to_rtn[:, 1] * doubling).sum(axis=1))
        shares = np.minimum(by_air_m / np.sqrt(covariances[:, 1, 1]), 1)
        sigmas = by_air_m / np.maximum(ahead_m, _LEAST_M)
        response = np.column_stack([prediction.tt_s, shares, sigmas])
        return TabulatedOrbit.of(prediction.tt_s, states, covariances, response)

    def _effects(self, tt_s: Floats) -> Floats:
        """Returns the change of epoch state (6, n) that mimics a unit of drag until each time."""
        return coefficient_effects(self._prediction.trajectory.partials(tt_s))[:, :, 0].T
