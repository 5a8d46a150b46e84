"""The cheapest high-drag window that makes a collision unlikely."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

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

_SHARES, _BISECTIONS = np.geomspace(2e-3, 1, 28), 6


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
    others: Sequence[Encounter] = (),
    flown_pc: Callable[[list[Span]], float] | None = None,
    is_pause: bool = False,
) -> Avoidance:
    """Returns the shortest avoidance that starts at once, since the earliest is the cheapest.

    `usable` is this satellite's own authority. `others` are the same encounter from other sources,
    and must reach the target too. `flown_pc` assesses windows with the full force model. If it is
    given, its result decides. With `is_pause`, `usable` is high drag that is booked, and the
    avoidance leaves some of it out.
    """
    first_day = usable.stretches[0][0] if usable.stretches else tca_day
    if (longest_days := tca_day - first_day) < max(shortest_days, 1e-6):
        raise NoPlanError(
            "Drag cannot avoid the conjunction in time: no window fits before the closest approach."
        )

    def effect(start: float, days: float) -> tuple[float, float]:
        angle_deg, gain_deg_day = usable.effect(start, start + days, tca_day)
        sign = -1 if is_pause else 1
        return sign * float(angle_deg), sign * float(gain_deg_day)

    def quick_pcs(windows: list[tuple[float, float]], in_haste: bool = False) -> Floats:
        """Each window is a start and a length. One call for all of them is far quicker."""
        moved = [displaced(one, *effect(*w)) for w in windows for one in (encounter, *others)]
        pcs = [risk.governing.pc for risk in assess(moved, in_haste)]
        return np.reshape(pcs, (len(windows), -1)).max(axis=1)

    def quick_days(start_of: Callable[[float], float]) -> float | None:
        """Returns the shortest length that reaches the target by the quick model."""
        tried = lengths(shortest_days)
        # The full force model has the last word if it is given, so haste is then safe.
        pcs = quick_pcs([(start_of(days), days) for days in tried], bool(flown_pc))
        if not (enough := np.flatnonzero(pcs < target_pc)).size:
            return None
        if flown_pc or not enough[0]:
            return tried[enough[0]]
        return _bisected(
            lambda days: quick_pcs([(start_of(days), days)])[0] < target_pc,
            *tried[enough[0] - 1 : enough[0] + 1],
        )

    def spans(days: float) -> list[Span]:
        return [(a, min(b, first_day + days)) for a, b in usable.stretches if a < first_day + days]

    def lengths(least_days: float) -> list[float]:
        """The search scans before it bisects, because a small move can raise the Pc."""
        return np.unique(np.maximum(longest_days * _SHARES, least_days)).tolist()

    @cache
    def final_pc(days: float) -> float:
        return flown_pc(spans(days)) if flown_pc else float(quick_pcs([(first_day, days)])[0])

    days = quick_days(lambda days: first_day)
    if flown_pc:
        # The quick model is close, so the slow one need only search from a little below it.
        tried = lengths(max((days or longest_days) / 2, shortest_days))
        at = next((at for at, one in enumerate(tried) if final_pc(one) < target_pc), None)
        days = None if at is None else tried[at]
        if at:
            days = _bisected(lambda days: final_pc(days) < target_pc, tried[at - 1], tried[at])
    radius_m = float(np.linalg.norm(encounter.states_eme2000[0, :3]))

    def avoidance(days: float, last_start_day: float) -> Avoidance:
        angle_deg, gain_deg_day = effect(first_day, days)
        shift_m = np.radians(angle_deg) * radius_m
        return Avoidance(spans(days), final_pc(days), last_start_day, shift_m, gain_deg_day)

    if days is None:
        longest = avoidance(longest_days, first_day)
        raise OutOfReachError(
            f"Drag cannot avoid the conjunction in time. {'A pause' if is_pause else 'High drag'} "
            f"until the closest approach moves the satellite {abs(longest.shift_m):,.0f} m and "
            f"leaves a Pc of {longest.pc:.1e}. The target is {target_pc:.0e}.",
            longest,
        )
    return avoidance(days, tca_day - (quick_days(lambda days: tca_day - days) or longest_days))


def _bisected(suffices: Callable[[float], bool], low: float, high: float) -> float:
    for _ in range(_BISECTIONS):
        low, high = (low, middle) if suffices(middle := (low + high) / 2) else (middle, high)
    return high
