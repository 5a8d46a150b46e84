"""Generalised least squares for each object's place, drift and drag, from its TLE history."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import CONSTANT, Steps
from odcore.histories.mean_air import MeanAir
from odcore.histories.past_drag import PastDrag
from odcore.histories.series import Series

# These constants index a fit's values, which hold at the newest TLE's epoch.
AHEAD, DRIFT, DRAG, DENSITY = 0, 1, 2, slice(3, 5)

# A TLE's errors of place and drift have a floor, and a part that grows with its drag. The sizes and
# the memory are the likeliest for the Lemurs of 2024, and for January to April 2026.
_LEAST_SIGMAS = np.array([150.0, 200.0 / DAY_S])
_SIGMAS_BY_GAIN = np.array([0.02 * DAY_S**2, 0.05 * DAY_S])
_TLE_MEMORY_S, _OWN_SHARE = 0.7 * DAY_S, 0.1
LEAST_DRAG_M2_KG = 1e-3
_FIRST_DRAG_M2_KG = 0.01
# These priors of place, drift and drag are wide enough to let the TLEs decide.
_WIDE_SIGMAS = np.array([1e7, 1e7 / DAY_S, 1.0])
_ITERATIONS = 3


class Upset(IntEnum):
    """What can make a TLE, or all those before it, disagree with the rest."""

    WILD_TLE = 0
    MANOEUVRE = 1
    DRAG_CHANGE = 2


# An upset is named with a TLE's index. A manoeuvre or a change comes just after that TLE.
Upsets = tuple[tuple[Upset, int], ...]


@dataclass(frozen=True, eq=False)
class DragFit:
    series: Series
    values: Floats  # (n, 5)
    covariance: Floats  # (n, 5, 5)
    # The density terms are shares of this coefficient, which is the fitted one unless that is tiny.
    reference_m2_kg: Floats  # (n,)
    # These residuals are the TLEs' own errors along track, and these sigmas their expected size.
    residuals_m: Floats  # (n, m)
    sigma_m: Floats  # (n,)
    # Each score is the fall in chi-square if that upset is allowed at that TLE.
    scores: Floats  # (n, 3, m)


def fit_drag(
    series: Series, air: MeanAir, attitude: Steps = CONSTANT, allowed: Upsets = ()
) -> DragFit:
    """The errors of density and of the TLEs are both correlated in time, and weighted as such."""
    past = PastDrag(series, air, attitude)
    count, places = series.age_s.shape
    is_given = np.tile(series.is_given, 2)
    observed = np.hstack([series.ahead_m, series.drift_m_s]) * is_given
    is_place = np.arange(2 * places) < places
    design = np.zeros((count, 2 * places, 3))
    design[:, :places, AHEAD], design[:, places:, DRIFT] = 1.0, 1.0
    design[:, :places, DRIFT] = -series.age_s
    design[:, :, DRAG] = past.effects_by_bin.sum(axis=2)
    design *= is_given[..., None] * _WIDE_SIGMAS
    by_bin = past.effects_by_bin * is_given[..., None]
    between_bins, bins_with_now, now_variances = past.density_covariances()
    by_density = by_bin @ between_bins @ _flipped(by_bin)
    tle_correlations = _tle_correlations(series)
    upsets = _upset_effects(series, past, design)

    reference_m2_kg = np.full(count, _FIRST_DRAG_M2_KG)
    for iteration in range(_ITERATIONS):
        gain_m_s2 = reference_m2_kg * past.recent_gain_m_s2
        sigmas = np.hypot(_LEAST_SIGMAS, _SIGMAS_BY_GAIN * gain_m_s2[:, None])
        row_sigmas = np.where(is_place, sigmas[:, :1], sigmas[:, 1:])
        tle_noise = tle_correlations * row_sigmas[:, :, None] * row_sigmas[:, None, :]
        noise = tle_noise + by_density * reference_m2_kg[:, None, None] ** 2
        free = np.concatenate([design, *(upsets[:, kind, at] for kind, at in allowed)], axis=2)
        weights = _inverse(noise)
        weighted = weights @ free
        free_covariance = _inverse(_flipped(free) @ weighted + np.eye(free.shape[2]))
        gains = free_covariance @ _flipped(weighted)
        fitted = (gains @ observed[..., None])[:, :3, 0] * _WIDE_SIGMAS
        if iteration < _ITERATIONS - 1:
            reference_m2_kg = np.maximum(fitted[:, DRAG], LEAST_DRAG_M2_KG)

    # These weights ignore whatever the free parameters can explain.
    weights -= weighted @ gains
    pulls = weights @ observed[..., None]
    with_now = by_bin @ bins_with_now * reference_m2_kg[:, None, None]
    covariance = np.empty((count, 5, 5))
    covariance[:, :3, :3] = free_covariance[:, :3, :3] * np.outer(_WIDE_SIGMAS, _WIDE_SIGMAS)
    covariance[:, :3, DENSITY] = -(gains @ with_now)[:, :3] * _WIDE_SIGMAS[:, None]
    covariance[:, DENSITY, :3] = _flipped(covariance[:, :3, DENSITY])
    covariance[:, DENSITY, DENSITY] = now_variances[..., None] * np.eye(2)
    covariance[:, DENSITY, DENSITY] -= _flipped(with_now) @ weights @ with_now
    return DragFit(
        series=series,
        values=np.hstack([fitted, (_flipped(with_now) @ pulls)[..., 0]]),
        covariance=covariance,
        reference_m2_kg=reference_m2_kg,
        residuals_m=(tle_noise @ pulls)[:, :places, 0],
        sigma_m=sigmas[:, 0],
        scores=_scores(upsets, weights, pulls),
    )


def _tle_correlations(series: Series) -> Floats:
    places = series.age_s.shape[1]
    apart_s = abs(series.age_s[:, :, None] - series.age_s[:, None, :])
    shared = (1 - _OWN_SHARE) * np.exp(-apart_s / _TLE_MEMORY_S)
    shared *= series.is_given[:, :, None] & series.is_given[:, None, :]
    shared[:, range(places), range(places)] = 1.0
    return np.block([[shared, 0 * shared], [0 * shared, shared]])


def _upset_effects(series: Series, past: PastDrag, design: Floats) -> Floats:
    """Returns two columns for each upset at each TLE, with the shape (n, 3, m, 2 m, 2)."""
    count, places = series.age_s.shape
    tle_of_row, at = np.tile(np.arange(places), 2), np.arange(places)[:, None]
    effects = np.zeros((count, len(Upset), places, 2 * places, 2))
    place_and_drift = design[:, None, :, :DRAG]
    effects[:, Upset.WILD_TLE] = place_and_drift * (tle_of_row == at)[..., None]
    effects[:, Upset.MANOEUVRE] = place_and_drift * ((tle_of_row >= at) & (at > 0))[..., None]
    # A change of drag is put halfway to the next TLE.
    ages_s = (series.age_s[:, 1:] + series.age_s[:, :-1]) / 2
    before = past.effects_before(ages_s) * np.tile(series.is_given, 2)[..., None]
    effects[:, Upset.DRAG_CHANGE, 1:, :, 0] = _flipped(before) * _WIDE_SIGMAS[DRAG]
    return effects


def _scores(upsets: Floats, weights: Floats, pulls: Floats) -> Floats:
    columns = _flipped(upsets)
    flat = columns.reshape(len(columns), -1, columns.shape[-1])
    first, second = np.moveaxis((flat @ pulls).reshape(columns.shape[:-1]), -1, 0)
    normal = (flat @ weights).reshape(columns.shape) @ upsets + np.eye(2)
    a, b, c = normal[..., 0, 0], normal[..., 0, 1], normal[..., 1, 1]
    return (c * first**2 - 2 * b * first * second + a * second**2) / (a * c - b**2)


def _inverse(covariances: Floats) -> Floats:
    """The matrices are scaled first, because their variances span twenty orders of magnitude."""
    sigmas = np.sqrt(np.einsum("nii->ni", covariances))
    scales = sigmas[:, :, None] * sigmas[:, None, :]
    return np.linalg.inv(covariances / scales) / scales


def _flipped(matrices: Floats) -> Floats:
    return matrices.swapaxes(-1, -2)
