"""The windows that take a flock to its slots, given the plan in force."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines
from dragcontrol.models import Formation, Plan
from dragcontrol.planning.ring import NoPlanError, Rules, Schedule, Window
from dragcontrol.planning.station_keeping import (
    next_schedule,
    still_serves,
)


def phasing_windows(
    plan: Plan,
    survey: FlockState,
    rules: Rules,
    timelines: Timelines,
    formation: Formation,
    old: Plan | None,
) -> list[Window]:
    ring, policy = survey.ring.after(survey.windows(timelines.kept_high_drag)), formation.policy
    in_force = None
    is_same = (
        old
        and old.slots_deg.keys() == set(survey.hardware_ids)
        and old.pattern_deg == formation.slots_deg
    )
    if old and old.finish and is_same and not plan.reassign:
        slots_deg = np.array([old.slots_deg[name] for name in survey.hardware_ids])
        in_force = Schedule(plan.day_of(old.finish), slots_deg, survey.windows(timelines.dropped))
        if not plan.proposed_by and still_serves(ring, rules, policy, in_force):
            plan.state = Plan.State.NOT_NEEDED
            plan.progress = f"{old} still keeps the flock within the dead band."
            return []
        # A person's plan may change the patience, so it need not keep the finish in force.
        if plan.proposed_by and old.review.get("patience") != rules.patience:
            in_force = replace(
                in_force, finish_day=next_schedule(ring, rules, policy, None).finish_day
            )
    schedule = _around_kept(
        survey, rules, timelines, lambda r: next_schedule(ring, r, policy, in_force)
    )
    plan.review = {
        "keeps_slots": in_force is not None,
        "patience": rules.patience,
        "method": formation.get_method_display(),
    }
    if in_force:
        with suppress(NoPlanError):
            sooner_days = schedule.finish_day - next_schedule(ring, rules, policy, None).finish_day
            plan.review["sooner_days"] = (
                sooner_days if sooner_days > max(0.1 * schedule.finish_day, 3) else 0
            )
    plan.finish, plan.pattern_deg = plan.moment_of(schedule.finish_day), formation.slots_deg
    plan.slots_deg = dict(zip(survey.hardware_ids, schedule.slots_deg.tolist(), strict=True))
    return schedule.windows


def _around_kept(
    flock_state: FlockState, rules: Rules, timelines: Timelines, solve: Callable[[Rules], Schedule]
) -> Schedule:
    """High drag that is booked already cannot be flown twice, so a clash becomes a blackout."""
    kept = set(flock_state.windows(timelines.kept_high_drag))
    while True:
        try:
            schedule = solve(rules)
        except NoPlanError as error:
            raise NoPlanError(" ".join([str(error), *flock_state.warnings])) from None
        clashes = {
            one
            for one in kept
            for row, start, end in schedule.windows
            if row == one.satellite and min(end, one.end_day) - max(start, one.start_day) > 1 / 1440
        }
        if not clashes:
            return schedule
        kept -= clashes
        rules = replace(rules, blackouts=[*rules.blackouts, *(one[1:] for one in clashes)])
