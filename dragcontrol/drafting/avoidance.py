"""A drag avoidance for one event."""

from dataclasses import replace

from django.conf import settings

from conjunctions.assessment.outlook import Course, Outlook, Sources
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines
from dragcontrol.models import Plan
from dragcontrol.planning.authority import Span, extra_drag_m2_kg
from dragcontrol.planning.avoidance import authority_along, avoid
from dragcontrol.planning.ring import NoPlanError, Rules, Window
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.models import Solution
from odcore.orbits.solutions import held_solution, predict_solution

_STEP_S = 300.0
_FURTHEST_DAYS = 14


def avoidance_windows(
    plan: Plan, survey: FlockState, rules: Rules, timelines: Timelines
) -> list[Window]:
    """Returns the windows that avoid the plan's event, and adds their effect to `plan.review`."""
    assert plan.event is not None
    latest, target_pc = plan.event.governing, settings.DOVECOTE_TARGET_PC
    if latest is None or latest.pc < target_pc:
        plan.state = Plan.State.NOT_NEEDED
        plan.progress = f"Pc is already below the target of {target_pc:.0e}."
        return []
    if not 0.01 < (tca_day := plan.day_of(latest.tca)) < _FURTHEST_DAYS:
        raise NoPlanError(
            "No avoidance can be planned: the closest approach is too soon, or it is more than "
            f"{_FURTHEST_DAYS} days away."
        )
    for satellite in filter(None, (plan.event.satellite, plan.event.other_satellite)):
        if held_solution(satellite, plan.as_of):
            raise NoPlanError(
                f"A newer orbit of {satellite} is held for review, so the effect of a window is "
                "not known. Ask an analyst to release or withdraw that orbit, and then plan again."
            )
    solution, shape = Solution.objects.get(pk=survey.solution_ids[0]), plan.event.satellite.shape
    in_force = Course.in_force(solution, latest.tca, latest.tca)
    sources = Sources(plan.event, in_force)
    if not (before := sources.under(in_force)).ours:
        raise NoPlanError("No source of this event could be assessed with our own orbit.")
    if before.worst_pc < target_pc:
        plan.state = Plan.State.NOT_NEEDED
        plan.progress = (
            f"With our newest orbit and the windows already booked, Pc is {before.worst_pc:.1e}. "
            f"That is below the target of {target_pc:.0e}."
        )
        return []

    def outlook_of(spans: list[Span]) -> Outlook:
        wanted = [survey.booking(Window(0, *span)) for span in spans]
        bookings = timelines.around_kept(wanted, rules.shortest_days * DAY_S)
        windows = timelines.flown_with(plan, solution, bookings)
        return sources.under(replace(in_force, windows=windows))

    tt_s = steps_over(survey.tt_s, tt_from_datetime(latest.tca) - survey.tt_s, _STEP_S)
    prediction = predict_solution(solution, tt_s)
    air = authority_along(prediction.trajectory, prediction.tt_s)
    air = air.scaled(solution.drag_m2_kg * extra_drag_m2_kg(shape) / shape.drag_m2_kg)
    [kept] = timelines.kept.values()
    taken = survey.windows((survey.keys[0], one.start_tt_s, one.end_tt_s) for one in kept)
    closed = [(0, rules.lead_days), *rules.blackouts, *(one[1:] for one in taken)]
    usable = air.without(closed, rules.shortest_days)
    try:
        first, *others = before.encounters
        aim = tca_day, target_pc, rules.shortest_days
        found = avoid(first, usable, *aim, others, lambda spans: outlook_of(spans).worst_pc)
    except NoPlanError as error:
        booked = survey.windows(timelines.kept_high_drag)
        if any(max(one.start_day, rules.lead_days) < min(one.end_day, tca_day) for one in booked):
            hint = (
                "The satellite already has high drag booked before the closest approach. "
                "Cancelling that high drag would also move it."
            )
            raise NoPlanError(f"{error} {hint}") from None
        raise
    after = outlook_of(found.spans)
    plan.review["avoidance"] = {
        "assessment": latest.pk,
        "pcs": [latest.pc, after.pc],
        "our_pc_before": before.pc,
        "issuer_pcs": [before.issuer_pc, after.issuer_pc],
        "is_estimate": bool(latest.estimates),
        "shift_m": found.shift_m,
        "drift_deg_week": 7 * found.gain_deg_day,
        "last_start": f"{plan.moment_of(found.last_start_day):%Y-%m-%d %H:%M}",
    }
    return [Window(0, *span) for span in found.spans]
