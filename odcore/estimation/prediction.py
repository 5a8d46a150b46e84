"""An estimate carried forward in time, with everything that makes it less certain."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import CONSTANT, Spacecraft, Steps
from odcore.astro.frames import for_states, rtn_from_inertial
from odcore.astro.propagator import Propagator
from odcore.astro.space_weather import slot_edges, slot_of, slots_over
from odcore.astro.timescales import iso_z
from odcore.astro.trajectory import OutsideSpanError, Trajectory
from odcore.estimation.attitude_error import gain_effects, gain_shares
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
    """Returns the estimate at another epoch, earlier or later, without any later density."""
    flight = _Flight(estimate, environment, tt_s, tt_s, attitude)
    values = estimate.values.copy()
    values[:6] = flight.trajectory.states(tt_s)[0]
    values[DENSITY] = flight.density[flight.slots.index(tt_s)]
    covariance = flight.covariances(np.array([tt_s]))[0]
    return OrbitEstimate(tt_s, values, covariance, estimate.model, estimate.density_noise_scale)


def likeliest_spacecraft(
    estimate: OrbitEstimate, start_tt_s: float, end_tt_s: float, attitude: Steps = CONSTANT
) -> Spacecraft:
    """Returns the coefficients that `predict` flies with over a span, with the density terms."""
    scales = np.exp(_likeliest_density(estimate, start_tt_s, end_tt_s).sum(axis=1))
    drag_scale = Steps(slot_edges(start_tt_s, end_tt_s), scales).times(attitude)
    return Spacecraft(estimate.drag_m2_kg, estimate.solar_pressure_m2_kg, drag_scale)


def _likeliest_density(estimate: OrbitEstimate, start_tt_s: float, end_tt_s: float) -> Floats:
    """Returns the terms (n, 2) of each slot of a span. They fade away from those that are known."""
    known = np.vstack([estimate.values[DENSITY], estimate.later_density.terms])
    places = slots_over(start_tt_s, end_tt_s) - slot_of(estimate.epoch_tt_s)
    nearest = np.clip(places, 0, len(known) - 1)
    return known[nearest] * DENSITY_CARRY_OVER ** abs(places - nearest)[:, None]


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
        self.slots = DensitySlots.of(estimate, environment.weather, *span)
        self._epoch_slot = int(self.slots.index(epoch_tt_s))
        self._gain_shares = gain_shares(attitude, epoch_tt_s)
        self.density = _likeliest_density(estimate, *span)
        spacecraft = likeliest_spacecraft(estimate, *span, attitude)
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
        covariance = estimate.joint_covariance if direction > 0 else estimate.covariance
        fading = np.append(np.ones(8), DENSITY_CARRY_OVER)
        for i, slot in enumerate(slots[1:]):
            step = np.eye(len(covariance))
            step[:SIZE, :SIZE] = from_values(np.eye(6), effects[i + 1] - effects[i])
            covariance = step @ covariance @ step.T
            covariance[:6, :6] += entry_noise[i + 1] - entry_noise[i]
            if len(covariance) > SIZE:
                # The next slot was measured, so its terms take the place of this one's.
                covariance = np.delete(np.delete(covariance, DENSITY, 0), DENSITY, 1)
            else:
                covariance *= np.outer(fading, fading)
                covariance[DENSITY, DENSITY] += np.diag(self.slots.innovation_sigmas[slot] ** 2)
            at_entries.append(covariance[:SIZE, :SIZE])

        entry, partials = abs(slot_of_time - self._epoch_slot), trajectory.partials(tt_s)
        by_state = partials[:, :, :6]
        steps = from_values(by_state, partials[:, :, 6:] - by_state @ effects[entry])
        result = np.array(at_entries)[entry]
        result[:, :6, :6] += time_noise - entry_noise[entry]
        by_gain = estimate.drag_m2_kg * gain_effects(trajectory, self._gain_shares, tt_s)
        result[:, :6, :6] += by_gain[:, :, None] * by_gain[:, None, :]
        result = steps @ result @ steps.transpose(0, 2, 1)
        return (result + result.transpose(0, 2, 1)) / 2


def _interpolated(knots_tt_s: Floats, matrices: Floats, tt_s: Floats) -> Floats:
    place = np.interp(tt_s, knots_tt_s, np.arange(len(knots_tt_s)))
    before = place.astype(int)
    rises = np.diff(matrices, axis=0, append=matrices[-1:])
    return matrices[before] + (place - before)[:, None, None] * rises[before]
