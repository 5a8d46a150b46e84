"""Station keeping: whether the plan in force is still good enough, and what replaces it if not."""

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from dragcontrol.planning.caution import pause_days
from dragcontrol.planning.leader import plan_leader
from dragcontrol.planning.optimal import plan_optimal
from dragcontrol.planning.ring import NoPlanError, Ring, Rules, Schedule, slot_errors_deg
from dragcontrol.planning.steering import steer

# A plan for a real flock leaves this share of the authority unused.
RESERVE = 0.15
# Before a flock has a plan, it is expected to spend this share of its time in high drag.
FIRST_DUTY = 0.4
# When less than this share of a correction's time is left, the next correction takes over.
_LAST_SHARE = 0.4
# Errors of 1 % in fitted drag move a flock by this share of the angle that high drag adds by the
# finish.
_ANGLE_ERROR_SHARE = 0.015
# A new plan leaves this share of that angle error uncorrected.
_CORRECTED = 0.7
# Steering has a reserve, so it can leave this many times that angle error for a later plan.
_STEERED_LATITUDE = 2.0
# A flock is on station while no satellite would coast this many dead bands from its slot.
_ON_STATION = 3.0
# A flock that is still arriving corrects its last errors over this time.
_ARRIVAL_DAYS = 2.0
# Other slots, or an earlier finish, are worth a new plan if they save this share and these days.
_WORTH_SHARE, _WORTH_DAYS = 0.1, 3.0
# Commands are rounded to the second.
_SECONDS_DAYS = 2 / 86400


class Method(StrEnum):
    OPTIMAL = "optimal"
    LEADER = "leader"


@dataclass(frozen=True)
class Policy:
    method: Method = Method.OPTIMAL
    dead_band_deg: float = 0.1
    # A small error is corrected over this time. A faster correction would cost far more altitude.
    correction_days: float = 6.0
    # The plan in force must keep the dead band for this long after a new plan could first act.
    notice_days: float = 3.0


@dataclass(frozen=True)
class Revision:
    schedule: Schedule
    # The finish with the slots in force is infinite if they can no longer be reached.
    kept_finish_day: float


def still_serves(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule) -> bool:
    """Returns whether the flock stays in the dead band from the finish until a new plan can act.

    A plan also stops serving if it has kept its reserve for so long that another is much quicker,
    if it brakes so late that no pause would be left in hand, or if the pause that it keeps in hand
    is about to begin and is not needed yet.
    """
    if any(
        max(one.start_day, start, rules.lead_days) < min(one.end_day, end) - _SECONDS_DAYS
        for one in in_force.windows
        for start, end in rules.blackouts
    ):
        return False
    first_day = max(in_force.finish_day, rules.lead_days)
    days = np.linspace(first_day, max(first_day, rules.lead_days + policy.notice_days), 4)
    errors_deg = slot_errors_deg(ring.fly(in_force.windows, days)[0], in_force.slots_deg)
    uncertainty_deg = _uncertainty_deg(ring, in_force)
    if not _is_steered(ring, rules, policy, in_force):
        return bool(abs(errors_deg).max() <= policy.dead_band_deg + uncertainty_deg)
    if abs(errors_deg).max() > policy.dead_band_deg + _STEERED_LATITUDE * uncertainty_deg:
        return False
    worth_days = _worth_days(in_force)
    sooner_day, later_day = in_force.finish_day - worth_days, in_force.finish_day + worth_days
    with suppress(NoPlanError):
        if sooner_day > rules.lead_days + _ARRIVAL_DAYS:
            new = _steered(ring, rules, policy, in_force).schedule
            if new.pause_span_days and new.finish_day > later_day:
                return False
            would_pause = _is_idle_next(rules, in_force) and not _is_idle_next(rules, new)
            return not (new.finish_day < sooner_day or (would_pause and pause_days(ring, rules)))
    return True


def next_schedule(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule | None) -> Schedule:
    """The slots of `in_force` are kept. Give None when the satellites or the slots have changed."""
    rules = _with_tolerance(ring, rules, policy, in_force)
    if policy.method == Method.LEADER:
        return plan_leader(ring, rules, in_force.slots_deg if in_force else None)
    return plan_optimal(ring, rules, in_force, _soonest_day(rules, policy, in_force))


def revise(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule) -> Revision:
    """Returns what replaces the plan in force. Satellites change slots if that is much sooner."""
    if _is_steered(ring, rules, policy, in_force):
        with suppress(NoPlanError):
            return _steered(ring, rules, policy, in_force)
    try:
        kept = next_schedule(ring, rules, policy, in_force)
    except NoPlanError:
        return Revision(next_schedule(ring, rules, policy, None), np.inf)
    worth_days = _worth_days(kept)
    if kept.finish_day > rules.lead_days + policy.correction_days + worth_days:
        with suppress(NoPlanError):
            free = next_schedule(ring, rules, policy, None)
            if free.finish_day < kept.finish_day - worth_days:
                return Revision(free, kept.finish_day)
    return Revision(kept, kept.finish_day)


def _steered(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule) -> Revision:
    tolerant = _with_tolerance(ring, rules, policy, in_force)
    days = _ARRIVAL_DAYS if in_force.finish_day > 0 else policy.correction_days
    return Revision(*steer(ring, tolerant, in_force, rules.lead_days + days))


def _is_idle_next(rules: Rules, schedule: Schedule) -> bool:
    """Returns whether no window is flown around the time at which tomorrow's plan could act."""
    first_day, last_day = rules.lead_days + 0.5, rules.lead_days + 1.5
    return not any(one.start_day < last_day and one.end_day > first_day for one in schedule.windows)


def _worth_days(schedule: Schedule) -> float:
    return max(_WORTH_SHARE * schedule.finish_day, _WORTH_DAYS)


def _is_steered(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule) -> bool:
    # Steering aims at the earliest safe finish, which a patient flock does not want.
    if policy.method != Method.OPTIMAL or rules.patience:
        return False
    # A flock that passes through its slots at speed is not on station.
    days = rules.lead_days + np.array([0, policy.notice_days])
    errors_deg = slot_errors_deg(ring.fly([], days)[0], in_force.slots_deg)
    return bool(abs(errors_deg).max() >= _ON_STATION * policy.dead_band_deg)


def _with_tolerance(ring: Ring, rules: Rules, policy: Policy, in_force: Schedule | None) -> Rules:
    uncertainty_deg = _uncertainty_deg(ring, in_force) if in_force else 0.0
    return replace(rules, tolerance_deg=policy.dead_band_deg / 4 + _CORRECTED * uncertainty_deg)


def _soonest_day(rules: Rules, policy: Policy, in_force: Schedule | None) -> float:
    soonest_day = rules.lead_days + policy.correction_days
    # A finish that moved later each day would postpone every window indefinitely.
    if in_force and in_force.finish_day > rules.lead_days + policy.correction_days * _LAST_SHARE:
        soonest_day = min(in_force.finish_day, soonest_day)
    return soonest_day


def _uncertainty_deg(ring: Ring, in_force: Schedule) -> float:
    """Returns the error at the finish below which correction is left for later.

    A window cannot be undone, so correcting noise would keep lowering the whole flock.
    """
    angle_deg = ring.air.effect(0, np.inf, max(in_force.finish_day, 0))[0]
    return float(_ANGLE_ERROR_SHARE * np.median(ring.extra_drag) * angle_deg)


def expected_duty(days_each: float, finish_day: float) -> float:
    """Returns the share of time that a flock will spend in high drag, which sets its decay rate."""
    return min(days_each / max(finish_day, 1.0), 1.0)
