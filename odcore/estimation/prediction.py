"""An estimate carried forward in time, with everything that makes it less certain."""

from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Spacecraft, Steps
from odcore.astro.frames import for_states, rtn_from_inertial
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import OutsideSpanError, Trajectory
from odcore.estimation.estimate import DENSITY, SIZE, OrbitEstimate
from odcore.estimation.process_noise import (
    DENSITY_CARRY_OVER,
    QUADRATURE_STEP_S,
    DensitySlots,
    coefficient_effects,
    force_noise,
    periodic_error_covariance,
)


@dataclass(frozen=True)
class Prediction:
    """States and covariances at the requested times, except any after re-entry."""

    tt_s: Floats
    states_eme2000: Floats  # (n, 6)
    covariances_rtn: Floats  # (n, 6, 6)
    trajectory: Trajectory


def predict(
    estimate: OrbitEstimate, environment: Environment, tt_s: Floats, attitude: Steps = CONSTANT
) -> Prediction:
    """`attitude` scales the drag area. Times before the epoch are allowed."""
    flight = _Flight(estimate, environment, tt_s[0], tt_s[-1], attitude)
    tt_s = tt_s[tt_s <= flight.trajectory.end_tt_s]
    if not len(tt_s):
        raise OutsideSpanError(
            f"The satellite is predicted to re-enter at {iso_z(flight.trajectory.end_tt_s)}."
        )
    states = flight.trajectory.states(tt_s)
    to_rtn = for_states(rtn_from_inertial(states))
    covariances = to_rtn @ flight.covariances(tt_s)[:, :6, :6] @ to_rtn.transpose(0, 2, 1)
    covariances += periodic_error_covariance(estimate.model, estimate.state_eme2000)
    return Prediction(tt_s, states, covariances, flight.trajectory)


def likeliest_states(
    estimate: OrbitEstimate, environment: Environment, tt_s: Floats, attitude: Steps = CONSTANT
) -> Floats:
    """Returns the states that `predict` gives, in half the time and with no covariance."""
    return _Flight(
        estimate, environment, tt_s[0], tt_s[-1], attitude, partials=False
    ).trajectory.states(tt_s)


def advance(
    estimate: OrbitEstimate, environment: Environment, tt_s: float, attitude: Steps = CONSTANT
) -> OrbitEstimate:
    """Returns the estimate at another epoch, earlier or later."""
    flight = _Flight(estimate, environment, tt_s, tt_s, attitude)
    values = estimate.values.copy()
    values[:6] = flight.trajectory.states(tt_s)[0]
    values[DENSITY] = flight.density[flight.slots.index(tt_s)]
    covariance = flight.covariances(np.array([tt_s]))[0]
    return replace(estimate, epoch_tt_s=tt_s, values=values, covariance=covariance)


