"""The conjunctions that a plan would bring or change, for the approver to see."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

from django.db.models import Q

from conjunctions.assessment.events import SAME_ENCOUNTER, Report, counted_assessments
from conjunctions.assessment.own_orbits import OwnOrbit, orbits_to_screen
from conjunctions.catalog.identity import own_tles
from conjunctions.catalog.outside_orbits import outside_orbits
from conjunctions.models import Event, Level
from conjunctions.screening.approaches import find_and_assess
from conjunctions.screening.coverage import (
    catalog_extent,
    catalog_warnings,
    fleet_warnings,
    identity_warnings,
    uncertainty_warnings,
)
from conjunctions.screening.runs import screening_volume
from dragcontrol.effects.event_changes import Row, changed_events, is_alarming, row_of
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import Timelines
from dragcontrol.models import Plan
from ephemerides.models import Publication
from ephemerides.publication.predicting import SPAN_S
from odcore.models import Import, Solution

_LISTED = 100
# Published ephemerides begin before a plan does, so they also end a little earlier.
_SHORTER = timedelta(hours=3)


def risks_of(
    plan: Plan,
    survey: FlockState,
    timelines: Timelines,
    orbits: list[OwnOrbit],
    report: Callable[[str], None],
) -> dict[str, Any]:
    """Returns the part of a plan's review that is about conjunctions.

    `orbits` are the planned orbits of the satellites that the plan moves within seven days.
    """
    last_import = _last_outside_import()
    reports, warnings, counts = screened(orbits, plan.as_of, report) if orbits else ([], [], {})
    solutions = Solution.objects.filter(pk__in=survey.solution_ids).select_related("satellite")
    known, unassessed = changed_events(plan, solutions, timelines, Event.objects.all())
    known, fresh = [_as_screened_now(row, reports) for row in known], []
    for one in reports:
        if not Level.of(one.assessment.pc):
            continue
        row, event = row_of_report(one), event_of(one)
        if event is None or is_graver(one, event):
            fresh.append(row)
        # Either of our two satellites may move, so only screening shows how their event changes.
        elif one.other_satellite:
            known.append(row | {"event": event.pk, "pc_before": _our_pc(event)})
    acting = Event.objects.filter(level=Level.ACT, tca__gt=plan.cutover)
    return {
        "screened": counts,
        "last_import": last_import,
        "doubts": warnings + unassessed,
        "new_count": len(fresh),
        "new_events": sorted(fresh, key=lambda row: -row["pc"])[:_LISTED],
        "known_events": sorted(known, key=lambda row: (not is_alarming(row), -row["pc"]))[:_LISTED],
        "act_events": list(acting.values_list("pk", flat=True)),
    }


def _as_screened_now(row: Row, reports: list[Report]) -> Row:
    """An event may hold an older orbit of the other object than the plan's screening has used."""
    if row["issuer_pc"] is not None:
        return row
    event = Event.objects.get(pk=row["event"])
    pcs = [
        one.assessment.pc
        for one in reports
        if (one.satellite.pk, one.other_number) == (event.satellite_id, event.other_number)
        and abs(one.assessment.tca - event.tca) <= SAME_ENCOUNTER
    ]
    return row | {"pc": max(pcs), "level": Level.of(max(pcs))} if pcs else row


def is_screening_behind(plan: Plan) -> bool:
    """Returns whether outside orbits have arrived since the plan's orbits were last screened."""
    review = plan.review
    return bool(review["screened"]) and review.get("last_import", 0) < _last_outside_import()


def _last_outside_import() -> int:
    imports = Import.objects.filter(kind__in=["outside_catalog", "outside_ephemeris"])
    return imports.order_by("pk").values_list("pk", flat=True).last() or 0


def screened(
    orbits: list[OwnOrbit],
    start: datetime,
    report: Callable[[str], None] = lambda progress: None,
    are_alternatives: bool = False,
) -> tuple[list[Report], list[str], dict[str, int]]:
    """Returns the close approaches, the coverage warnings, and counts of what was screened.

    Alternatives are not flown together, so each meets only the fleet's published orbits.
    """
    end = start + timedelta(seconds=SPAN_S)
    numbers = set[int]()
    rest, warnings = (
        [],
        ["Nothing is published, so the plan was not screened against our other satellites."],
    )
    if publication := Publication.current():
        own = own_tles(publication, publication.as_of)
        numbers = own.numbers
        unmoved = publication.ephemerides.exclude(
            solution__satellite__in=[] if are_alternatives else [one.satellite for one in orbits]
        )
        rest, warnings = (
            orbits_to_screen(unmoved),
            fleet_warnings(publication, start) + identity_warnings(own),
        )
    outside = outside_orbits(start, end, numbers)
    found = find_and_assess(
        orbits,
        [*rest, *outside],
        (start, end),
        screening_volume(),
        among_ours=not are_alternatives,
        progress=lambda share: report(f"Screening: {share:.0%}"),
    )
    last = f"{end - _SHORTER:%Y-%m-%d %H:%M}"
    if short := [gap["name"] for gap in found.own_gaps if gap["from"] < last]:
        names = ", ".join(short[:10])
        warnings.append(
            f"The plan was not fully screened against these of our satellites: {names}."
        )
    warnings += uncertainty_warnings(found.too_uncertain)
    object_count, median_epoch = catalog_extent(outside, start)
    warnings += catalog_warnings(object_count, median_epoch, len(found.gaps), start)
    counts = {"satellites": len(orbits), "objects": object_count, "gaps": len(found.gaps)}
    return found.reports, warnings, counts


def row_of_report(report: Report) -> Row:
    found, title = report.assessment, f"{report.satellite.display_name} and {report.other_name}"
    return row_of(title, found.tca, found.pc, bool(found.estimates))


def is_graver(report: Report, event: Event) -> bool:
    return event.governing_id is None or event.level < Level.of(report.assessment.pc)


def event_of(report: Report) -> Event | None:
    pair = Q(satellite=report.satellite, other_satellite=report.other_satellite)
    if report.other_satellite:
        pair |= Q(satellite=report.other_satellite, other_satellite=report.satellite)
    tca = report.assessment.tca
    return (
        Event.objects.filter(
            pair,
            other_number=report.other_number,
            tca__range=(tca - SAME_ENCOUNTER, tca + SAME_ENCOUNTER),
        )
        .order_by("level")
        .last()
    )


def _our_pc(event: Event) -> float:
    """A CDM as issued does not follow the plan in force, so our own assessments come first."""
    counted = counted_assessments(event)
    ours = [one for one in counted if one.ephemeris_id] or counted
    return max((one.pc for one in ours), default=0.0)
