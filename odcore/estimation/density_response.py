"""The part of a prediction's error that comes from the air after its epoch.

That air is the same for every satellite, so this part is shared between two predictions.
"""

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.frames import rtn_from_inertial
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.prediction import Prediction
from odcore.estimation.process_noise import DENSITY_CARRY_OVER, DensitySlots, coefficient_effects

# The response changes slowly, so only one state in this many gets a row.
_STRIDE = 30
_LEAST_M = 1e-9


def density_response(
    estimate: OrbitEstimate, environment: Environment, prediction: Prediction
) -> Floats:
    """Returns the rows of `TabulatedOrbit.density_response`."""
    rows = np.union1d(np.arange(0, len(prediction.tt_s), _STRIDE), len(prediction.tt_s) - 1)
    tt_s, epoch_tt_s = prediction.tt_s[rows], estimate.epoch_tt_s
    if tt_s[-1] <= epoch_tt_s:
        return np.column_stack([tt_s, np.zeros((len(tt_s), 2))])
    slots = DensitySlots.of(estimate, environment.weather, epoch_tt_s, tt_s[-1])
    edges_tt_s = np.clip([epoch_tt_s, *slots.edges_tt_s, tt_s[-1]], epoch_tt_s, tt_s[-1])
    at_edges, at_times = (prediction.trajectory.partials(one) for one in (edges_tt_s, tt_s))
    along = rtn_from_inertial(prediction.states_eme2000[rows])[:, 1]
    carry = estimate.drag_m2_kg * np.einsum("ti,tij->tj", along, at_times[:, :3, :6])
    # Each term is how far ahead the satellite is at a time, if the density doubles in one slot.
    until_edges_m = carry @ coefficient_effects(at_edges)[:, :, 0].T
    until_now_m = (carry * coefficient_effects(at_times)[:, :, 0]).sum(axis=1, keepdims=True)
    ahead_m = np.diff(np.where(edges_tt_s < tt_s[:, None], until_edges_m, until_now_m), axis=1)

    # What a slot adds to the density fades through the later slots. The first are measured.
    first = 1 + len(estimate.later_density.terms)
    lags = np.subtract.outer(*[np.arange(ahead_m.shape[1])] * 2)[:, first:]
    variances_m2 = np.zeros(len(tt_s))
    for carry_over, sigmas in zip(DENSITY_CARRY_OVER, slots.shared_sigmas.T, strict=True):
        fading = np.where(lags >= 0, carry_over ** abs(lags), 0)
        variances_m2 += ((ahead_m @ fading * sigmas[first:]) ** 2).sum(axis=1)
    shares = np.sqrt(np.minimum(variances_m2 / prediction.covariances_rtn[rows, 1, 1], 1))
    sigmas = np.sqrt(variances_m2) / np.maximum(abs(ahead_m.sum(axis=1)), _LEAST_M)
    return np.column_stack([tt_s, shares, sigmas])
