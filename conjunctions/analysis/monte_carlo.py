"""The probability of collision by flying pairs of sampled orbits through the encounter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from conjunctions.analysis.overlap import encounter_span_s
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.analysis.shared_density import mixing_of
from conjunctions.analysis.two_body import UncertainOrbits
from odcore.astro.constants import Floats

MOST_TRIALS = 5_000_000
# This many hits give the probability to within 6 %.
_ENOUGH_HITS = 1000
_STATES_AT_ONCE = 20_000
_STARTS_IF_SLOW = 25


@dataclass(frozen=True)
class Tally:
    hits: int
    trials: int

    @property
    def pc(self) -> float:
        return self.hits / self.trials

    @property
    def interval(self) -> tuple[float, float]:
        """Returns the 95 % Clopper-Pearson confidence interval."""
        low, high = scipy.stats.binomtest(self.hits, self.trials).proportion_ci()
        return float(low), float(high)


def monte_carlo(
    encounter: Encounter,
    most_trials: int = MOST_TRIALS,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
    shared_density: bool = False,
) -> Tally:
    """A slow encounter is searched from several start times, and so gets fewer samples."""
    pair = encounter.orbits_in_one_air if shared_density else encounter.orbits
    random = np.random.default_rng(seed)
    span_s = encounter_span_s(pair)
    is_brief = assess([encounter])[0].is_brief
    starts_s = np.zeros(1) if is_brief else np.linspace(*span_s, _STARTS_IF_SLOW)
    leash_s = (span_s[1] - span_s[0]) / len(starts_s)
    hits, samples, wanted = 0, 0, max(most_trials // len(starts_s), 1)
    while hits < _ENOUGH_HITS and samples < wanted:
        count = min(_STATES_AT_ONCE // len(starts_s), wanted - samples)
        errors = random.normal(size=(count, 12))
        if pair.density_errors is not None:
            errors = errors @ mixing_of(pair.density_errors).T
        errors = np.repeat(errors.reshape(count, 2, 6), len(starts_s), axis=0)
        times_s = np.tile(starts_s, count)
        limits_s = np.clip([times_s - leash_s, times_s + leash_s], *span_s)
        with np.errstate(invalid="ignore"):
            hit = _collide(pair, errors, times_s, limits_s, encounter.radius_m)
        hits, samples = hits + int(hit.reshape(count, -1).any(axis=1).sum()), samples + count
        progress(min(max(hits / _ENOUGH_HITS, samples / wanted), 1))
    return Tally(hits, samples)


def _collide(
    pair: UncertainOrbits, errors: Floats, times_s: Floats, limits_s: Floats, radius_m: float
) -> np.ndarray:
    hit, active = np.zeros(len(times_s), bool), np.arange(len(times_s))
    for _ in range(8):
        states = pair.states(times_s[active, None], errors[active])
        gap_m, velocity = np.split(states[:, 1] - states[:, 0], 2, axis=1)
        hit[active] = np.linalg.norm(gap_m, axis=1) < radius_m
        steps_s = -(gap_m * velocity).sum(axis=1) / (velocity**2).sum(axis=1)
        steps_s = np.clip(times_s[active] + steps_s, *limits_s[:, active]) - times_s[active]
        least_m = np.linalg.norm(gap_m + steps_s[:, None] * velocity, axis=1)
        # The gravity gradient can bend the assumed straight path by at most this distance.
        bend_m = 3.2e-6 * (np.linalg.norm(gap_m, axis=1) + least_m) * steps_s**2
        times_s[active] += steps_s
        if not len(active := active[~hit[active] & (least_m - bend_m < radius_m)]):
            break
    return hit
