"""The unknowns of a fit over one arc, and how the orbit depends on them.

Every unknown is scaled by its prior, so that beforehand they are independent with unit variance.
Their order is: the ten values of the prior estimate, two density innovations for each other slot,
six terms of force noise for each interval, the gain of attitude windows, and for each sensor its
bias, coordinates and clock.
"""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.elements import NearbyOrbits
from odcore.astro.environment import Environment
from odcore.astro.force_model import Spacecraft, Steps
from odcore.astro.propagator import Propagator
from odcore.astro.trajectory import Trajectory
from odcore.estimation.attitude_error import gain_effects, gain_shares
from odcore.estimation.estimate import DENSITY, DRAG, SIZE, OrbitEstimate, square_root
from odcore.estimation.process_noise import (
    DENSITY_CARRY_OVER,
    DensitySlots,
    coefficient_effects,
    force_noise,
)
from odcore.estimation.tracking import Tracking

SENSOR_TERMS = 5
_NOISE_INTERVAL_S = 3 * HOUR_S


@dataclass(frozen=True)
class Sensitivity:
    """The change of epoch state that has the same effect as each unknown, at given times."""

    by_unknown: Floats  # (times, 6, unknowns)
    # The force noise is too small to need integrating, so its present effect is added linearly.
    noise_offset: Floats  # (times, 6)


