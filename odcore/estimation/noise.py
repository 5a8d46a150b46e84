"""How noisy a fit's measurements really are, and which of them are outliers."""

import numpy as np

from odcore.astro.constants import Floats
from odcore.estimation.doppler import Doppler
from odcore.estimation.tracking import Noise, Tracking

REJECTION_SIGMAS = 4.0
_HUBER_SIGMAS = 2.0
_SIGMA_PER_MEDIAN = 1.4826
# A sensor's stated or assumed sigma counts for as much as this many residuals.
_PRIOR_RESIDUALS = 3.0
_ORBIT_UNKNOWNS = 6
# Noise may be this multiple of what is expected. Time tags in whole seconds give a receiver up to
# the larger one, which is believed only with enough times to tell scatter from misfit.
WORST_SCALE, WORST_SHOWN_SCALE, FEWEST_TIMES = 3.0, 300.0, 20


class Weighting:
    """The weights of one arc's measurements. The omitted forces blur each of them by `blur_m`."""

    def __init__(self, tracking: Tracking, blur_m: float) -> None:
        self._tracking, self._blur_m = tracking, blur_m
        self._sigma_m = np.hypot(tracking.sigma_m, blur_m)
        self._is_pooled = np.array([one.noise == Noise.POOLED for one in tracking.sensors])
        self._pass_counts = np.bincount(
            [one.sensor for one in tracking.passes], minlength=len(tracking.sensors)
        )

    def of(self, residuals_m: Floats, reject: bool) -> tuple[Floats, Floats]:
        """Returns the inverse standard deviations, and each sensor's noise scale that they include.

        Far from the solution a large residual only gets less weight. Near it, it is rejected.
        """
        tracking, sigmas = self._tracking, abs(residuals_m) / self._sigma_m
        weights, scales = np.zeros(len(tracking)), np.ones(len(tracking.sensors))
        rows = self._is_pooled[tracking.sensor] & tracking.is_heeded
        if rows.any():
            trust, scale = _pooled(sigmas[rows], reject)
            weights[rows], scales[self._is_pooled] = trust / (scale * self._sigma_m[rows]), scale
        for sensor in np.flatnonzero(~self._is_pooled).tolist():
            rows = np.flatnonzero((tracking.sensor == sensor) & tracking.is_heeded)
            if len(rows):
                trust, scales[sensor] = self._own(sensor, rows, sigmas[rows], reject)
                weights[rows] = trust / (scales[sensor] * self._sigma_m[rows])
                if reject and isinstance(tracking.sensors[sensor], Doppler):
                    weights[rows] /= np.sqrt(self._run_length(sensor, weights * residuals_m))
        return weights, scales

    def noise_m(self, scales: Floats) -> Floats:
        """Returns each sensor's typical sigma with its scale, or NaN if none of it is heeded."""
        tracking, noise_m = self._tracking, np.full(len(scales), np.nan)
        for sensor in np.unique(tracking.sensor[tracking.is_heeded]):
            own_m = self._sigma_m[(tracking.sensor == sensor) & tracking.is_heeded]
            noise_m[sensor] = scales[sensor] * np.median(own_m)
        return noise_m

    def _run_length(self, sensor: int, weighted: Floats) -> float:
        """Returns how many neighbouring measurements share one error, and so count as one.

        An oscillator wanders for longer than a receiver takes to measure it.
        """
        runs = [weighted[one.rows] for one in self._tracking.passes if one.sensor == sensor]
        correlation = sum(run[1:] @ run[:-1] for run in runs) / (sum(r @ r for r in runs) + 1e-30)
        return float(max((1 + correlation) / (1 - correlation), 1.0))

    def _own(
        self, index: int, rows: np.ndarray, sigmas: Floats, reject: bool
    ) -> tuple[Floats, float]:
        """Such errors have long tails, so one is rejected only if it is unusual for its kind."""
        sensor, sigma_m = self._tracking.sensors[index], self._sigma_m[rows]
        usual = np.maximum(sensor.usual_sigma_m / sigma_m, 1.0)
        scale = _SIGMA_PER_MEDIAN * float(np.median(sigmas))
        has_times = len(np.unique(self._tracking.tt_s[rows])) >= FEWEST_TIMES
        worst = usual * (WORST_SHOWN_SCALE if has_times else WORST_SCALE) if reject else np.inf
        tame = sigmas[sigmas < REJECTION_SIGMAS * np.clip(scale, usual, worst)]
        # The orbit and each pass's own terms have taken up a part of the noise.
        fitted = _ORBIT_UNKNOWNS * len(rows) / len(self._tracking) + self._pass_counts[index]
        freedom = max(len(tame) - fitted, 0.0)
        # The prior acts on the logarithm, because the sigma may be wrong by a large factor.
        variance = (tame @ tame + 1e-12) / max(freedom, 1.0)
        scale = variance ** (freedom / (freedom + _PRIOR_RESIDUALS) / 2)
        least = self._blur_m / np.median(sigma_m) if sensor.noise == Noise.ASSUMED else 1.0
        scale = float(max(scale, least))
        excess = np.maximum(sigmas / (_HUBER_SIGMAS * scale), 1)
        if not reject:
            return 1 / excess, scale
        return (sigmas < REJECTION_SIGMAS * np.clip(scale, usual, worst)) / np.sqrt(excess), scale


def _pooled(sigmas: Floats, reject: bool) -> tuple[Floats, float]:
    scale = max(1.0, _SIGMA_PER_MEDIAN * float(np.median(sigmas)))
    # Outliers have raised that median, so it is taken again without them.
    tame = sigmas[sigmas < REJECTION_SIGMAS * scale]
    scale = max(1.0, _SIGMA_PER_MEDIAN * float(np.median(tame)))
    sigmas = sigmas / scale
    if reject:
        return (sigmas < REJECTION_SIGMAS).astype(float), scale
    return 1 / np.maximum(sigmas / _HUBER_SIGMAS, 1), scale
