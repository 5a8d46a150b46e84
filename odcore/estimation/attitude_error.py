"""The error of the drag that an attitude window adds.

A fit's density terms take up that error for the attitude in which the fit ends. So the error acts
only where the attitude differs from that one.
"""

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.force_model import Steps
from odcore.astro.trajectory import Trajectory
from odcore.estimation.process_noise import coefficient_effects

# The added drag is assumed to be uncertain by this share, which stays the same between windows.
GAIN_SIGMA = 0.15


def gain_shares(attitude: Steps, anchor_tt_s: float) -> Steps:
    """Returns the change of the log of drag for one sigma of the gain, less that at the anchor."""
    at_anchor = attitude.at(np.array([anchor_tt_s]))
    return Steps(attitude.edges_tt_s, GAIN_SIGMA * (1 / at_anchor - 1 / attitude.values))


def gain_effects(trajectory: Trajectory, shares: Steps, tt_s: Floats) -> Floats:
    """Returns the change of epoch state (n, 6) that mimics these shares of drag until each time.

    The result is for a coefficient of 1 m²/kg.
    """
    epoch_tt_s, edges_tt_s = trajectory.epoch_tt_s, shares.edges_tt_s
    if not shares.values.any():
        return np.zeros((len(tt_s), 6))
    effects = coefficient_effects(trajectory.partials(tt_s))[:, :, 0] * shares.at(tt_s)[:, None]
    # The sum over the spans is taken by parts, so each edge between the epoch and a time counts.
    crossed = (edges_tt_s <= tt_s[:, None]).astype(float) - (edges_tt_s <= epoch_tt_s)
    if (is_crossed := crossed.any(axis=0)).any():
        at_edges = coefficient_effects(trajectory.partials(edges_tt_s[is_crossed]))[:, :, 0]
        effects -= (crossed * np.diff(shares.values))[:, is_crossed] @ at_edges
    return effects
