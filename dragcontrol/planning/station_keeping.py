"""Planning again: when the plan in force will do, and what replaces it when it will not."""

from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import Ring, Rules, Schedule, slot_errors_deg

# The share of the authority that a plan for a real flock keeps in hand.
RESERVE = 0.15
# The share of the time in high drag that is expected before there is a plan.
FIRST_DUTY = 0.4
# Of a correction's time. With less left, the next correction takes over.
_LAST_SHARE = 0.4
# Of the angle that high drag adds by the finish: what errors of 1 % in fitted drag do to a flock.
_ANGLE_ERROR_SHARE = 0.015
# A new plan leaves this share of that.
_CORRECTED = 0.7
# Commands are rounded to the second.
_SECONDS_DAYS = 2 / 86400


class Method(StrEnum):
    OPTIMAL = "optimal"
    LEADER = "leader"


@dataclass(frozen=True)
class Policy:
    method: Method = Method.OPTIMAL
    dead_band_deg: float = 0.1
    # A small error is put right over this long. Any sooner would cost far more altitude.
    correction_days: float = 6.0
    # How long after a new plan could first act the old one must still keep the dead band.
    notice_days: float = 3.0


def still_serves(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule) -> bool:
    """Whether the flock will be within the dead band from the finish until it is seen to."""
    if any(
        max(one.start_day, start, rules.lead_days) < min(one.end_day, end) - _SECONDS_DAYS
        for one in in_force.windows
        for start, end in rules.blackouts
    ):
        return False
    first_day = max(in_force.finish_day, rules.lead_days)
    days = np.linspace(first_day, max(first_day, rules.lead_days + policy.notice_days), 4)
    errors_deg = slot_errors_deg(ring.fly(in_force.windows, days)[0], in_force.slots_deg)
    return bool(abs(errors_deg).max() <= policy.dead_band_deg + _uncertainty_deg(ring, in_force))


def next_schedule(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule | None) -> Schedule:
    """The slots of `in_force` are kept. Give None when the satellites or the slots have changed."""
    uncertainty_deg = _uncertainty_deg(ring, in_force) if in_force else 0.0
    rules = replace(rules, tolerance_deg=policy.dead_band_deg / 4 + _CORRECTED * uncertainty_deg)
    if policy.method == Method.LEADER:
        return plan_leader(ring, rules, in_force.slots_deg if in_force else None)
    soonest_day = rules.lead_days + policy.correction_days
    # A finish that moved on each day would put off every window for ever.
    if in_force and in_force.finish_day > rules.lead_days + policy.correction_days * _LAST_SHARE:
        soonest_day = min(in_force.finish_day, soonest_day)
    return plan_optimal(ring, rules, in_force, soonest_day)


def _uncertainty_deg(ring: Ring, in_force: Schedule) -> float:
    """Smaller errors at the finish are left for later. A window can never be taken back, so chasing
    noise would drive the whole flock ever lower."""
    angle_deg = ring.air.effect(0, np.inf, max(in_force.finish_day, 0))[0]
    return float(_ANGLE_ERROR_SHARE * np.median(ring.extra_drag) * angle_deg)


def expected_duty(days_each: float, finish_day: float) -> float:
    """The share of its time that a flock will spend in high drag, which sets how fast it sinks."""
    return min(days_each / max(finish_day, 1.0), 1.0)
