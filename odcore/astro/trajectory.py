"""The result of a propagation: states and partials at any time within its span."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike

from odcore.astro.constants import Floats
from odcore.astro.environment import InputQuality
from odcore.astro.kernels.forces import PARTIAL_COLUMNS
from odcore.astro.kernels.interpolation import hermite
from odcore.astro.legs import AirByLeg
from odcore.astro.timescales import iso_z

# Times that went through text or a database may be off by this much.
_SPAN_TOLERANCE_S = 2e-6


class Ending(StrEnum):
    COMPLETE = "complete"
    REENTERED = "re-entered"


class OutsideSpanError(ValueError):
    """A time is outside the span of a trajectory, which is never extrapolated."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    epoch_tt_s: float
    start_tt_s: float
    end_tt_s: float
    # REENTERED means that the span is shorter than the one asked for.
    ending: Ending
    inputs: InputQuality
    node_tt_s: Floats = field(repr=False)
    # Differences of node times are rounded to 0.1 microseconds, which would spoil velocities.
    node_step_s: Floats = field(repr=False)
    nodes: Floats = field(repr=False)
    air: AirByLeg = field(repr=False)

    def states(self, tt_s: ArrayLike) -> Floats:
        """Returns (n, 6) states in EME2000."""
        return self._interpolate(tt_s, 0, 3).reshape(-1, 6)

    def partials(self, tt_s: ArrayLike) -> Floats:
        """Returns the (n, 6, 8) derivatives of the state.

        They are with respect to the state at the epoch, then to the two coefficients of
        `Spacecraft`.
        """
        if self.nodes.shape[2] == 3:
            raise ValueError("This trajectory was propagated without partials.")
        columns = self._interpolate(tt_s, 3, self.nodes.shape[2]).reshape(-1, 2, PARTIAL_COLUMNS, 3)
        return columns.transpose(0, 1, 3, 2).reshape(-1, 6, PARTIAL_COLUMNS)

    def _interpolate(self, tt_s: ArrayLike, first: int, last: int) -> Floats:
        tt_s = np.array(tt_s, dtype=float, ndmin=1)
        early, late = self.start_tt_s - _SPAN_TOLERANCE_S, self.end_tt_s + _SPAN_TOLERANCE_S
        if not ((tt_s >= early) & (tt_s <= late)).all():
            raise OutsideSpanError(
                f"The trajectory covers only {iso_z(self.start_tt_s)} to {iso_z(self.end_tt_s)}"
                + (": the satellite re-enters." if self.ending == Ending.REENTERED else ".")
            )
        before = np.searchsorted(self.node_tt_s, tt_s, side="right") - 1
        before = np.clip(before, 0, len(self.node_tt_s) - 2)
        elapsed_s = tt_s - self.node_tt_s[before]
        return hermite(self.nodes, before, elapsed_s, self.node_step_s[before], first, last)
