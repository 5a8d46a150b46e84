"""How Planet phased Flocks 3K and 4P, from their TLEs, beside our model and our planner."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from dragcontrol.planning.authority import Acceleration, daily_indices, extra_drag_m2_kg, forecast
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import Ring, Rules, slot_errors_deg
from odcore.astro.attitude import Shape
from odcore.astro.constants import Floats
from odcore.astro.decay import MeanOrbit
from odcore.astro.mean_elements import MeanElements
from validation.cases import reference_environment
from validation.tle_histories import histories

FLOCKS = {"3K": "histories/flock_3k.3le", "4P": "histories/flock_4p.3le"}
# A flock is formed once its RMS distance from equally spaced slots is below this.
FORMED_DEG = 2.0
_DAY = timedelta(days=1)
# A snapshot needs a TLE of every satellite within this time.
_NEAR = 1.5 * _DAY
# Over a shorter interval, the noise in a TLE's mean motion would count as authority.
_SHORTEST_INTERVAL = 14 * _DAY
# A history shorter than this ends before the phasing does, so its satellite is left out.
_SHORTEST_HISTORY = 365 * _DAY


@dataclass(frozen=True)
class Snapshot:
    time: datetime
    # There is one TLE for each satellite.
    tles: list[MeanElements]

    @property
    def offsets_days(self) -> Floats:
        return np.array([(self.time - one.epoch) / _DAY for one in self.tles])

    @property
    def rates_deg_day(self) -> Floats:
        records = [one.satrec() for one in self.tles]
        return 1440 * np.degrees([one.mdot + one.argpdot for one in records])

    @property
    def angles_deg(self) -> Floats:
        records = [one.satrec() for one in self.tles]
        at_epoch_deg = np.degrees([one.mo + one.argpo for one in records])
        return (at_epoch_deg + self.rates_deg_day * self.offsets_days) % 360


@dataclass(frozen=True)
class Interval:
    days: float
    # These are the least and the greatest mean acceleration among the satellites.
    least_deg_day2: float
    most_deg_day2: float
    # The model's acceleration is for a Cd A/m of 1 m2/kg, in the weather that was observed.
    air_deg_day2: float

    @property
    def achieved_deg_day2(self) -> float:
        """Returns a lower bound on the authority, as no satellite need have kept one attitude."""
        return self.most_deg_day2 - self.least_deg_day2


@dataclass(frozen=True)
class Phasing:
    start: Snapshot
    intervals: list[Interval]
    # The flock formed between two snapshots, on these days from the start.
    formed_days: tuple[float, float]

    def mean(self, values: Sequence[float]) -> float:
        return float(np.average(values, weights=[one.days for one in self.intervals]))

    @property
    def achieved_deg_day2(self) -> float:
        return self.mean([one.achieved_deg_day2 for one in self.intervals])

    @property
    def air_deg_day2(self) -> float:
        return self.mean([one.air_deg_day2 for one in self.intervals])

    @property
    def modelled_deg_day2(self) -> float:
        return self.air_deg_day2 * extra_drag_m2_kg(Shape())

    def planned_days(self, authority_deg_day2: float) -> tuple[float, float]:
        """Returns when the time-optimal plan from the same start has formed, and has finished."""
        ones, air = np.ones(len(self.start.tles)), Acceleration.constant(authority_deg_day2, 1e4)
        ring = Ring(self.start.angles_deg, self.start.rates_deg_day, 0 * ones, ones, air)
        schedule = plan_optimal(ring, Rules())
        days = np.arange(np.ceil(schedule.finish_day) + 1)
        errors_deg = [unevenness_deg(one) for one in ring.fly(schedule.windows, days)[0].T]
        return float(days[np.greater_equal(errors_deg, FORMED_DEG)][-1] + 1), schedule.finish_day


def unevenness_deg(angles_deg: Floats) -> float:
    """Returns the RMS distance from the nearest equally spaced slots."""
    slots_deg = np.arange(len(angles_deg)) * 360 / len(angles_deg)
    return float(slot_errors_deg(np.sort(angles_deg % 360)[:, None], slots_deg).std())


def snapshots_of(tles: Sequence[Sequence[MeanElements]]) -> list[Snapshot]:
    """`tles` has each satellite's history, in order of time."""
    kept, found = [own for own in tles if own[-1].epoch - own[0].epoch > _SHORTEST_HISTORY], []
    for time in [one.epoch for one in max(kept, key=len)]:
        nearest = [_nearest(own, time) for own in kept]
        if all(abs(one.epoch - time) < _NEAR for one in nearest):
            found.append(Snapshot(time, nearest))
    return found


def phasing_of(snapshots: Sequence[Snapshot]) -> Phasing:
    formed = next(
        at for at, one in enumerate(snapshots) if unevenness_deg(one.angles_deg) < FORMED_DEG
    )
    start, ends = snapshots[0], [snapshots[0]]
    for one in snapshots[1 : formed + 1]:
        if one.time - ends[-1].time >= _SHORTEST_INTERVAL:
            ends.append(one)
    before, after = ((one.time - start.time) / _DAY for one in snapshots[formed - 1 : formed + 1])
    return Phasing(start, [_interval(*pair) for pair in pairwise(ends)], (before, after))


def real_phasing(flock: str) -> Phasing:
    return phasing_of(snapshots_of(list(histories(FLOCKS[flock]).values())))


def _nearest(history: Sequence[MeanElements], time: datetime) -> MeanElements:
    return min(history, key=lambda one: abs(one.epoch - time))


def _interval(first: Snapshot, last: Snapshot) -> Interval:
    days = (last.time - first.time) / _DAY
    own_days = days + first.offsets_days - last.offsets_days
    gains_deg_day2 = (last.rates_deg_day - first.rates_deg_day) / own_days
    middle = first.tles[np.argsort(first.rates_deg_day)[len(first.tles) // 2]]
    weather = daily_indices(reference_environment().weather)
    air = forecast(MeanOrbit.from_elements(middle), weather, Shape().drag_m2_kg, days)
    return Interval(
        days, gains_deg_day2.min(), gains_deg_day2.max(), float(air.impulse(days)) / days
    )
