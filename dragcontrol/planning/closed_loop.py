"""A simulated flock that flies each day's plan on the numerical propagator.

The planner sees noisy orbits and noisy ballistic coefficients, and never the true density.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dragcontrol.planning.authority import (
    DRAG_MEMORY_DAYS,
    daily_indices,
    extra_drag_m2_kg,
    fall_m_per_deg_day,
)
from dragcontrol.planning.mean_motion import MeanMotion, mean_motion_of, middle_of, ring_of
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, Window, slot_errors_deg
from dragcontrol.planning.station_keeping import (
    FIRST_DUTY,
    Policy,
    expected_duty,
    next_schedule,
    revise,
    still_serves,
)
from odcore.astro import attitude
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.decay import IndicesOn, MeanOrbit, decay_rates, issued_indices
from odcore.astro.force_model import Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.space_weather import Indices, SpaceWeather
from odcore.density.model_air import model_air

_SHAPE = attitude.Shape()
_MEMORY_DAYS = 81


@dataclass(frozen=True)
class Errors:
    # This scale is the true density divided by the model's.
    density: float = 0.7
    # If this flag is set, the planner assumes that the last 81 days' mean space weather continues.
    no_forecast: bool = False
    # The satellites' true drag differs by this relative sigma.
    drag: float = 0.05
    # Each day's fitted drag has this relative sigma.
    fitted_drag: float = 0.03
    along_m: float = 100.0
    semi_major_axis_m: float = 2.0
    # No plan is uploaded on these days, and after the first of them no window is flown.
    missed_days: range = range(30, 37)


@dataclass
class Flown:
    slots_deg: Floats
    # The angles and the altitudes have one entry for each day.
    angles_deg: list[Floats] = field(default_factory=list)
    altitudes_m: list[float] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    plan_count: int = 0

    @property
    def rms_errors_deg(self) -> Floats:
        errors_deg = slot_errors_deg(np.transpose(self.angles_deg), self.slots_deg)
        return np.sqrt((errors_deg**2).mean(axis=0))

    def settled_day(self, within_deg: float) -> int | None:
        """Returns the first of three consecutive days with an RMS slot error below `within_deg`."""
        inside = np.convolve(self.rms_errors_deg < within_deg, np.ones(3), "valid") == 3
        return int(inside.argmax()) if inside.any() else None


@dataclass
class Simulation:
    propagator: Propagator
    tt_s: float
    states_eme2000: Sequence[Floats]
    errors: Errors
    seed: int = 0
    # This function gives the weather that had been issued by a time in TT seconds. Without it, the
    # planner knows the weather that the satellites will fly.
    issued_by: Callable[[float], SpaceWeather] | None = None

    def __post_init__(self) -> None:
        self._random = np.random.default_rng(self.seed)
        self._drags = 1 + self.errors.drag * self._random.normal(size=len(self.states_eme2000))
        # Each entry is a UTC day, and the drags fitted to it times the model's air at that time.
        self._measured: deque[tuple[int, Floats]] = deque(maxlen=DRAG_MEMORY_DAYS)

    def true_ring(self) -> Ring:
        """Returns the ring that a planner with perfect knowledge would have."""
        weather = issued_indices(self.propagator.environment.weather)
        return _ring(
            self._motions(self.states_eme2000),
            self._drags * self.errors.density,
            weather,
            FIRST_DUTY,
        )

    def run(
        self,
        rules: Rules,
        policy: Policy,
        most_days: int,
        hold_days: int,
        within_deg: float,
    ) -> Flown:
        """Flies until `hold_days` after the flock has settled. The lead time is one day."""
        rules, flown = replace(rules, lead_days=1.0), Flown(np.empty(0))
        in_force: Schedule | None = None
        today: list[Window] = []
        for day in range(most_days):
            true = self._motions(self.states_eme2000)
            seen = [self._noisy(one) for one in true]
            known = self._known_weather()
            drags = self._fitted_drags(middle_of(true).orbit, known)
            duty = FIRST_DUTY
            if in_force:
                days = sum(one.end_day - one.start_day for one in in_force.windows)
                duty = expected_duty(days / len(seen), in_force.finish_day)
            expected = self._forecast(daily_indices(known), int(seen[0].orbit.day))
            ring = _ring(seen, drags, expected, duty)
            committed = ring.after(today)
            if day not in self.errors.missed_days and not (
                in_force and still_serves(committed, rules, policy, in_force)
            ):
                try:
                    in_force = (
                        revise(committed, rules, policy, in_force).schedule
                        if in_force
                        else next_schedule(committed, rules, policy, None)
                    )
                    flown.plan_count += 1
                except NoPlanError:
                    if in_force is None:
                        raise
            assert in_force is not None
            flown.slots_deg = in_force.slots_deg
            flown.angles_deg.append(np.array([one.angle_deg for one in true]))
            flown.altitudes_m.append(float(np.mean([one.orbit.altitude_m for one in true])))
            _record(flown.windows, today, day)
            self._fly(today)

            later = [Window(n, max(a - 1, 0), b - 1) for n, a, b in in_force.windows if b > 1]
            today = [
                Window(n, a, min(b, 1))
                for n, a, b in later
                if a < 1 and day not in self.errors.missed_days
            ]
            later = [Window(n, max(a, 1), b) for n, a, b in later if b > 1]
            in_force = Schedule(in_force.finish_day - 1, in_force.slots_deg, later)
            settled = flown.settled_day(within_deg) if day > 2 else None
            if settled is not None and day >= settled + hold_days:
                break
        return flown

    def _known_weather(self) -> SpaceWeather:
        return self.issued_by(self.tt_s) if self.issued_by else self.propagator.environment.weather

    def _fitted_drags(self, orbit: MeanOrbit, known: SpaceWeather) -> Floats:
        """Adds a fit of the last day, and returns the week's mean as the site would take it."""
        noise = self._random.normal(1, self.errors.fitted_drag, len(self._drags))
        fitted = self._drags * self.errors.density * self._flown_over_known(orbit, known) * noise
        last_day = int(orbit.day - 0.5)
        self._measured.append((last_day, fitted * model_air(known, last_day, 1)))
        return np.mean([one / model_air(known, day, 1) for day, one in self._measured], axis=0)

    def _flown_over_known(self, orbit: MeanOrbit, known: SpaceWeather) -> float:
        """Returns the factor by which a fit of the last day's decay absorbs the weather's error."""
        orbit = replace(orbit, day=orbit.day - 0.5)
        flown = issued_indices(self.propagator.environment.weather)
        return float(decay_rates(orbit, flown)[0] / decay_rates(orbit, issued_indices(known))[0])

    def _forecast(self, weather: IndicesOn, today: int) -> IndicesOn:
        if not self.errors.no_forecast:
            return weather
        past = weather(today - np.arange(_MEMORY_DAYS))
        flux_sfu, ap = past.f107_sfu.mean(), past.ap.mean()
        return lambda days: Indices(
            np.full(len(days), flux_sfu), np.full(len(days), flux_sfu), np.full((len(days), 7), ap)
        )

    def _noisy(self, motion: MeanMotion) -> MeanMotion:
        along_m, up_m = self._random.normal(0, [self.errors.along_m, self.errors.semi_major_axis_m])
        return replace(
            motion,
            angle_deg=motion.angle_deg + np.degrees(along_m / motion.orbit.semi_major_axis_m),
            rate_deg_day=motion.rate_deg_day - up_m / fall_m_per_deg_day(motion.orbit),
        )

    def _motions(self, states: Sequence[Floats]) -> list[MeanMotion]:
        model, environment = self.propagator.model, self.propagator.environment
        return [mean_motion_of(self.tt_s, state, model, environment) for state in states]

    def _fly(self, windows: list[Window]) -> None:
        drags, start, states = self._drags * self.errors.density, self.tt_s, []
        for row, state in enumerate(self.states_eme2000):
            scale = _SHAPE.drag_scale(
                attitude.Window(start + a * DAY_S, start + b * DAY_S, attitude.Mode.HIGH_DRAG)
                for satellite, a, b in windows
                if satellite == row
            )
            spacecraft = Spacecraft(_SHAPE.drag_m2_kg * drags[row], 0.0, scale)
            path = self.propagator.propagate(start, state, spacecraft, start, start + DAY_S)
            states.append(path.states(start + DAY_S)[0])
        self.states_eme2000, self.tt_s = states, start + DAY_S


def _ring(motions: Sequence[MeanMotion], drags: Floats, indices_on: IndicesOn, duty: float) -> Ring:
    low, extra = _SHAPE.drag_m2_kg * drags, extra_drag_m2_kg(_SHAPE) * drags
    return ring_of(motions, low, extra, indices_on, duty)


def _record(flown: list[Window], today: list[Window], day: int) -> None:
    """A window that goes on from the day before is the same window."""
    going_on = {one.satellite: at for at, one in enumerate(flown) if one.end_day > day - 1e-6}
    for row, start, end in today:
        if start < 1e-6 and row in going_on:
            flown[going_on[row]] = flown[going_on[row]]._replace(end_day=day + end)
        else:
            flown.append(Window(row, day + start, day + end))
