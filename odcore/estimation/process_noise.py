"""What the force model does not know: the true density, and the forces that it leaves out."""

from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import DAY_S, GRAVITY_RADIUS_M, Floats
from odcore.astro.elements import mean_motion_rad_s, semi_major_axis_m
from odcore.astro.force_model import ForceModel
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.kp import storm_level
from odcore.astro.space_weather import SLOT_S, SpaceWeather, slot_edges, slots_over
from odcore.astro.timescales import steps_over
from odcore.astro.trajectory import Trajectory
from odcore.estimation.density_noise import (
    MEMORY_S,
    MODEL_SIGMAS,
    OWN_SIGMAS,
    USUAL_HEIGHT_M,
    drag_height_m,
    height_factor,
    model_and_forecast_sigmas,
    widened,
)
from odcore.estimation.estimate import OrbitEstimate

# These are the usual sigmas of one satellite's two density terms, which hold its own errors too.
DENSITY_SIGMAS = np.hypot(MODEL_SIGMAS, OWN_SIGMAS)
DENSITY_CARRY_OVER = np.exp(-SLOT_S / MEMORY_S)
# A slot adds this share of a term's sigma to what is carried over.
DENSITY_RENEWAL = np.sqrt(1 - DENSITY_CARRY_OVER**2)
# Drag often varies by up to the first of these multiples of the usual. From the second on, it is
# taken to be disturbed.
WIDE_NOISE_SCALE, ERRATIC_NOISE_SCALE = 2.0, 4.0
# A fit chooses among these multiples, each of which has the log of its odds.
NOISE_SCALE_ODDS = {1.0: 0.0, 2.0: -2.0, 3.0: -4.0}
# NOAA calls a storm strong from its level G3.
_STRONG_LEVEL = 3
STRONG_STORM = "A strong geomagnetic storm"

# These sizes come from one-day fits of each poorer model to the full one, between 350 and 800 km.
_TRUNCATION_M = 2000.0
_SUN_MOON_M = 6.0
# EGM96's own error, referred to the surface, comes from fits to precise orbits at 450 km.
_FIELD_ERROR_M = 12.0
# This size is assumed for ocean tides, Earth's radiation and similar forces.
_OTHER_FORCES_M = 1.5

QUADRATURE_STEP_S = 300.0


@dataclass(frozen=True)
class DensitySlots:
    """The three-hour slots that a span touches."""

    edges_tt_s: Floats  # (n - 1,) between the slots
    # These sigmas (n, 2) are those of what each slot adds to the share carried over.
    innovation_sigmas: Floats
    # This part of each of those is the air's, and so the same for every satellite.
    shared_sigmas: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @classmethod
    def over(
        cls,
        weather: SpaceWeather,
        start_tt_s: float,
        end_tt_s: float,
        scale: float,
        height_m: float = USUAL_HEIGHT_M,
    ) -> "DensitySlots":
        """`scale` widens the errors, and what it adds counts as the satellite's own."""
        sigmas = model_and_forecast_sigmas(weather, slots_over(start_tt_s, end_tt_s))
        model, forecast = height_factor(height_m) * np.array(sigmas)
        return cls(
            slot_edges(start_tt_s, end_tt_s),
            widened(np.hypot(model, OWN_SIGMAS), forecast, scale) * DENSITY_RENEWAL,
            widened(model, forecast, min(scale, 1.0)) * DENSITY_RENEWAL,
        )

    @classmethod
    def of(
        cls, estimate: OrbitEstimate, weather: SpaceWeather, start_tt_s: float, end_tt_s: float
    ) -> "DensitySlots":
        height_m = drag_height_m(estimate.state_eme2000)
        return cls.over(weather, start_tt_s, end_tt_s, estimate.density_noise_scale, height_m)

    def index(self, tt_s: Floats | float) -> np.ndarray:
        return np.searchsorted(self.edges_tt_s, np.asarray(tt_s) + 1e-6, side="right")


def storm_warnings(weather: SpaceWeather, tt_s: float) -> list[str]:
    """A strong storm counts from a day before it is expected until a day after it."""
    ap = weather.indices(slots_over(tt_s - DAY_S, tt_s + DAY_S)).ap[:, 1].max()
    if storm_level(ap) < _STRONG_LEVEL:
        return []
    return [
        f"{STRONG_STORM} is under way or forecast, with ap up to {ap:.0f}. Drag can "
        "then be several times what is predicted, so this orbit may be wrong."
    ]


def model_error_m(model: ForceModel, state: Floats) -> float:
    """Returns the typical position error that the omitted forces cause within a day."""
    ratio = GRAVITY_RADIUS_M / semi_major_axis_m(state)
    # Kaula's rule gives the size of each omitted degree.
    omitted = np.arange(max(model.gravity_degree, 1) + 1, 200.0)
    truncation = np.sqrt(np.sum(ratio ** (2 * omitted) * (2 * omitted + 1) / omitted**4))
    errors_m = [_TRUNCATION_M * truncation, _FIELD_ERROR_M * ratio**20, _OTHER_FORCES_M]
    if not model.sun_moon:
        errors_m.append(_SUN_MOON_M / ratio**4)
    return float(np.linalg.norm(errors_m))


def periodic_error_covariance(model: ForceModel, state: Floats) -> Floats:
    """Returns the covariance (6, 6) of the model's periodic error, which does not accumulate."""
    sigma_m = model_error_m(model, state) / 2
    return np.diag(np.repeat([sigma_m, sigma_m * mean_motion_rad_s(state)], 3) ** 2)


def force_noise(trajectory: Trajectory, model: ForceModel, tt_s: Floats) -> Floats:
    """Returns the covariances (n - 1, 6, 6) that omitted forces add between increasing times.

    The forces are taken as white noise, and their effect is mapped to the trajectory's epoch.
    """
    epoch_state = trajectory.states(trajectory.epoch_tt_s)[0]
    error_m = model_error_m(model, epoch_state)
    # In a day, this noise moves the satellite by error_m across track and 3 error_m along it.
    across = 2 * (mean_motion_rad_s(epoch_state) * error_m) ** 2 / DAY_S
    along = (3 * error_m) ** 2 / (3 * DAY_S**3)

    knots_tt_s = np.union1d(tt_s, steps_over(tt_s[0], tt_s[-1] - tt_s[0], QUADRATURE_STEP_S))
    middles_tt_s = (knots_tt_s[:-1] + knots_tt_s[1:]) / 2
    kicks = np.zeros((len(middles_tt_s), 6, 3))
    axes = rtn_from_inertial(trajectory.states(middles_tt_s))
    kicks[:, 3:] = axes.transpose(0, 2, 1) * np.sqrt([across, along, across])
    at_epoch = np.linalg.solve(trajectory.partials(middles_tt_s)[:, :, :6], kicks)
    pieces = at_epoch @ at_epoch.transpose(0, 2, 1) * np.diff(knots_tt_s)[:, None, None]
    return np.add.reduceat(pieces, np.searchsorted(knots_tt_s, tt_s[:-1]))


def coefficient_effects(partials: Floats) -> Floats:
    """Returns the change of epoch state (n, 6, 2) that mimics a unit change of each coefficient.

    The difference between two times is the effect of changing a coefficient only between them.
    """
    return np.linalg.solve(partials[:, :, :6], partials[:, :, 6:]).astype(float, copy=False)
