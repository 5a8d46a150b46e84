"""The cheapest high-drag window that makes a collision unlikely."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from conjunctions.analysis.risk import Encounter, assess
from dragcontrol.planning.authority import Acceleration, Span
from dragcontrol.planning.ring import NoPlanError
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.elements import mean_motion_rad_s
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.trajectory import Trajectory
from odcore.estimation.process_noise import coefficient_effects

# One sigma of a window's effect, as a share of it. It is assumed, and is mostly the density's.
MANOEUVRE_ERROR = 0.25
_SHARES = np.geomspace(2e-3, 1, 28)


@dataclass(frozen=True)
class Avoidance:
    spans: list[Span]
    pc: float
    # A window from then to the closest approach still just does it.
    last_start_day: float
    shift_m: float
    gain_deg_day: float


def authority_along(trajectory: Trajectory, tt_s: Floats) -> Acceleration:
    """For 1 m2/kg, by what drag at each time does to the last. A short window needs this, since
    the air is twice as thick on one side of an orbit as on the other."""
    partials, [state] = trajectory.partials(tt_s), trajectory.states(tt_s[-1])
    along = rtn_from_inertial(state)[1] @ partials[-1, :3, :6] / np.linalg.norm(state[:3])
    angles_deg = np.degrees(np.diff(coefficient_effects(partials)[:, :, 0] @ along))
    days = (tt_s - tt_s[0]) / DAY_S
    left_days = days[-1] - (days[1:] + days[:-1]) / 2
    # In the last fifth of an orbit drag holds a satellite back, which is no use.
    return Acceleration(days, np.maximum(angles_deg / left_days / np.diff(days), 1e-12))


def displaced(encounter: Encounter, angle_deg: float, gain_deg_day: float) -> Encounter:
    """Our satellite is that much further on, lower as it is faster, and less certain."""
    ours, theirs = encounter.states_eme2000
    rate_rad_s, radius_m = mean_motion_rad_s(ours), np.linalg.norm(ours[:3])
    shift_m, lower = (
        np.radians(angle_deg) * radius_m,
        2 / 3 * np.radians(gain_deg_day) / DAY_S / rate_rad_s,
    )
    turn = scipy.spatial.transform.Rotation.from_rotvec(
        np.radians(angle_deg) * rtn_from_inertial(ours)[2]
    )
    moved = turn.apply(ours.reshape(2, 3) * [[1 - lower], [1 + lower / 2]]).ravel()
    fall_m = lower * radius_m
    error = MANOEUVRE_ERROR * np.array(
        [-fall_m, shift_m, 0, -rate_rad_s * shift_m, rate_rad_s * fall_m / 2, 0]
    )
    covariances = encounter.covariances_rtn + np.array([np.outer(error, error), np.zeros((6, 6))])
    return replace(
        encounter, states_eme2000=np.array([moved, theirs]), covariances_rtn=covariances
    ).at_closest()


def avoid(
    encounter: Encounter,
    usable: Acceleration,
    tca_day: float,
    target_pc: float,
    shortest_days: float,
) -> Avoidance:
    """`usable` is this satellite's own authority. The earliest window is the cheapest."""
    first_day = usable.stretches[0][0] if usable.stretches else tca_day
    if (longest_days := tca_day - first_day) < max(shortest_days, 1e-6):
        raise NoPlanError("Drag cannot do it in time: no window could start before the approach.")

    def effect(start: float, days: float) -> tuple[float, float]:
        angle_deg, gain_deg_day = usable.effect(start, start + days, tca_day)
        return float(angle_deg), float(gain_deg_day)

    def pc(start: float, days: float) -> float:
        return assess([displaced(encounter, *effect(start, days))])[0].pc

    def shortest(suffices: Callable[[float], bool]) -> float | None:
        """By a scan first, because moving can make it worse before it gets better."""
        tried = np.unique(np.maximum(longest_days * _SHARES, shortest_days)).tolist()
        if (at := next((at for at, days in enumerate(tried) if suffices(days)), None)) is None:
            return None
        low, high = tried[max(at - 1, 0)], tried[at]
        for _ in range(6):
            low, high = (low, middle) if suffices(middle := (low + high) / 2) else (middle, high)
        return high

    radius_m = float(np.linalg.norm(encounter.states_eme2000[0, :3]))
    if (days := shortest(lambda days: pc(first_day, days) < target_pc)) is None:
        shift_m = np.radians(effect(first_day, longest_days)[0]) * radius_m
        raise NoPlanError(
            f"Drag cannot do it in time. High drag all the way moves it {shift_m:,.0f} m, and "
            f"leaves a Pc of {pc(first_day, longest_days):.1e}. The target is {target_pc:.0e}."
        )
    late_days = shortest(lambda days: pc(tca_day - days, days) < target_pc) or longest_days
    angle_deg, gain_deg_day = effect(first_day, days)
    spans = [(a, min(b, first_day + days)) for a, b in usable.stretches if a < first_day + days]
    return Avoidance(
        spans,
        pc(first_day, days),
        tca_day - late_days,
        np.radians(angle_deg) * radius_m,
        gain_deg_day,
    )
