"""What is known of an orbit at one instant."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.force_model import ForceModel, Spacecraft

# These constants index an estimate's values. The density terms are logs of true over modelled
# density: one changes within a day, and the other over several days.
STATE, DRAG, SOLAR_PRESSURE, DENSITY = slice(0, 6), 6, 7, slice(8, 10)
SLOW_DENSITY, SIZE = 9, 10
# A correlation matrix's diagonal gets the smallest of these values that makes it positive definite.
_SLACKS = (1e-13, 1e-11, 1e-9)

# Without J2 no orbit can be followed for even an hour.
LEAST_FIT_DEGREE = 2
FIT_MODEL = ForceModel(gravity_degree=50, solid_tides=True)


@dataclass(frozen=True, eq=False)
class LaterDensity:
    """The density terms of the k slots after the epoch's, as other satellites measured them."""

    terms: Floats  # (k, 2)
    # These rows (2 k, 10 + 2 k) complete the covariance of the estimate's values and the terms.
    covariance_rows: Floats


NO_LATER_DENSITY = LaterDensity(np.empty((0, 2)), np.empty((0, SIZE)))


@dataclass(frozen=True, eq=False)
class OrbitEstimate:
    epoch_tt_s: float
    values: Floats  # (10,) SI units, EME2000
    covariance: Floats  # (10, 10)
    # A state is only as good as the forces it is propagated with, so they stay together.
    model: ForceModel = FIT_MODEL
    # This scale is above 1 where drag has varied more than the atmosphere explains.
    density_noise_scale: float = 1.0
    later_density: LaterDensity = NO_LATER_DENSITY

    @property
    def joint_covariance(self) -> Floats:
        """Returns the covariance of the values, followed by the later density terms."""
        rows = self.later_density.covariance_rows
        return np.vstack([np.hstack([self.covariance, rows[:, :SIZE].T]), rows])

    @property
    def state_eme2000(self) -> Floats:
        return self.values[STATE]

    @property
    def drag_m2_kg(self) -> float:
        return float(self.values[DRAG])

    @property
    def lasting_drag_m2_kg(self) -> float:
        """Returns the coefficient that gives the next days' drag in the model's own air."""
        return float(self.values[DRAG] * np.exp(self.values[SLOW_DENSITY]))

    @property
    def drag_sigma_m2_kg(self) -> float:
        return float(np.sqrt(self.covariance[DRAG, DRAG]))

    @property
    def solar_pressure_m2_kg(self) -> float:
        return float(self.values[SOLAR_PRESSURE])

    @property
    def spacecraft(self) -> Spacecraft:
        """The result has no density terms and no attitude."""
        return Spacecraft(self.drag_m2_kg, self.solar_pressure_m2_kg)

    @property
    def position_sigma_m(self) -> float:
        return float(np.sqrt(np.trace(self.covariance[:3, :3])))


def square_root(covariances: Floats) -> Floats:
    """Returns L with L L' = C for (..., n, n), even if variances are zero or differ greatly."""
    sigmas = np.sqrt(np.maximum(np.einsum("...ii->...i", covariances), 1e-300))
    correlations = covariances / sigmas[..., :, None] / sigmas[..., None, :]
    identity = np.eye(sigmas.shape[-1])
    # Round-off grows with the along-track sigma, which can be 100,000 times the others.
    for slack in _SLACKS[:-1]:
        with suppress(np.linalg.LinAlgError):
            return sigmas[..., :, None] * np.linalg.cholesky(correlations + slack * identity)
    return sigmas[..., :, None] * np.linalg.cholesky(correlations + _SLACKS[-1] * identity)
