"""GPS fixes: three Earth-fixed coordinates at an instant, and perhaps a velocity."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, EARTH_SPIN_RAD_S, Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import eme2000_states_from_itrf, itrf_from_eme2000, unrotate
from odcore.astro.propagator import PropagationError, Propagator
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import OrbitEstimate
from odcore.estimation.guess import TYPICAL_M2_KG, PriorSigmas, assume
from odcore.estimation.tracking import Measure, Modelled, Noise, Tracking, Unit

# A receiver's errors last for minutes, so closer fixes would shrink the covariance falsely.
CLOSEST_FIXES_S = 120.0
# These sigmas are typical of a single-frequency receiver's own navigation solution.
_USUAL_SIGMA_M, _USUAL_SIGMA_M_S = 10.0, 1.0
# A low orbit turns by a radian in this time, which is how long an error of velocity adds up.
_RADIAN_S = 900.0
# With this many recent fixes, their positions give the velocity far better than the receiver does.
_AMPLE_FIXES, _RECENT_S = 10, 4 * DAY_S
_LONGEST_CHORD_S = 1200.0
_TRIED_STARTS, _JUDGING_FIXES = 5, 12
# A start is made from the measurements that it is for, so it must not add to what they say.
_FROM_FIXES = PriorSigmas(10e3, 10e3, 20e3, 1.0)
_ROUGH_MODEL = ForceModel(4, False)


@dataclass(frozen=True)
class Fixes:
    tt_s: Floats
    positions_itrf_m: Floats  # (n, 3)
    # This sigma is that of each coordinate. Where it is NaN, a fit finds it from the residuals.
    sigma_m: Floats
    # The velocities (n, 3) are relative to the rotating Earth, and NaN where a fix has none.
    velocities_itrf_m_s: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence["Fixes"]) -> "Fixes":
        empty = cls(np.empty(0), np.empty((0, 3)), np.empty(0))
        return cls(
            *map(np.concatenate, zip(*(one.columns for one in (empty, *parts)), strict=True))
        )

    def __len__(self) -> int:
        return len(self.tt_s)

    @property
    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        velocities_m_s = self.velocities_itrf_m_s
        if velocities_m_s is None:
            velocities_m_s = np.full((len(self), 3), np.nan)
        return self.tt_s, self.positions_itrf_m, self.sigma_m, velocities_m_s

    def between(self, start_tt_s: float, end_tt_s: float) -> "Fixes":
        return self.where((self.tt_s >= start_tt_s) & (self.tt_s <= end_tt_s))

    def thinned(self) -> "Fixes":
        """Returns the last fix of each two minutes, oldest first."""
        newest_first = np.argsort(-self.tt_s)
        bins = self.tt_s[newest_first] // CLOSEST_FIXES_S
        return self.where(newest_first[np.unique(bins, return_index=True)[1]])

    def tracking(self) -> Tracking:
        fixes = self.thinned()
        is_assumed, tracking = np.isnan(fixes.sigma_m), Tracking.empty()
        for noise, chosen in ((Noise.STATED, ~is_assumed), (Noise.ASSUMED, is_assumed)):
            tt_s, positions_m, sigma_m, _ = fixes.where(chosen).columns
            sigma_m = np.nan_to_num(sigma_m, nan=_USUAL_SIGMA_M)
            tracking += by_axis(Receiver(noise=noise), tt_s, positions_m, sigma_m)
        recent = fixes.between(fixes.tt_s.max(initial=-np.inf) - _RECENT_S, np.inf)
        if len(recent) >= _AMPLE_FIXES:
            return tracking
        tt_s, _, _, velocities_m_s = recent.with_velocity().columns
        sigma_m = np.full(len(tt_s), ReceiverVelocity.sigma_m)
        return tracking + by_axis(ReceiverVelocity(), tt_s, _RADIAN_S * velocities_m_s, sigma_m)

    def with_velocity(self) -> "Fixes":
        return self.where(np.isfinite(self.columns[3].sum(axis=1)))

    def where(self, chosen: np.ndarray) -> "Fixes":
        return Fixes(*(column[chosen] for column in self.columns))


@dataclass(frozen=True)
class Receiver:
    name: str = "GPS"
    # Each fix carries its own sigma.
    sigma_m: float = 0.0
    bias_m: float = 0.0
    bias_sigma_m: float = 0.0
    pass_bias_sigma_m: float = 0.0
    noise: Noise = Noise.STATED
    usual_sigma_m: ClassVar[float] = _USUAL_SIGMA_M
    unit: ClassVar[Unit] = Unit("m", 1.0)

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure:
        directions = itrf_from_eme2000(orientation, tt_s)[np.arange(len(tt_s)), axis]
        return lambda states: Modelled(
            np.einsum("ni,ni->n", directions, states[:, :3]), directions, np.zeros((len(tt_s), 4))
        )


@dataclass(frozen=True)
class ReceiverVelocity:
    name: str = "GPS velocity"
    sigma_m: float = _USUAL_SIGMA_M_S * _RADIAN_S
    bias_m: float = 0.0
    bias_sigma_m: float = 0.0
    pass_bias_sigma_m: float = 0.0
    noise: Noise = Noise.STATED
    usual_sigma_m: ClassVar[float] = _USUAL_SIGMA_M_S * _RADIAN_S
    unit: ClassVar[Unit] = Unit("m/s", _RADIAN_S)

    def measure_at(self, tt_s: Floats, axis: Ints, orientation: EarthOrientation) -> Measure:
        rotations = itrf_from_eme2000(orientation, tt_s)
        directions = rotations[np.arange(len(tt_s)), axis]
        by_position = np.cross(EARTH_SPIN_RAD_S * rotations[:, 2], directions)
        by_state = _RADIAN_S * np.hstack([by_position, directions])
        return lambda states: Modelled(
            np.einsum("ni,ni->n", by_state, states), by_state, np.zeros((len(tt_s), 4))
        )


def by_axis(
    sensor: Receiver | ReceiverVelocity, tt_s: Floats, vectors_m: Floats, sigma_m: Floats
) -> Tracking:
    if not len(tt_s):
        return Tracking.empty()
    return Tracking(
        (sensor,),
        np.zeros(3 * len(tt_s), dtype=np.int64),
        np.repeat(tt_s, 3),
        vectors_m.ravel(),
        np.repeat(sigma_m, 3),
        np.tile(np.arange(3), len(tt_s)),
    )


def start_from_fixes(fixes: Fixes, environment: Environment, model: ForceModel) -> OrbitEstimate:
    """Returns the orbit through a fix or two that best meets the others, so outliers do no harm."""
    fixes, found = fixes.thinned(), []
    for tt_s, state in _starts(fixes, environment):
        judges = fixes.where(np.sort(np.argsort(abs(fixes.tt_s - tt_s))[:_JUDGING_FIXES]))
        judges = judges.between(tt_s - DAY_S, tt_s + DAY_S)
        with suppress(PropagationError, OutsideSpanError):
            flown = Propagator(_ROUGH_MODEL, environment).propagate(
                tt_s, state, Spacecraft(), judges.tt_s[0], judges.tt_s[-1]
            )
            misses_m = flown.states(judges.tt_s)[:, :3] - _inertial_m(judges, environment)
            start = assume(tt_s, state, Spacecraft(0.0, TYPICAL_M2_KG), _FROM_FIXES, model)
            found.append((np.quantile(np.linalg.norm(misses_m, axis=1), 0.7), start))
    if not found:
        raise FitError(
            "No starting orbit could be made from a GPS fix with a velocity, or from two fixes "
            "within 20 minutes of each other. Give a guess."
        )
    return min(found, key=lambda pair: pair[0])[1]


def _starts(fixes: Fixes, environment: Environment) -> Iterator[tuple[float, Floats]]:
    for first in np.flatnonzero(np.diff(fixes.tt_s) <= _LONGEST_CHORD_S)[-_TRIED_STARTS:]:
        ends = fixes.where(np.arange(first, first + 2))
        with suppress(PropagationError, OutsideSpanError):
            state = _state_through(ends.tt_s, _inertial_m(ends, environment), environment)
            yield float(ends.tt_s[0]), state
    tt_s, positions_m, _, velocities_m_s = (
        column[-_TRIED_STARTS:] for column in fixes.with_velocity().columns
    )
    if len(tt_s):
        states_itrf = np.hstack([positions_m, velocities_m_s])
        states = eme2000_states_from_itrf(environment.orientation, tt_s, states_itrf)
        yield from zip(tt_s.tolist(), states, strict=True)


def _inertial_m(fixes: Fixes, environment: Environment) -> Floats:
    return unrotate(itrf_from_eme2000(environment.orientation, fixes.tt_s), fixes.positions_itrf_m)


def _state_through(tt_s: Floats, ends_m: Floats, environment: Environment) -> Floats:
    elapsed_s = tt_s[1] - tt_s[0]
    # This velocity is exact for a circular orbit, and is then refined by shooting.
    rate = np.sqrt(EARTH_GM_M3_S2 / np.linalg.norm(ends_m[0]) ** 3)
    velocity = (ends_m[1] - np.cos(rate * elapsed_s) * ends_m[0]) * rate / np.sin(rate * elapsed_s)
    state, propagator = np.append(ends_m[0], velocity), Propagator(_ROUGH_MODEL, environment)
    for _ in range(4):
        flown = propagator.propagate(tt_s[0], state, Spacecraft(), *tt_s, partials=True)
        miss_m = ends_m[1] - flown.states(tt_s[1])[0, :3]
        state[3:] += np.linalg.solve(flown.partials(tt_s[1])[0, :3, 3:6], miss_m)
    return state