class Arc:
    def __init__(
        self, prior: OrbitEstimate, tracking: Tracking, environment: Environment, attitude: Steps
    ) -> None:
        self.prior = prior
        self._attitude = attitude
        self._propagator = Propagator(prior.model, environment)
        epoch_tt_s = prior.epoch_tt_s
        self._span = min(tracking.tt_s.min(), epoch_tt_s), max(tracking.tt_s.max(), epoch_tt_s)
        self.slots = DensitySlots.of(prior, environment.weather, *self._span)
        self._gain_shares = gain_shares(attitude, tracking.tt_s.max())
        self._noise_edges_tt_s = _noise_edges(epoch_tt_s, self._span, tracking)

        slot_count = len(self.slots.innovation_sigmas)
        self.density_terms = slice(SIZE, SIZE + 2 * (slot_count - 1))
        noise_count = 6 * (len(self._noise_edges_tt_s) - 1)
        self._noise_terms = slice(self.density_terms.stop, self.density_terms.stop + noise_count)
        self._gain_term = self._noise_terms.stop
        self.first_bias = self._gain_term + 1
        self.size = self.first_bias + SENSOR_TERMS * len(tracking.sensors)

        # Offsets of the elements take the place of the state.
        self._orbits = NearbyOrbits(prior.state_eme2000)
        to_offsets = np.eye(SIZE)
        to_offsets[:6, :6] = np.linalg.inv(self._orbits.jacobian(np.zeros(6)))
        self.prior_rows = np.zeros((SIZE, self.size))
        self.prior_rows[:, :SIZE] = square_root(to_offsets @ prior.covariance @ to_offsets.T)
        self._density_mean, self.density_rows = self._density_chain(slot_count)

    def bias_term(self, sensor: int) -> int:
        return self.first_bias + SENSOR_TERMS * sensor

    def fault_terms(self, sensor: int) -> slice:
        return slice(self.bias_term(sensor) + 1, self.bias_term(sensor + 1))

    def drag_m2_kg(self, unknowns: Floats) -> float:
        return float(self.prior.values[DRAG] + self.prior_rows[DRAG] @ unknowns)

    def density(self, unknowns: Floats) -> Floats:
        """Returns the two density terms of each slot, with shape (slots, 2)."""
        return self._density_mean + self.density_rows @ unknowns

    def coefficients(self, unknowns: Floats) -> Floats:
        return self.prior.values[6:8] + self.prior_rows[6:8] @ unknowns

    def fly(self, unknowns: Floats, near: Trajectory | None) -> Trajectory:
        density = Steps(self.slots.edges_tt_s, np.exp(self.density(unknowns).sum(axis=1)))
        drag_m2_kg, solar_pressure_m2_kg = self.coefficients(unknowns)
        gains = np.exp(self._gain_shares.values * unknowns[self._gain_term])
        attitude = Steps(self._attitude.edges_tt_s, self._attitude.values * gains)
        return self._propagator.propagate(
            self.prior.epoch_tt_s,
            self._orbits.state(self.prior_rows[:6] @ unknowns),
            Spacecraft(drag_m2_kg, solar_pressure_m2_kg, density.times(attitude)),
            *self._span,
            partials=True,
            near=near,
        )

    def sensitivity(self, unknowns: Floats, trajectory: Trajectory, tt_s: Floats) -> Sensitivity:
        epoch_tt_s = self.prior.epoch_tt_s
        jacobian = self._orbits.jacobian(self.prior_rows[:6] @ unknowns)
        effects = coefficient_effects(trajectory.partials(tt_s))
        by_unknown = jacobian @ self.prior_rows[:6] + effects @ self.prior_rows[6:8]

        # A slot's density acts on the part of the slot that lies between the epoch and the time.
        bounds_tt_s = np.clip([self._span[0], *self.slots.edges_tt_s, self._span[1]], *self._span)
        at_bounds = coefficient_effects(trajectory.partials(bounds_tt_s))[:, :, 0]
        later = tt_s >= epoch_tt_s
        direction = np.where(later, 1.0, -1.0)[:, None]
        beyond = direction * (bounds_tt_s - tt_s[:, None]) > 0
        behind = direction * (bounds_tt_s - epoch_tt_s) < 0
        clipped = np.where(beyond[:, :, None], effects[:, None, :, 0], at_bounds)
        clipped[behind] = 0.0
        by_slot = self.drag_m2_kg(unknowns) * direction[:, :, None] * np.diff(clipped, axis=1)
        by_unknown += by_slot.transpose(0, 2, 1) @ self.density_rows.sum(axis=1)
        by_gain = gain_effects(trajectory, self._gain_shares, tt_s)
        by_unknown[:, :, self._gain_term] = self.drag_m2_kg(unknowns) * by_gain

        edges_tt_s = self._noise_edges_tt_s
        if len(edges_tt_s) > 1:
            roots = square_root(force_noise(trajectory, self.prior.model, edges_tt_s))
            low, high = np.minimum(tt_s, epoch_tt_s), np.maximum(tt_s, epoch_tt_s)
            crossed_s = np.diff(np.clip(edges_tt_s, low[:, None], high[:, None]), axis=1)
            by_noise = np.einsum("tk,kij->tikj", crossed_s / np.diff(edges_tt_s), roots)
            by_unknown[:, :, self._noise_terms] = by_noise.reshape(len(tt_s), 6, -1)
        noise_offset = by_unknown[:, :, self._noise_terms] @ unknowns[self._noise_terms]
        return Sensitivity(by_unknown, noise_offset)

    def _density_chain(self, slot_count: int) -> tuple[Floats, Floats]:
        """Returns each slot's density terms as a mean and rows of unknowns.

        The chain runs outwards from the epoch's slot.
        """
        mean, rows = np.zeros((slot_count, 2)), np.zeros((slot_count, 2, self.size))
        origin = int(self.slots.index(self.prior.epoch_tt_s))
        mean[origin], rows[origin] = self.prior.values[DENSITY], self.prior_rows[DENSITY]
        for count, slot in enumerate([*range(origin + 1, slot_count), *range(origin - 1, -1, -1)]):
            inner = slot - 1 if slot > origin else slot + 1
            mean[slot] = DENSITY_CARRY_OVER * mean[inner]
            rows[slot] = DENSITY_CARRY_OVER[:, None] * rows[inner]
            column = self.density_terms.start + 2 * count
            rows[slot, :, column : column + 2] = np.diag(self.slots.innovation_sigmas[slot])
        return mean, rows


def _noise_edges(epoch_tt_s: float, span: tuple[float, float], tracking: Tracking) -> Floats:
    """Put the edges at passes, because inside an interval the noise is only interpolated."""
    edges_tt_s = [span[0]]
    for one in tracking.passes:
        if one.middle_tt_s - edges_tt_s[-1] >= _NOISE_INTERVAL_S:
            edges_tt_s.append(one.middle_tt_s)
    return np.unique([*edges_tt_s, epoch_tt_s, span[1]])
