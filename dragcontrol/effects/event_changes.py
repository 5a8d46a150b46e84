"""What a plan, or the cancelling of a window, would do to the events that are already known."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import Q, QuerySet

from conjunctions.assessment.events import HAS_MATTERED
from conjunctions.assessment.outlook import Course, Outlook, Sources
from conjunctions.models import Event, Level
from dragcontrol.flock.timelines import Timelines, first_changes
from dragcontrol.models import Plan
from odcore.astro.attitude import Window
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import tt_from_datetime
from odcore.astro.trajectory import OutsideSpanError
from odcore.models import AttitudeWindow, Satellite, Solution
from odcore.orbits.solutions import NoOrbitError, solution_to_publish

# A row describes the change to one event. Rows are stored in a plan's review.
Row = dict[str, Any]
# A rise by this factor needs the approver's attention even below the Act level.
_NOTABLE_RISE = 2.0
_MATTERS = Q(governing__isnull=False) & HAS_MATTERED


def outlook_under(plan: Plan, event: Event, solution: Solution, timelines: Timelines) -> Outlook:
    in_force = Course.in_force(solution, event.tca, event.tca)
    planned = replace(in_force, windows=timelines.flown_with(plan, solution, plan.windows))
    return Sources(event, in_force).under(planned, plan.attitude)


def changed_events(
    plan: Plan, solutions: Iterable[Solution], timelines: Timelines, among: QuerySet[Event]
) -> tuple[list[Row], list[str]]:
    """Returns a row for each event that changes, and warnings about events not assessed.

    A CDM's object may be in no catalog, so screening alone would not show the change to its event.
    """
    firsts, rows, warnings = first_changes(plan, timelines), [], []
    # An avoidance's own event has its own place in the review.
    events = among.exclude(pk=plan.event_id or 0)
    given = {one.satellite_id: one for one in solutions}
    for satellite in plan.satellites.filter(pk__in=firsts):
        if not (coming := _of_concern(events, satellite, firsts[satellite.pk])):
            continue
        try:
            # A satellite that the planner left out has no solution here, yet loses its windows.
            solution = given.get(satellite.pk) or solution_to_publish(satellite, plan.as_of)
            rows += _rows(solution, timelines.flown_with(plan, solution, plan.windows), coming)
        except (NoOrbitError, OutsideSpanError, PropagationError) as error:
            warnings.append(f"The known events of {satellite} were not assessed. {error}")
    return rows, warnings


def changes_without(
    window: AttitudeWindow, since: datetime, now: datetime
) -> tuple[list[Row], list[str]]:
    """Returns the events that cancelling a window from `since` would change, and any warnings."""
    satellite, cut = window.satellite, window.as_window()
    avoided = [one.event_id for one in Plan.named(window.reference)]
    events = Event.objects.filter(
        Q(satellite=satellite) | Q(other_satellite=satellite),
        # An event that the screening no longer finds may return without the window.
        HAS_MATTERED | Q(pk__in=avoided),
        tca__gt=max(since, window.start, now),
    )
    try:
        solution = solution_to_publish(satellite, now)
        others = satellite.attitude_windows.filter(end__gt=solution.epoch).exclude(pk=window.pk)
        windows = [one.as_window() for one in others]
        if window.start < since:
            windows.append(replace(cut, end_tt_s=min(cut.end_tt_s, tt_from_datetime(since))))
        return _rows(solution, windows, _in_order(events)), []
    except (NoOrbitError, OutsideSpanError, PropagationError) as error:
        return [], [f"The known events of {satellite} were not assessed. {error}"]


def changes_under(
    solution: Solution, windows: Sequence[Window], avoided: Event, since: datetime
) -> list[Row]:
    """Returns what a timeline for one event would do to its satellite's other coming events."""
    others = Event.objects.exclude(pk=avoided.pk)
    return _rows(solution, windows, _of_concern(others, solution.satellite, since))


def is_alarming(row: Row) -> bool:
    """Returns whether the risk rises to the Act level, or rises much to above the target Pc."""
    pairs = [(row["pc_before"], row["pc"]), (row.get("issuer_pc_before"), row.get("issuer_pc"))]
    return any(
        (after > before and Level.of(after) == Level.ACT)
        or after > max(_NOTABLE_RISE * before, settings.DOVECOTE_TARGET_PC)
        for before, after in pairs
        if after is not None and before is not None
    )


def row_of(title: str, tca: datetime, pc: float, is_estimate: bool) -> Row:
    return {
        "title": title,
        "tca": f"{tca:%Y-%m-%d %H:%M}",
        "pc": pc,
        "estimates": is_estimate,
        "level": Level.of(pc),
    }


def _of_concern(events: QuerySet[Event], satellite: Satellite, since: datetime) -> list[Event]:
    """Events with another satellite of ours are left to screening, since either may move."""
    coming = events.filter(satellite=satellite, tca__gt=since, other_satellite=None)
    return _in_order(coming.filter(_MATTERS))


def _in_order(events: QuerySet[Event]) -> list[Event]:
    return list(events.distinct().select_related("satellite__design").order_by("tca"))


def _rows(solution: Solution, windows: Sequence[Window], events: Sequence[Event]) -> list[Row]:
    if not events:
        return []
    in_force, rows = Course.in_force(solution, events[0].tca, events[-1].tca), []
    changed = replace(in_force, windows=windows)
    for event in events:
        sources = Sources(event, in_force)
        before, after = sources.under(in_force), sources.under(changed)
        if event.level or Level.of(after.worst_pc):
            is_estimate = bool(event.governing and event.governing.estimates)
            rows.append(
                row_of(event.title, event.tca, after.pc, is_estimate)
                | {"event": event.pk, "level": Level.of(after.worst_pc), "pc_before": before.pc}
                | {"issuer_pc": after.issuer_pc, "issuer_pc_before": before.issuer_pc}
            )
    return rows
