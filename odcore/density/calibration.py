"""The density calibration: true over modelled density by time and height, from a fleet's fits.

Each satellite's drag is the shared air's plus its own. Its own part is taken out of its evidence,
and what is left is summed over the fleet as normal equations for the slots at a few heights.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Generic, TypeVar

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.space_weather import SLOTS_A_DAY, SpaceWeather
from odcore.density.evidence import DensityTerms, Evidence, Likelihood
from odcore.estimation.density_noise import OWN_SIGMAS, height_factor, shared_sigmas
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.process_noise import (
    DENSITY_CARRY_OVER,
    DENSITY_RENEWAL,
    DENSITY_SIGMAS,
    NOISE_SCALE_ODDS,
    WIDE_NOISE_SCALE,
)

Key = TypeVar("Key")

FEWEST_SATELLITES = 2
_LONGEST_SLOTS = 14 * SLOTS_A_DAY
# Above this height, solar pressure outweighs drag, and a fit measures no air.
_HIGHEST_M = 1000e3
# The errors at two heights are correlated over this distance, as the decay of real objects shows.
_LEVEL_STEP_M, _HEIGHT_MEMORY_M = 50e3, 700e3
# A satellite's own drag may vary by these multiples of the usual, with these logs of the odds.
_OWN_SCALES = {1.0: 0.0, 2.0: -2.0, 4.0: -4.0, 8.0: -5.0, 16.0: -6.0}
# From this scale on, a satellite's drag is said to differ from its neighbours'.
ERRATIC_SCALE = 4.0
ERRATIC = (
    "The satellite's drag does not follow its neighbours'. It may be tumbling or manoeuvring, so "
    "its covariance is widened."
)
_MOST_ROUNDS, _SHARE_A_ROUND = 12, 8


class CalibrationError(Exception):
    """The fits give no density calibration. The message says why."""


class TooFewFitsError(CalibrationError):
    """A small or newly launched fleet has no calibration, which is no fault."""


@dataclass(frozen=True, eq=False)
class Air:
    """The shared air in n slots at m levels. The levels' errors are scaled to the usual height."""

    first_slot: int
    levels_m: Floats  # (m,)
    # The prior of each term in each slot tends to these sigmas.
    sigmas: Floats  # (n, 2)
    # Anything whose prior covariance with the m n sums is C has the mean C pull, and its covariance
    # is less by C information C'.
    seen: Likelihood
    # The air has varied by this multiple of the usual, which the sigmas include.
    scale: float = 1.0

    @classmethod
    def unmeasured(cls, weather: SpaceWeather, slots: Ints) -> "Air":
        """Returns air of which nothing is known but that it may vary widely."""
        nothing = Likelihood(np.zeros((len(slots), len(slots))), np.zeros(len(slots)))
        sigmas = shared_sigmas(weather, slots, WIDE_NOISE_SCALE)
        return cls(int(slots[0]), np.zeros(1), sigmas, nothing, WIDE_NOISE_SCALE)

    @property
    def last_slot(self) -> int:
        return self.first_slot + len(self.sigmas) - 1

    def at(self, height_m: float) -> DensityTerms:
        count, weights = len(self.sigmas), _weights(self.levels_m, height_m)
        mix = _correlations(self.levels_m) @ weights
        information = self.seen.information.reshape(len(mix), count, len(mix), count)
        information = np.tensordot(mix, information, 1).swapaxes(1, 2) @ mix
        with_sums = self._prior[:, ::2] + self._prior[:, 1::2]
        mean = with_sums @ (mix @ self.seen.pull.reshape(len(mix), count))
        covariance = (weights @ mix) * self._prior - with_sums @ information @ with_sums.T
        return DensityTerms(self.first_slot, mean.reshape(-1, 2), covariance)

    def logs_at(self, height_m: float) -> tuple[Floats, Floats]:
        """Returns the log of true over modelled density in each slot, and its sigma."""
        terms = self.at(height_m)
        return terms.mean.sum(axis=1), np.sqrt(np.diag(of_sums(terms.covariance)))

    def profile(self) -> tuple[Floats, Floats]:
        """Returns `logs_at` for each level, as two arrays (m, n)."""
        logs, sigmas = np.swapaxes([self.logs_at(one) for one in self.levels_m], 0, 1)
        return logs, sigmas

    def without(self, evidence: Evidence, own_scale: float) -> DensityTerms:
        """Returns the air that the other satellites show at the height of one that took part."""
        told = _about_air(evidence, own_scale)
        return self.at(evidence.height_m).given(-told, evidence.first_slot)

    def calibrated(self, own: OrbitEstimate, evidence: Evidence, own_scale: float) -> OrbitEstimate:
        """Returns the estimate that a joint fit of the whole fleet would give this satellite."""
        return self.in_air_of_others(own, evidence, self.without(evidence, own_scale), own_scale)

    def in_air_of_others(
        self, own: OrbitEstimate, evidence: Evidence, others: DensityTerms, own_scale: float
    ) -> OrbitEstimate:
        """`others` must rest on none of the measurements that the evidence does."""
        prior = with_own_drag(others, own_scale)
        # Erratic drag is likely to stay so.
        erratic_scale = own_scale * float(np.mean(OWN_SIGMAS / DENSITY_SIGMAS))
        noise_scale = max(own.density_noise_scale, self.scale, erratic_scale)
        return replace(evidence.estimate_in(prior, own), density_noise_scale=noise_scale)

    @cached_property
    def _prior(self) -> Floats:
        return _chain_covariance(self.sigmas)