class _Flight:
    """An estimate's most likely trajectory, along which its density corrections fade."""

    def __init__(
        self,
        estimate: OrbitEstimate,
        environment: Environment,
        start_tt_s: float,
        end_tt_s: float,
        attitude: Steps,
        partials: bool = True,
    ) -> None:
        self._estimate = estimate
        epoch_tt_s = estimate.epoch_tt_s
        span = min(start_tt_s, epoch_tt_s), max(end_tt_s, epoch_tt_s)
        self.slots = DensitySlots.over(environment.weather, *span, estimate.density_noise_scale)
        self._epoch_slot = int(self.slots.index(epoch_tt_s))
        slots_away = abs(np.arange(len(self.slots.innovation_sigmas)) - self._epoch_slot)
        self.density = estimate.values[DENSITY] * DENSITY_CARRY_OVER ** slots_away[:, None]
        drag_scale = Steps(self.slots.edges_tt_s, np.exp(self.density.sum(axis=1))).times(attitude)
        spacecraft = Spacecraft(estimate.drag_m2_kg, estimate.solar_pressure_m2_kg, drag_scale)
        self.trajectory = Propagator(estimate.model, environment).propagate(
            epoch_tt_s, estimate.state_eme2000, spacecraft, *span, partials=partials
        )

    def covariances(self, tt_s: Floats) -> Floats:
        """Returns the covariances (n, 10, 10) of the estimate's values at increasing times."""
        result = np.empty((len(tt_s), SIZE, SIZE))
        later = tt_s >= self._estimate.epoch_tt_s
        if later.any():
            result[later] = self._sweep(tt_s[later], 1)
        if not later.all():
            result[~later] = self._sweep(tt_s[~later][::-1], -1)[::-1]
        return result

    def _sweep(self, tt_s: Floats, direction: int) -> Floats:
        """Go slot by slot away from the epoch, keeping state errors as epoch state errors."""
        estimate, trajectory = self._estimate, self.trajectory
        slot_of_time = self.slots.index(tt_s)
        slots = np.arange(self._epoch_slot, slot_of_time[-1] + direction, direction)
        crossed_tt_s = self.slots.edges_tt_s[np.minimum(slots[:-1], slots[1:])]
        entries_tt_s = np.append(estimate.epoch_tt_s, crossed_tt_s)

        # The forces' noise is summed on a coarser grid than the times, since it grows smoothly.
        first_tt_s, last_tt_s = sorted((estimate.epoch_tt_s, float(tt_s[-1])))
        knots_tt_s = np.union1d(
            [*entries_tt_s, tt_s[-1]], np.arange(first_tt_s, last_tt_s, QUADRATURE_STEP_S)
        )
        noise = np.zeros((len(knots_tt_s), 6, 6))
        if len(knots_tt_s) > 1:
            noise[1:] = np.cumsum(force_noise(trajectory, estimate.model, knots_tt_s), axis=0)
        entry_noise, time_noise = (
            direction * _interpolated(knots_tt_s, noise, one) for one in (entries_tt_s, tt_s)
        )
        effects = coefficient_effects(trajectory.partials(entries_tt_s))

        def from_values(by_state: Floats, by_coefficients: Floats) -> Floats:
            """Returns the derivatives (..., 10, 10) of the later values by a slot's first ones."""
            steps = np.zeros((*by_state.shape[:-2], SIZE, SIZE))
            steps[..., 6:, 6:] = np.eye(SIZE - 6)
            steps[..., :6, :6], steps[..., :6, 6:8] = by_state, by_coefficients
            steps[..., :6, DENSITY] = estimate.drag_m2_kg * by_coefficients[..., :1]
            return steps

        at_entries = [estimate.covariance]
        fading = np.append(np.ones(8), DENSITY_CARRY_OVER)
        for i, slot in enumerate(slots[1:]):
            step = from_values(np.eye(6), effects[i + 1] - effects[i])
            covariance = step @ at_entries[-1] @ step.T
            covariance[:6, :6] += entry_noise[i + 1] - entry_noise[i]
            covariance *= np.outer(fading, fading)
            covariance[DENSITY, DENSITY] += np.diag(self.slots.innovation_sigmas[slot] ** 2)
            at_entries.append(covariance)

        entry, partials = abs(slot_of_time - self._epoch_slot), trajectory.partials(tt_s)
        by_state = partials[:, :, :6]
        steps = from_values(by_state, partials[:, :, 6:] - by_state @ effects[entry])
        result = np.array(at_entries)[entry]
        result[:, :6, :6] += time_noise - entry_noise[entry]
        result = steps @ result @ steps.transpose(0, 2, 1)
        return (result + result.transpose(0, 2, 1)) / 2


def _interpolated(knots_tt_s: Floats, matrices: Floats, tt_s: Floats) -> Floats:
    place = np.interp(tt_s, knots_tt_s, np.arange(len(knots_tt_s)))
    before = place.astype(int)
    rises = np.diff(matrices, axis=0, append=matrices[-1:])
    return matrices[before] + (place - before)[:, None, None] * rises[before]
