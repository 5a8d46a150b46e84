"""The windows that take a flock to its slots, given the plan in force."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines
from dragcontrol.models import Formation, Plan
from dragcontrol.planning.ring import NoPlanError, Rules, Schedule, Window
from dragcontrol.planning.station_keeping import Revision, next_schedule, revise, still_serves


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

    def solve(rules: Rules) -> Revision:
        if in_force:
            return revise(ring, rules, policy, in_force)
        return Revision(next_schedule(ring, rules, policy, None), np.inf)

    revision = _around_kept(survey, rules, timelines, solve)
    schedule = revision.schedule
    plan.slots_deg = dict(zip(survey.hardware_ids, schedule.slots_deg.tolist(), strict=True))
    former_deg = {
        name: slot_deg
        for name, slot_deg in (old.slots_deg if old else {}).items()
        if abs(plan.slots_deg.get(name, slot_deg) - slot_deg) > 1e-6
    }
    plan.review = {
        "keeps_slots": in_force is not None and not former_deg,
        "former_slots_deg": former_deg,
        "patience": rules.patience,
        "method": formation.get_method_display(),
    }
    if span_days := schedule.pause_span_days:
        plan.review["pause_in_hand"] = [
            f"{plan.moment_of(day):%Y-%m-%d %H:%M}" for day in span_days
        ]
    if in_force and former_deg:
        days = revision.kept_finish_day - schedule.finish_day
        plan.review["reassigned"] = {"kept_later_days": days if np.isfinite(days) else None}
    plan.finish, plan.pattern_deg = plan.moment_of(schedule.finish_day), formation.slots_deg
    return schedule.windows


def _around_kept(
    flock_state: FlockState, rules: Rules, timelines: Timelines, solve: Callable[[Rules], Revision]
) -> Revision:
    """High drag that is booked already cannot be flown twice, so a clash becomes a blackout."""
    kept = set(flock_state.windows(timelines.kept_high_drag))
    while True:
        try:
            revision = solve(rules)
        except NoPlanError as error:
            raise NoPlanError(" ".join([str(error), *flock_state.warnings])) from None
        clashes = {
            one
            for one in kept
            for row, start, end in revision.schedule.windows
            if row == one.satellite and min(end, one.end_day) - max(start, one.start_day) > 1 / 1440
        }
        if not clashes:
            return revision
        kept -= clashes
        rules = replace(rules, blackouts=[*rules.blackouts, *(one[1:] for one in clashes)])
