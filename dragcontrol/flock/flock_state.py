"""Conversion of the satellites' orbit solutions to the ring that the planners work on."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dragcontrol.flock.fitted_drag import fitted_drags_m2_kg
from dragcontrol.planning.authority import Acceleration, daily_indices, extra_drag_m2_kg
from dragcontrol.planning.mean_motion import mean_motion_of, middle_of, ring_of
from dragcontrol.planning.ring import NoPlanError, Ring, Window
from odcore.astro.constants import DAY_S
from odcore.astro.decay import MeanOrbit
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.environment.store import current_environment
from odcore.estimation.prediction import advance
from odcore.models import Satellite
from odcore.orbits.solutions import NoOrbitError, solution_to_publish
from odcore.orbits.timeline import attitude_of

# A booking is a satellite's key, and a start and an end in TT seconds.
Booking = tuple[int, float, float]

_OLD_ORBIT = timedelta(days=2)
# A fit that is further than this factor from the design has gone wrong, or missed an attitude.
_BELIEVED = 3.0
_ONE_PLANE_DEG = 2.0
_ONE_HEIGHT_M = 20e3


@dataclass(frozen=True)
class FlockState:
    tt_s: float
    keys: list[int]
    hardware_ids: list[str]
    solution_ids: list[int]
    positions_eme2000_m: list[list[float]]
    ring: Ring
    orbit: MeanOrbit
    # The correction is the flock's fitted drag divided by the drag of its design.
    correction: float
    warnings: list[str]

    def windows(self, bookings: Iterable[Sequence[Any]]) -> list[Window]:
        """Converts this flock's bookings to windows, without any part before the state's epoch."""
        rows = {key: row for row, key in enumerate(self.keys)}
        return [
            Window(rows[key], max(start - self.tt_s, 0) / DAY_S, (end - self.tt_s) / DAY_S)
            for key, start, end in bookings
            if key in rows and end > self.tt_s
        ]

    def booking(self, window: Window) -> Booking:
        """Converts a window to a booking, rounded to whole seconds as commands are."""
        row, *days = window
        start, end = (self.tt_s + round(day * DAY_S) for day in days)
        return self.keys[row], start, end

    @property
    def stored(self) -> dict[str, Any]:
        ring, air = self.ring, self.ring.air
        arrays = ring.angles_deg, ring.rates_deg_day, ring.low_drag, ring.extra_drag
        lists = [one.tolist() for one in (*arrays, air.edges_days, air.values_deg_day2)]
        return vars(self) | {"ring": lists, "orbit": asdict(self.orbit)}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "FlockState":
        angles, rates, low, extra, edges, values = map(np.array, stored["ring"])
        ring = Ring(angles, rates, low, extra, Acceleration(edges, values))
        parts: dict[str, Any] = {"ring": ring, "orbit": MeanOrbit(**stored["orbit"])}
        return cls(**stored | parts)


def flock_state_of(satellites: Iterable[Satellite], as_of: datetime, duty: float) -> FlockState:
    """A satellite with no orbit is left out, with a warning. Raises NoPlanError if all are."""
    tt_s, environment = tt_from_datetime(as_of), current_environment()
    solutions, motions, positions_m, warnings = [], [], [], []
    for satellite in satellites:
        try:
            solution = solution_to_publish(satellite, as_of)
            attitude = attitude_of(satellite, solution.epoch, as_of)
            estimate = advance(solution.best_estimate, environment, tt_s, attitude)
            motions.append(
                mean_motion_of(tt_s, estimate.state_eme2000, estimate.model, environment)
            )
            solutions.append(solution)
            positions_m.append(estimate.state_eme2000[:3].tolist())
        except (NoOrbitError, PropagationError, OutsideSpanError) as error:
            warnings.append(f"{satellite} is left out. {error}")
    if not solutions:
        raise NoPlanError(" ".join(["No satellite has a usable orbit.", *warnings[:1]]))

    found, orbit = [one.satellite for one in solutions], middle_of(motions).orbit
    fitted = fitted_drags_m2_kg(found, as_of, environment.weather)
    factors = np.array([fitted.get(one.pk, 0) / one.shape.drag_m2_kg for one in found])
    believed = (factors > 1 / _BELIEVED) & (factors < _BELIEVED)
    correction = float(np.median(factors[believed])) if believed.any() else 1.0
    factors = np.where(believed, factors, correction)
    low = factors * [one.shape.drag_m2_kg for one in found]
    extra = factors * [extra_drag_m2_kg(one.shape) for one in found]

    remarks: dict[str, Any] = {
        "have no plausible fitted drag, so their drag is estimated from the design": ~believed,
        f"have orbits more than {_OLD_ORBIT.days} days old": [
            as_of - one.epoch > _OLD_ORBIT for one in solutions
        ],
        f"are more than {_ONE_PLANE_DEG:g}° out of the flock's plane": [
            _plane_gap_deg(one.orbit, orbit) > _ONE_PLANE_DEG for one in motions
        ],
    }
    warnings += [
        f"{sum(flags)} of {len(found)} satellites {text}."
        for text, flags in remarks.items()
        if any(flags)
    ]
    warnings += [
        f"{one} is {(motion.orbit.altitude_m - orbit.altitude_m) / 1e3:+,.0f} km from the flock's "
        "altitude, and all satellites must descend to the lowest one. To leave it out, select it "
        "under 'Cannot manoeuvre' in the flock's settings."
        for one, motion in zip(found, motions, strict=True)
        if abs(motion.orbit.altitude_m - orbit.altitude_m) > _ONE_HEIGHT_M
    ][:5]
    warnings += environment.quality(tt_s, tt_s + 7 * DAY_S).warnings
    ring = ring_of(motions, low, extra, daily_indices(environment.weather), duty)
    names = (
        [one.pk for one in found],
        [one.hardware_id for one in found],
        [one.pk for one in solutions],
    )
    return FlockState(tt_s, *names, positions_m, ring, orbit, correction, warnings)


def _plane_gap_deg(one: MeanOrbit, other: MeanOrbit) -> float:
    tilts = np.array([one.inclination_rad, other.inclination_rad])
    cosine = np.cos(tilts).prod() + np.sin(tilts).prod() * np.cos(one.node_rad - other.node_rad)
    return float(np.degrees(np.arccos(min(cosine, 1.0))))
