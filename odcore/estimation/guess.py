"""Estimates from orbits that came with no covariance, which is therefore assumed."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import NearbyOrbits
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.mean_elements import DRAG_M2_KG_PER_BSTAR, MeanElements
from odcore.astro.propagator import Propagator, check_orbit
from odcore.astro.timescales import steps_over
from odcore.estimation.estimate import DRAG, FIT_MODEL, OrbitEstimate
from odcore.estimation.process_noise import DENSITY_SIGMAS

# Most satellites are within a factor of five of this value, for drag and for solar pressure.
TYPICAL_M2_KG = 0.01


@dataclass(frozen=True)
class PriorSigmas:
    """The standard deviations that are assumed for a starting orbit."""

    semi_major_axis_m: float
    # This sigma applies to the radial swing that eccentricity causes, and to the cross-track swing.
    shape_m: float
    along_track_m: float
    drag_share: float


@dataclass(frozen=True)
class DragPrior:
    """What is known of the inverse ballistic coefficient apart from the measurements in hand."""

    mean_m2_kg: float
    sigma_m2_kg: float
    origin: str

    @classmethod
    def from_shape(cls, drag_m2_kg: float) -> "DragPrior":
        # The drag coefficient, the pointing and the density model are each uncertain by a fifth.
        return cls(drag_m2_kg, 0.35 * drag_m2_kg, "the satellite's shape")

    @classmethod
    def from_earlier(cls, estimate: OrbitEstimate) -> "DragPrior":
        # The density model's error, which the coefficient takes up, drifts from week to week.
        sigma_m2_kg = float(np.hypot(estimate.drag_sigma_m2_kg, 0.1 * estimate.drag_m2_kg))
        return cls(estimate.drag_m2_kg, sigma_m2_kg, "an earlier solution")


# These sigmas are typical of another operator's fitted state, and of a public TLE.
STATE_VECTOR = PriorSigmas(3.0, 150.0, 500.0, 0.3)
TLE = PriorSigmas(15.0, 500.0, 1500.0, 1.0)
# The sigmas that start a fit are wide enough to let the measurements decide.
START = PriorSigmas(500.0, 2e3, 20e3, 1.0)
# These sigmas recover from a start that belonged to another satellite of the launch, or was worse.
CROSS_TAGGED = PriorSigmas(700.0, 2e3, 1000e3, 1.0)
LOST = PriorSigmas(5e3, 50e3, 1000e3, 2.0)


def assume(
    tt_s: float,
    state_eme2000: Floats,
    spacecraft: Spacecraft,
    doubt: PriorSigmas,
    model: ForceModel = FIT_MODEL,
) -> OrbitEstimate:
    """A drag coefficient of zero means that it is not known."""
    check_orbit(state_eme2000)
    drag_m2_kg, drag_share = spacecraft.drag_m2_kg, doubt.drag_share
    if drag_m2_kg <= 0:
        drag_m2_kg, drag_share = TYPICAL_M2_KG, max(drag_share, 1.5)
    sigmas_m = [doubt.semi_major_axis_m, *[doubt.shape_m] * 4, doubt.along_track_m]
    root = NearbyOrbits(state_eme2000).jacobian(np.zeros(6)) * sigmas_m
    others = [drag_share * drag_m2_kg, max(spacecraft.solar_pressure_m2_kg, TYPICAL_M2_KG)]
    covariance = scipy.linalg.block_diag(
        root @ root.T, np.diag(np.square([*others, *DENSITY_SIGMAS]))
    )
    values = np.array([*state_eme2000, drag_m2_kg, spacecraft.solar_pressure_m2_kg, 0.0, 0.0])
    return OrbitEstimate(tt_s, values, covariance, model)


def with_drag_prior(estimate: OrbitEstimate, prior: DragPrior) -> OrbitEstimate:
    values, covariance = estimate.values.copy(), estimate.covariance.copy()
    covariance[DRAG] = covariance[:, DRAG] = 0.0
    values[DRAG], covariance[DRAG, DRAG] = prior.mean_m2_kg, prior.sigma_m2_kg**2
    return replace(estimate, values=values, covariance=covariance)


def loosened(estimate: OrbitEstimate, doubt: PriorSigmas) -> OrbitEstimate:
    """Widen the covariance, so that the estimate can start a fit to its own measurements."""
    loose = assume(
        estimate.epoch_tt_s, estimate.state_eme2000, estimate.spacecraft, doubt, estimate.model
    )
    # A coefficient that was never well determined must not become so by being carried along.
    covariance = loose.covariance.copy()
    covariance[DRAG, DRAG] = max(covariance[DRAG, DRAG], estimate.covariance[DRAG, DRAG])
    return replace(loose, covariance=covariance)


def start_from_elements(elements: MeanElements, model: ForceModel = FIT_MODEL) -> OrbitEstimate:
    """B* absorbs other errors and is often arbitrary, so it counts only if it shows high drag."""
    drag_m2_kg = elements.bstar_per_earth_radius * DRAG_M2_KG_PER_BSTAR
    spacecraft = Spacecraft(drag_m2_kg if drag_m2_kg > TYPICAL_M2_KG else 0.0, TYPICAL_M2_KG)
    state = elements.states_eme2000(np.array([elements.epoch_tt_s]))[0]
    return assume(elements.epoch_tt_s, state, spacecraft, START, model)


def estimate_from_elements(
    elements: MeanElements, environment: Environment, model: ForceModel = FIT_MODEL
) -> OrbitEstimate:
    """Returns the numerical orbit that follows SGP4 for a day on each side of the epoch.

    SGP4's state at one instant is not enough: the error of its semi-major axis causes a drift of
    kilometres a day.
    """
    start = start_from_elements(elements, model)
    epoch_tt_s, values = start.epoch_tt_s, start.values.copy()
    propagator = Propagator(model, environment)
    scales = np.sqrt(np.diag(start.covariance))[:7]
    trajectory = None
    for _ in range(5):
        trajectory = propagator.propagate(
            epoch_tt_s,
            values[:6],
            Spacecraft(values[6], values[7]),
            epoch_tt_s - DAY_S,
            epoch_tt_s + DAY_S,
            partials=True,
            near=trajectory,
        )
        tt_s = steps_over(trajectory.start_tt_s, trajectory.end_tt_s - trajectory.start_tt_s, 600.0)
        misses_m = (elements.states_eme2000(tt_s) - trajectory.states(tt_s))[:, :3].ravel()
        rows = trajectory.partials(tt_s)[:, :3, :7].reshape(-1, 7) * scales
        # SGP4's errors repeat from one point to the next, so all of them weigh as much as one.
        weight = 1 / (TLE.shape_m * np.sqrt(len(tt_s)))
        design = np.vstack([weight * rows, np.eye(7)[6]])
        target = np.append(weight * misses_m, (start.values[6] - values[6]) / scales[6])
        step = np.linalg.lstsq(design, target)[0]
        values[:7] += step * scales
        values[6] = max(values[6], TYPICAL_M2_KG / 100)
        if abs(rows @ step).max() < 10.0:
            break
    return assume(epoch_tt_s, values[:6], Spacecraft(values[6], values[7]), TLE, model)
