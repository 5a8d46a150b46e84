"""Numerical propagation, forwards and backwards from an epoch."""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.frames import geodetic_from_itrf
from odcore.astro.kernels.forces import PARTIAL_COLUMNS
from odcore.astro.leg_memory import recall_leg
from odcore.astro.legs import AirByLeg, Leg, integrate_leg
from odcore.astro.trajectory import Ending, Trajectory

REENTRY_HEIGHT_M = 100e3
_SHORTEST_LEG_S = 1.0


class PropagationError(ValueError):
    """The state is not an orbit that this propagator can follow."""


@dataclass(frozen=True)
class Propagator:
    model: ForceModel
    environment: Environment

    def propagate(
        self,
        epoch_tt_s: float,
        state_eme2000: Floats,
        spacecraft: Spacecraft,
        start_tt_s: float,
        end_tt_s: float,
        *,
        partials: bool = False,
        near: Trajectory | None = None,
    ) -> Trajectory:
        """Covers the epoch and the span, or the part in which the satellite stays above 100 km.

        `near` is an earlier result of this propagator over the same span. Its densities are used
        again wherever the two stay close.
        """
        check_orbit(state_eme2000)
        initial = np.zeros((2, 3 * (1 + PARTIAL_COLUMNS) if partials else 3))
        initial[:, :3] = state_eme2000.reshape(2, 3)
        if partials:
            initial[0, 3:12] = initial[1, 12:21] = np.eye(3).ravel()
        start_tt_s, end_tt_s = min(start_tt_s, epoch_tt_s), max(end_tt_s, epoch_tt_s)
        known_air = near.air if near else {}

        earlier: list[Leg] = []
        if start_tt_s < epoch_tt_s:
            earlier = self._march(initial, epoch_tt_s, start_tt_s, spacecraft, known_air)
        later = self._march(initial, epoch_tt_s, end_tt_s, spacecraft, known_air)
        legs = [leg.reversed() for leg in reversed(earlier)] + later

        first_tt_s = max(start_tt_s, _last_above_reentry(earlier[-1])) if earlier else epoch_tt_s
        last_tt_s = min(end_tt_s, _last_above_reentry(later[-1]))
        complete = first_tt_s == start_tt_s and last_tt_s == end_tt_s
        return Trajectory(
            epoch_tt_s,
            first_tt_s,
            last_tt_s,
            Ending.COMPLETE if complete else Ending.REENTERED,
            self.environment.quality(first_tt_s, last_tt_s, drag=spacecraft.drag_m2_kg != 0),
            np.concatenate([leg.tt_s for leg in legs]),
            np.concatenate([leg.step_s for leg in legs]),
            np.ascontiguousarray(np.concatenate([leg.nodes for leg in legs], axis=1)),
            {key: air for leg in legs for key, air in leg.air.items()},
        )

    def _march(
        self,
        initial: Floats,
        epoch_tt_s: float,
        goal_tt_s: float,
        spacecraft: Spacecraft,
        known_air: AirByLeg,
    ) -> list[Leg]:
        direction = 1.0 if goal_tt_s >= epoch_tt_s else -1.0
        legs: list[Leg] = []
        now_tt_s, length_s = epoch_tt_s, DAY_S
        while not legs or direction * (goal_tt_s - now_tt_s) > 0:
            remaining_s = direction * (goal_tt_s - now_tt_s)
            length_s = max(min(length_s, remaining_s), _SHORTEST_LEG_S)
            end_tt_s = goal_tt_s if length_s == remaining_s else now_tt_s + direction * length_s
            leg = self._leg(initial, (now_tt_s, end_tt_s), spacecraft, known_air)
            if leg is None:
                if length_s <= _SHORTEST_LEG_S:
                    raise PropagationError("Drag is too strong for the orbit to be propagated.")
                length_s /= 4
                continue
            legs.append(leg)
            if leg.heights_m.min() < REENTRY_HEIGHT_M:
                break
            initial = np.ascontiguousarray(leg.nodes[:2, -1])
            now_tt_s, length_s = float(leg.tt_s[-1]), min(2 * length_s, DAY_S)
        return legs

    def _leg(
        self,
        initial: Floats,
        span_tt_s: tuple[float, float],
        spacecraft: Spacecraft,
        known_air: AirByLeg,
    ) -> Leg | None:
        forces, (start_tt_s, end_tt_s) = (self.model, spacecraft, self.environment), span_tt_s

        def integrate() -> Leg | None:
            step_s = _longest_step_s(initial[:, :3].ravel(), self.model.gravity_degree)
            return integrate_leg(initial, start_tt_s, end_tt_s, step_s, *forces, known_air)

        return integrate() if known_air else recall_leg(integrate, initial, span_tt_s, *forces)


def check_orbit(state: Floats) -> None:
    """Raise PropagationError unless the state is above the air and bound to the Earth."""
    if not np.isfinite(state).all():
        raise PropagationError("The state is not finite.")
    distance_m, speed_m_s = np.linalg.norm(state[:3]), np.linalg.norm(state[3:])
    if distance_m < 1 or _height_m(state) < REENTRY_HEIGHT_M + 100:
        raise PropagationError(
            f"The position is {distance_m / 1e3:.0f} km from the Earth's centre, which is below "
            f"the re-entry height of {REENTRY_HEIGHT_M / 1e3:.0f} km."
        )
    if speed_m_s**2 >= 2 * EARTH_GM_M3_S2 / distance_m:
        raise PropagationError(f"At {speed_m_s / 1e3:.3f} km/s the satellite escapes the Earth.")


def _height_m(state: Floats) -> float:
    # Height does not depend on longitude, and EME2000's pole is close enough to the true one.
    return float(geodetic_from_itrf(state[:3])[2])


def _longest_step_s(state: Floats, gravity_degree: int) -> float:
    position, velocity = state[:3], state[3:]
    momentum = np.cross(position, velocity)
    eccentricity = np.linalg.norm(
        np.cross(velocity, momentum) / EARTH_GM_M3_S2 - position / np.linalg.norm(position)
    )
    perigee_m = momentum @ momentum / (EARTH_GM_M3_S2 * (1 + eccentricity)) - WGS84_RADIUS_M
    if eccentricity > 0.3:
        return 5.0
    if perigee_m < 200e3 or eccentricity > 0.05:
        return 10.0
    # The shortest waves of a high-degree field pass in 80 s, and are strong at low altitude.
    return 20.0 if gravity_degree > 36 and perigee_m < 400e3 else 30.0


def _last_above_reentry(leg: Leg) -> float:
    """Returns the time when the leg falls through the re-entry height, or else the leg's end."""
    below = np.flatnonzero(leg.heights_m < REENTRY_HEIGHT_M)
    if not len(below):
        return float(leg.tt_s[-1])
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(REENTRY_HEIGHT_M, leg.heights_m[pair], leg.tt_s[pair]))
