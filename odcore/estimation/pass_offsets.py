"""How far ahead of a reference orbit each pass finds the satellite.

Nearly everything that goes wrong in a low orbit shows along track. One number for each pass is
therefore enough to tell what has happened, and it can be found hundreds of kilometres from the
reference, where a fit would not converge.
"""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, Flags, Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.elements import later_on_a_circle
from odcore.astro.trajectory import Trajectory
from odcore.estimation.doppler import WHOLE_FREQUENCY_M, one_way_sensors
from odcore.estimation.tracking import Tracking

_ROUNDS = 8
_FEWEST_MEASUREMENTS = 8
_FURTHEST_S = 200.0
_HUBER_SIGMAS, _SIGMA_PER_MEDIAN = 2.0, 1.4826
# The reference's other errors, and the station's bias, leak into an offset by about this much.
_LEAST_SIGMA_M, _OFFSET_SHARE = 150.0, 0.01
# A one-way pass's offset also allows for a simple station's clock, and for a transmitter that
# drifts by this share of its frequency in each second.
_LEAST_ONE_WAY_SIGMA_M, _DRIFT_PER_S = 3e3, 3e-9
# A pass that no offset brings this close is wrong in some other way.
_WORST_MISFIT_SIGMAS, _WORST_MISFIT_M = 3.0, 2e3


@dataclass(frozen=True)
class PassOffsets:
    """Each array has one value for each pass, in the order of `Tracking.passes`."""

    ahead_m: Floats
    sigma_m: Floats
    is_usable: Flags


def pass_offsets(
    tracking: Tracking, reference: Trajectory, orientation: EarthOrientation
) -> PassOffsets:
    """Each pass is fitted alone, with a shift in time along the reference and a bias."""
    passes, states = tracking.passes, reference.states(tracking.tt_s)
    measure, count = tracking.measure_with(orientation), len(passes)
    of_pass = np.empty(len(tracking), int)
    for index, one in enumerate(passes):
        of_pass[one.rows] = index
    is_one_way = one_way_sensors(tracking)[[one.sensor for one in passes]]
    shift_s, bias_m = np.zeros(count), np.zeros(count)
    if is_one_way.any():
        misses_m = tracking.value_m - measure(states).values_m
        bias_m += is_one_way * np.array([np.median(misses_m[one.rows]) for one in passes])

    def sums(values: Floats) -> Floats:
        return np.bincount(of_pass, values, count).astype(float)

    for _ in range(_ROUNDS):
        shifted = later_on_a_circle(states, shift_s[of_pass])
        modelled = measure(shifted)
        misses_m = tracking.value_m - modelled.values_m - bias_m[of_pass]
        width = modelled.by_position.shape[1]
        slopes_m_s = np.einsum("ni,ni->n", modelled.by_position, _rates(shifted)[:, :width])
        misfit_m = _SIGMA_PER_MEDIAN * np.array([np.median(abs(misses_m[o.rows])) for o in passes])
        scale_m = np.maximum(misfit_m[of_pass], tracking.sigma_m)
        weights = np.minimum(_HUBER_SIGMAS * scale_m / np.maximum(abs(misses_m), 1e-9), 1) ** 2
        weights /= scale_m**2
        mean_slopes_m_s = sums(weights * slopes_m_s) / sums(weights)
        centred_m_s = slopes_m_s - mean_slopes_m_s[of_pass]
        information = sums(weights * centred_m_s**2) + 1 / _FURTHEST_S**2
        step_s = sums(weights * centred_m_s * misses_m) / information
        bias_m += sums(weights * misses_m) / sums(weights) - mean_slopes_m_s * step_s
        shift_s = np.clip(shift_s + step_s, -_FURTHEST_S, _FURTHEST_S)

    speeds_m_s = np.linalg.norm(states[[one.rows[0] for one in passes], 3:], axis=1)
    ahead_m, sizes = shift_s * speeds_m_s, np.bincount(of_pass)
    drifts_m = _DRIFT_PER_S * WHOLE_FREQUENCY_M * (tracking.tt_s - tracking.tt_s[0])
    leaked_m = speeds_m_s * sums(weights * centred_m_s * drifts_m) / information
    least_sigma_m = np.where(is_one_way, np.hypot(_LEAST_ONE_WAY_SIGMA_M, leaked_m), _LEAST_SIGMA_M)
    sigma_m = np.hypot(speeds_m_s / np.sqrt(information), least_sigma_m)
    # A one-way pass's bias is only its transmit frequency, which may be anything.
    bias_m[is_one_way] = 0.0
    allowed_m = _WORST_MISFIT_SIGMAS * sums(tracking.sigma_m) / sizes + _WORST_MISFIT_M
    allowed_m += 2 * _OFFSET_SHARE * abs(ahead_m)
    is_usable = (sizes >= _FEWEST_MEASUREMENTS) & (np.hypot(misfit_m, bias_m) < allowed_m)
    return PassOffsets(ahead_m, np.hypot(sigma_m, _OFFSET_SHARE * ahead_m), is_usable)


def _rates(states: Floats) -> Floats:
    """Returns the velocities, and then the accelerations of central gravity."""
    radii_m = np.linalg.norm(states[:, :3], axis=1, keepdims=True)
    return np.hstack([states[:, 3:], -EARTH_GM_M3_S2 * states[:, :3] / radii_m**3])