@dataclass(frozen=True, eq=False)
class Calibration(Generic[Key]):
    air: Air
    # Each satellite that took part has a scale for the variation of its own drag.
    own_scales: dict[Key, float]


def calibrate(evidence: Mapping[Key, Evidence], weather: SpaceWeather) -> Calibration[Key]:
    """Raises CalibrationError. A satellite that disagrees with the rest is given less weight."""
    last_slot = max((one.last_slot for one in evidence.values()), default=0)
    usable = {
        key: one
        for key, one in evidence.items()
        if one.first_slot > last_slot - _LONGEST_SLOTS and one.height_m < _HIGHEST_M
    }
    if len(usable) < FEWEST_SATELLITES:
        raise TooFewFitsError(
            f"A density calibration needs recent fits of {FEWEST_SATELLITES} low satellites, and "
            f"has {len(usable)}."
        )
    slots = np.arange(min(one.first_slot for one in usable.values()), last_slot + 1)
    places = np.array([one.height_m for one in usable.values()]) // _LEVEL_STEP_M
    levels_m = _LEVEL_STEP_M * np.union1d(places, places + 1)
    sigmas = {scale: shared_sigmas(weather, slots, scale) for scale in NOISE_SCALE_ODDS}
    scales = dict.fromkeys(usable, 1.0)
    try:
        air = _solved(int(slots[0]), levels_m, sigmas, usable, scales)
        for _ in range(_MOST_ROUNDS):
            options = {key: _best_scale(air, one, scales[key]) for key, one in usable.items()}
            wanted = [key for key in usable if options[key][0] != scales[key]]
            if not wanted:
                break
            # One wild satellite makes its neighbours look wrong too, so the worst go first.
            wanted.sort(key=lambda key: -options[key][1])
            scales |= {key: options[key][0] for key in wanted[: len(usable) // _SHARE_A_ROUND or 1]}
            air = _solved(int(slots[0]), levels_m, sigmas, usable, scales)
    except np.linalg.LinAlgError:
        raise CalibrationError("The fits' equations for the density have no solution.") from None
    if not (np.isfinite(air.seen.pull).all() and np.isfinite(air.seen.information).all()):
        raise CalibrationError("The fits' equations for the density have no finite solution.")
    return Calibration(air, scales)


def with_own_drag(air: DensityTerms, own_scale: float) -> DensityTerms:
    """Returns one satellite's density terms, which hold its own errors beside the air's."""
    own = own_scale**2 * _own_covariance(len(air.mean))
    return replace(air, covariance=air.covariance + own)


def _solved(
    first_slot: int,
    levels_m: Floats,
    sigmas: Mapping[float, Floats],
    evidence: Mapping[Key, Evidence],
    scales: Mapping[Key, float],
) -> Air:
    """`sigmas` has the prior for each scale of the air's variation. The likeliest is taken."""
    shape = len(levels_m), len(sigmas[1.0])
    information, pull = np.zeros(shape + shape), np.zeros(shape)
    for key, one in evidence.items():
        told, weights = _about_air(one, scales[key]), _weights(levels_m, one.height_m)
        span = slice(one.first_slot - first_slot, one.last_slot + 1 - first_slot)
        for level in np.flatnonzero(weights):
            information[level, span, :, span] += (
                weights[level] * weights[:, None] * told.information[:, None, :]
            )
        pull[:, span] += np.outer(weights, told.pull)
    whole = Likelihood(information.reshape(pull.size, -1), pull.ravel())
    priors: dict[float, Floats] = {
        scale: np.kron(_correlations(levels_m), of_sums(_chain_covariance(own))).astype(float)
        for scale, own in sigmas.items()
    }
    zero = np.zeros(pull.size)
    scale = max(priors, key=lambda one: NOISE_SCALE_ODDS[one] + whole.log_mean(zero, priors[one]))
    return Air(first_slot, levels_m, sigmas[scale], whole.blurred(priors[scale]), scale)


def _best_scale(air: Air, evidence: Evidence, present: float) -> tuple[float, float]:
    """Returns the likeliest scale of a satellite's own drag, and its log odds over the present."""
    others = air.without(evidence, present)
    sums = others.sums(evidence.first_slot, len(evidence.logs))
    mean, covariance = sums @ others.mean.ravel(), sums @ others.covariance @ sums.T
    own = of_sums(_own_covariance(len(mean)))
    logs = {
        scale: odds + evidence.likelihood.log_mean(mean, covariance + scale**2 * own)
        for scale, odds in _OWN_SCALES.items()
    }
    best = max(logs, key=logs.__getitem__)
    return best, logs[best] - logs[present]


def _about_air(evidence: Evidence, own_scale: float) -> Likelihood:
    own = of_sums(_own_covariance(len(evidence.logs)))
    return evidence.likelihood.blurred(own_scale**2 * own)


def _weights(levels_m: Floats, height_m: float) -> Floats:
    """Returns how much of each level's error there is at a height."""
    shares = [np.interp(height_m, levels_m, one) for one in np.eye(len(levels_m))]
    return height_factor(height_m) * np.array(shares)


def _correlations(levels_m: Floats) -> Floats:
    return np.exp(-abs(levels_m[:, None] - levels_m) / _HEIGHT_MEMORY_M)


@lru_cache(maxsize=64)
def _own_covariance(count: int) -> Floats:
    return _chain_covariance(np.tile(OWN_SIGMAS, (count, 1)))


def _chain_covariance(sigmas: Floats) -> Floats:
    """Returns the covariance (2 n, 2 n) of two Gauss-Markov terms that start in a steady state."""
    lags = np.subtract.outer(*[np.arange(len(sigmas))] * 2)
    innovations = np.vstack([sigmas[:1], sigmas[1:] * DENSITY_RENEWAL])
    covariance = np.zeros((sigmas.size, sigmas.size))
    for term, carry_over in enumerate(DENSITY_CARRY_OVER):
        root = np.where(lags >= 0, carry_over ** abs(lags), 0) * innovations[:, term]
        covariance[term::2, term::2] = root @ root.T
    return covariance


def of_sums(covariance: Floats) -> Floats:
    """Returns the covariance (n, n) of the sum of each slot's two terms."""
    count = len(covariance) // 2
    return covariance.reshape(count, 2, count, 2).sum(axis=(1, 3))
