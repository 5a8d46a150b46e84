"""The plan of a drag avoidance for one event."""

from django.conf import settings

from conjunctions.models import Choice
from dragcontrol.drafting.manoeuvres import Manoeuvre, Manoeuvres, check_avoidable
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines
from dragcontrol.models import Plan
from dragcontrol.planning.ring import NoPlanError, Rules, Window
from odcore.models import Solution


def avoidance_windows(
    plan: Plan, survey: FlockState, rules: Rules, timelines: Timelines
) -> list[Window]:
    """Returns the windows that avoid the plan's event, and adds their effect to `plan.review`.

    A pause has no windows, and sets `plan.pauses` instead.
    """
    assert plan.event is not None
    latest, target_pc = plan.event.governing, settings.DOVECOTE_TARGET_PC
    # An option is chosen on the Pc with what is booked, which can be above the event's own.
    if latest is None or (latest.pc < target_pc and not plan.choice):
        plan.state = Plan.State.NOT_NEEDED
        plan.progress = f"Pc is already below the target of {target_pc:.0e}."
        return []
    check_avoidable(plan.event, plan.as_of)
    solution = Solution.objects.get(pk=survey.solution_ids[0])
    manoeuvres = Manoeuvres(plan.event, solution, plan.as_of, rules)
    choice, before = Choice(plan.choice or Choice.DRAG), manoeuvres.before
    if before.ours and before.worst_pc < target_pc:
        plan.state = Plan.State.NOT_NEEDED
        plan.progress = (
            f"With our newest orbit and the windows already booked, Pc is {before.worst_pc:.1e}. "
            f"That is below the target of {target_pc:.0e}."
        )
        return []
    found = _worth_planning(plan, manoeuvres, choice)
    after = found.outlook
    last_day = found.spans[0][0] if found.shortfall else manoeuvres.last_start_day(choice)
    plan.review["avoidance"] = {
        "assessment": latest.pk,
        "pcs": [latest.pc, after.pc],
        "our_pc_before": before.pc,
        "issuer_pcs": [before.issuer_pc, after.issuer_pc],
        "is_estimate": bool(latest.estimates),
        "shift_m": found.shift_m,
        "drift_deg_week": 7 * found.gain_deg_day,
        "altitude_lost_m": manoeuvres.altitude_lost_m(choice, found.spans),
        "last_start": f"{plan.moment_of(last_day):%Y-%m-%d %H:%M}",
        "shortfall": found.shortfall,
    }
    plan.attitude = found.attitude
    windows = [Window(0, *span) for span in found.spans]
    if choice == Choice.PAUSE:
        plan.pauses = [survey.booking(one) for one in windows]
        return []
    return windows


def _worth_planning(plan: Plan, manoeuvres: Manoeuvres, choice: Choice) -> Manoeuvre:
    """A manoeuvre that misses the target is planned only if a responder chose it, and it helps."""
    try:
        found = manoeuvres.shortest(choice)
        helps = bool(found.spans) and found.outlook.worst_pc < manoeuvres.before.worst_pc
        if found.shortfall and not (plan.choice and helps):
            raise NoPlanError(found.shortfall)
    except NoPlanError as error:
        if choice != Choice.PAUSE and manoeuvres.usable(Choice.PAUSE).stretches:
            hint = (
                "The satellite already has high drag booked before the closest approach. "
                "Cancelling that high drag would also move it."
            )
            raise NoPlanError(f"{error} {hint}") from None
        raise
    return found
