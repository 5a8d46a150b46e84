"""The conjunctions that each option would bring or make worse."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from conjunctions.assessment.events import SAME_ENCOUNTER, Report
from conjunctions.assessment.outlook import Course
from conjunctions.assessment.own_orbits import OwnOrbit
from conjunctions.models import Event, Level
from dragcontrol.effects.event_changes import Row, changes_under, is_alarming
from dragcontrol.effects.plan_risks import event_of, is_graver, row_of_report, screened
from dragcontrol.options.comparing import Compared
from ephemerides.publication.predicting import SPAN_S, STEP_S
from odcore.astro.timescales import steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.estimation.prediction import predict


def add_conjunctions(batch: Sequence[Compared], now: datetime) -> list[str]:
    """Screens every option of the batch in one search. Returns the coverage warnings."""
    moving = [(one, *item) for one in batch for item in one.courses.items()]
    if not moving:
        return []
    orbits = [_orbit_of(course, now) for _, _, course in moving]
    reports, warnings, _ = screened(orbits, now, are_alternatives=True)
    by_orbit = defaultdict(list)
    for report in reports:
        if Level.of(report.assessment.pc):
            by_orbit[report.orbit_row].append(report)
    for row, (compared, choice, course) in enumerate(moving):
        option, event = compared.options[choice], compared.event
        known = changes_under(course.solution, course.windows, event, option.spans[0][0])
        rows = [one for one in known if is_alarming(one)]
        rows += _new_rows(by_orbit[row], event, option.spans[0][0], {one["event"] for one in rows})
        option.conjunctions = sorted(rows, key=lambda one: (-one["level"], -one["pc"]))
    return warnings


def _orbit_of(course: Course, now: datetime) -> OwnOrbit:
    solution, tt_s = course.solution, steps_over(tt_from_datetime(now), SPAN_S, STEP_S)
    scale = solution.satellite.shape.drag_scale(course.windows)
    return OwnOrbit.predicted(
        solution, predict(solution.best_estimate, current_environment(), tt_s, scale)
    )


def _new_rows(reports: list[Report], avoided: Event, since: datetime, shown: set[int]) -> list[Row]:
    rows = []
    for report in reports:
        tca, event = report.assessment.tca, event_of(report)
        is_avoided = event == avoided or (
            report.other_name == avoided.other_name and abs(tca - avoided.tca) < SAME_ENCOUNTER
        )
        if tca < since or is_avoided:
            continue
        if event is None or (event.pk not in shown and is_graver(report, event)):
            rows.append(row_of_report(report))
    return rows
