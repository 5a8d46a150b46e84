"""What the force model does not know: the true density, and the forces that it leaves out."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odcore.astro.constants import DAY_S, GRAVITY_RADIUS_M, Floats
from odcore.astro.daily import Quality
from odcore.astro.elements import mean_motion_rad_s, semi_major_axis_m
from odcore.astro.force_model import ForceModel
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.space_weather import SLOT_S, SLOTS_A_DAY, SpaceWeather, slot_edges, slots_over
from odcore.astro.timescales import steps_over
from odcore.astro.trajectory import Trajectory

# The log of density has two Gauss-Markov errors, each constant within a three-hour slot. The fast
# one's size and memory were chosen by their likelihood on precise orbits, in quiet times. The slow
# one's size is the likeliest for Swarm A's density of 2014 to 2019: benchmarks/density.py.
DENSITY_SIGMAS = np.array([0.12, 0.14])
DENSITY_MEMORY_S = np.array([0.25, 4.0]) * DAY_S
DENSITY_CARRY_OVER = np.exp(-SLOT_S / DENSITY_MEMORY_S)
# Both errors are larger where the space weather indices were not observed.
_UNOBSERVED_SIGMAS = np.array([0.15, 0.25])
# Above this ap, the model's error is assumed to grow as the square root of ap.
_QUIET_AP = 15.0
# A forecast storm is assumed to come up to half a day earlier or later.
_TIMING_SLOTS = 4
# This ap equals Kp 7, from which NOAA calls a storm strong.
_STORM_AP = 132.0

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

    @classmethod
    def over(
        cls, weather: SpaceWeather, start_tt_s: float, end_tt_s: float, scale: float
    ) -> "DensitySlots":
        slots = slots_over(start_tt_s, end_tt_s)
        observed = weather.quality_on(slots // SLOTS_A_DAY) == Quality.OBSERVED
        sigmas = scale * np.where(observed[:, None], DENSITY_SIGMAS, _UNOBSERVED_SIGMAS)
        around = np.arange(slots[0] - _TIMING_SLOTS, slots[-1] + _TIMING_SLOTS + 1)
        nearby_ap = sliding_window_view(weather.indices(around).ap[:, 1], 2 * _TIMING_SLOTS + 1)
        ap = np.where(observed, nearby_ap[:, _TIMING_SLOTS], nearby_ap.max(axis=1))
        sigmas *= storm_factor(ap)[:, None]
        return cls(slot_edges(start_tt_s, end_tt_s), sigmas * np.sqrt(1 - DENSITY_CARRY_OVER**2))

    def index(self, tt_s: Floats | float) -> np.ndarray:
        return np.searchsorted(self.edges_tt_s, np.asarray(tt_s) + 1e-6, side="right")


def storm_factor(ap: Floats) -> Floats:
    """Returns how many times larger the density model's error is than in quiet times."""
    return np.sqrt(np.maximum(ap / _QUIET_AP, 1))


def storm_warnings(weather: SpaceWeather, tt_s: float) -> list[str]:
    """A strong storm counts from a day before it is expected until a day after it."""
    ap = weather.indices(slots_over(tt_s - DAY_S, tt_s + DAY_S)).ap[:, 1].max()
    if ap < _STORM_AP:
        return []
    return [
        f"A strong geomagnetic storm is under way or forecast, with ap up to {ap:.0f}. Drag can "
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
