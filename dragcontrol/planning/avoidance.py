"""The cheapest high-drag window that makes a collision unlikely."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from conjunctions.analysis.displacement import MANOEUVRE_ERROR, displaced
from conjunctions.analysis.risk import Encounter, assess
from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.ring import NoPlanError
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.trajectory import Trajectory
from odcore.estimation.process_noise import coefficient_effects

__all__ = [
    "MANOEUVRE_ERROR",
    "Avoidance",
    "OutOfReachError",
    "authority_along",
    "avoid",
    "displaced",
]

# This function returns the Pc that each list of spans would leave.
PcsOf = Callable[[list[list[Span]]], list[float]]

_SHARES, _AT_ONCE, _NARROWINGS, _PARTS = np.geomspace(2e-3, 1, 28), 10, 3, 4


@dataclass(frozen=True)
class Avoidance:
    spans: list[Span]
    pc: float
    # A window from this day to the closest approach still just reaches the target Pc.
    last_start_day: float
    shift_m: float
    gain_deg_day: float


class OutOfReachError(NoPlanError):
    """No window reaches the target Pc. `longest` is the avoidance that uses all the time left."""

    def __init__(self, message: str, longest: Avoidance) -> None:
        super().__init__(message)
        self.longest = longest


def authority_along(trajectory: Trajectory, tt_s: Floats) -> Acceleration:
    """Returns the authority for 1 m2/kg, from the effect of drag at each time on the last position.

    A short window needs this detail, because the air is twice as dense on one side of an orbit as
    on the other.
    """
    partials, [state] = trajectory.partials(tt_s), trajectory.states(tt_s[-1])
    along = rtn_from_inertial(state)[1] @ partials[-1, :3, :6] / np.linalg.norm(state[:3])
    angles_deg = np.degrees(np.diff(coefficient_effects(partials)[:, :, 0] @ along))
    days = (tt_s - tt_s[0]) / DAY_S
    left_days = days[-1] - (days[1:] + days[:-1]) / 2
    # In the last fifth of an orbit, drag moves a satellite backwards, so that time is not used.
    return Acceleration(days, np.maximum(angles_deg / left_days / np.diff(days), 1e-12))


def avoid(
    encounter: Encounter,
    usable: Acceleration,
    tca_day: float,
    target_pc: float,
    shortest_days: float,
    pcs_of: PcsOf | None = None,
    is_pause: bool = False,
) -> Avoidance:
    """Returns the shortest avoidance that starts at once, since the earliest is the cheapest.

    `usable` is this satellite's own authority. With `is_pause`, it is high drag that is booked, and
    the avoidance leaves some of it out. `pcs_of` replaces the model in which the satellite only
    moves along its track, and the caller must then find the last start itself.
    """
    first_day = usable.stretches[0][0] if usable.stretches else tca_day
    if (longest_days := tca_day - first_day) < max(shortest_days, 1e-6):
        raise NoPlanError(
            "Drag cannot avoid the conjunction in time: no window fits before the closest approach."
        )

    def spans(start: float, days: float) -> list[Span]:
        cut = [(max(a, start), min(b, start + days)) for a, b in usable.stretches]
        return [(a, b) for a, b in cut if a < b]

    def effect(spans: list[Span]) -> tuple[float, float]:
        effects = [usable.effect(*one, tca_day) for one in spans]
        angle_deg, gain_deg_day = np.reshape(effects, (-1, 2)).sum(axis=0) * (-1 if is_pause else 1)
        return float(angle_deg), float(gain_deg_day)

    def along_track_pcs(tried: list[list[Span]]) -> list[float]:
        moved = [displaced(encounter, *effect(one)) for one in tried]
        return [risk.governing.pc for risk in assess(moved)]

    pcs = pcs_of or along_track_pcs

    def least_days(start_of: Callable[[float], float]) -> float | None:
        def suffice(lengths: list[float]) -> list[bool]:
            return [pc < target_pc for pc in pcs([spans(start_of(one), one) for one in lengths])]

        # The search scans before it narrows, because a small move can raise the Pc.
        lengths = np.unique(np.maximum(longest_days * _SHARES, shortest_days)).tolist()
        return first_that(suffice, lengths)

    def avoidance(days: float, last_start_day: float) -> Avoidance:
        chosen, radius_m = spans(first_day, days), np.linalg.norm(encounter.states_eme2000[0, :3])
        angle_deg, gain_deg_day = effect(chosen)
        shift_m = float(np.radians(angle_deg) * radius_m)
        return Avoidance(chosen, pcs([chosen])[0], last_start_day, shift_m, gain_deg_day)

    if (days := least_days(lambda days: first_day)) is None:
        longest = avoidance(longest_days, first_day)
        raise OutOfReachError(shortfall_of(longest, target_pc, is_pause), longest)
    late_days = None if pcs_of else least_days(lambda days: tca_day - days)
    return avoidance(days, tca_day - (late_days or longest_days))


def shortfall_of(longest: Avoidance, target_pc: float, is_pause: bool) -> str:
    return (
        f"Drag cannot avoid the conjunction in time. {'A pause' if is_pause else 'High drag'} "
        f"until the closest approach moves the satellite {abs(longest.shift_m):,.0f} m and "
        f"leaves a Pc of {longest.pc:.1e}. The target is {target_pc:.0e}."
    )


def first_that(hold: Callable[[list[float]], list[bool]], values: list[float]) -> float | None:
    """Returns the first value that holds, moved towards the one before it while it still does.

    `hold` is given several values at a time, because encounters are assessed faster together.
    """
    for first in range(0, len(values), _AT_ONCE):
        if True in (held := hold(values[first : first + _AT_ONCE])):
            place = first + held.index(True)
            break
    else:
        return None
    low, high = values[max(place - 1, 0)], values[place]
    for _ in range(_NARROWINGS if place else 0):
        between = np.linspace(low, high, _PARTS + 1).tolist()
        part = [*hold(between[1:-1]), True].index(True)
        low, high = between[part : part + 2]
    return high
