"""The conjunctions that a plan would bring or change, for the approver to see."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db.models import Q

from conjunctions.analysis.risk import assess
from conjunctions.approaches import OwnOrbit, find_and_assess
from conjunctions.doubts import catalog_doubts, catalog_extent, fleet_doubts
from conjunctions.events import SAME_ENCOUNTER, Report
from conjunctions.models import Event, Level
from conjunctions.outside_orbits import outside_orbits
from conjunctions.screenings import own_numbers, screening_volume
from dragcontrol.models import Plan
from dragcontrol.planning.avoidance import displaced
from dragcontrol.survey import Survey
from dragcontrol.timelines import Timelines
from ephemerides.models import Publication
from ephemerides.predicting import SPAN_S

_LISTED = 100
# Published ephemerides began earlier than a plan, and so end a little earlier.
_SHORTER = timedelta(hours=3)


def risks_of(
    plan: Plan,
    survey: Survey,
    timelines: Timelines,
    orbits: list[OwnOrbit],
    report: Callable[[str], None],
) -> dict[str, Any]:
    """`orbits` are of the satellites that it moves within seven days, as it would move them."""
    reports, doubts, counts = _screened(plan, orbits, report) if orbits else ([], [], {})
    known, fresh = _known_events(plan, survey, timelines), []
    for one in reports:
        assessment, title = one.assessment, f"{one.satellite.display_name} and {one.other_name}"
        if not (level := Level.of(assessment.pc)):
            continue
        row = _row(title, assessment.tca, assessment.pc, bool(assessment.estimates))
        event = _event_of(one)
        if event is None or event.governing is None or event.level < level:
            fresh.append(row)
        # Either of two of ours may move, so only screening shows what becomes of their event.
        elif one.other_satellite:
            known.append(row | {"event": event.pk, "pc_before": event.governing.pc})
    acting = Event.objects.filter(level=Level.ACT, tca__gt=plan.cutover)
    return {
        "screened": counts,
        "doubts": doubts,
        "new_count": len(fresh),
        "new_events": sorted(fresh, key=lambda row: -row["pc"])[:_LISTED],
        "known_events": sorted(known, key=lambda row: -row["pc"])[:_LISTED],
        "act_events": list(acting.values_list("pk", flat=True)),
    }


def _screened(
    plan: Plan, orbits: list[OwnOrbit], report: Callable[[str], None]
) -> tuple[list[Report], list[str], dict[str, int]]:
    """With the doubts about it, and how much it covered."""
    start, end = plan.as_of, plan.as_of + timedelta(seconds=SPAN_S)
    numbers = {one.satellite.norad_id or 0 for one in orbits}
    rest, doubts = (
        [],
        ["Nothing is published, so it was not screened against our other satellites."],
    )
    if publication := Publication.current():
        numbers |= own_numbers(publication)
        unmoved = publication.ephemerides.exclude(
            solution__satellite__in=[o.satellite for o in orbits]
        )
        rest, doubts = (
            [OwnOrbit.published(one) for one in unmoved],
            fleet_doubts(publication, start),
        )
    outside = outside_orbits(start, end, numbers)
    found = find_and_assess(
        orbits,
        [*rest, *outside],
        (start, end),
        screening_volume(),
        among_ours=True,
        progress=lambda share: report(f"Screening: {share:.0%}"),
    )
    last = f"{end - _SHORTER:%Y-%m-%d %H:%M}"
    if short := [gap["name"] for gap in found.own_gaps if gap["from"] < last]:
        doubts.append(f"It was not wholly screened against our own {', '.join(short[:10])}.")
    object_count, median_epoch = catalog_extent(outside, start)
    doubts += catalog_doubts(object_count, median_epoch, len(found.gaps), start)
    counts = {"satellites": len(orbits), "objects": object_count, "gaps": len(found.gaps)}
    return found.reports, doubts, counts


def _event_of(report: Report) -> Event | None:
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


def _known_events(plan: Plan, survey: Survey, timelines: Timelines) -> list[dict[str, Any]]:
    """A CDM's object may be in no catalog, so screening alone would not show what becomes of it."""
    coming = Event.objects.filter(
        satellite__in=survey.keys, tca__gt=plan.cutover, other_satellite=None
    )
    coming = coming.filter(Q(level__gte=Level.WATCH) | Q(governing__cdm__isnull=False))
    # An avoidance's own event has a better figure already.
    coming = coming.exclude(pk=plan.event_id or 0)
    rows, sides = [], [survey.windows(one) for one in (plan.windows, timelines.dropped)]
    for event in coming.select_related("governing", "satellite"):
        assert event.governing is not None
        new, old = (survey.ring.fly(windows, plan.day_of(event.tca)) for windows in sides)
        angle_deg, gain_deg_day = np.subtract(new, old)[:, survey.keys.index(event.satellite_id), 0]
        if abs(angle_deg) > 1e-6:
            [risk] = assess([displaced(event.governing.encounter, angle_deg, gain_deg_day)])
            if event.level or Level.of(risk.pc):
                row = _row(event.title, event.tca, risk.pc, bool(event.governing.estimates))
                rows.append(row | {"event": event.pk, "pc_before": event.governing.pc})
    return rows


def _row(title: str, tca: datetime, pc: float, is_estimate: bool) -> dict[str, Any]:
    return {
        "title": title,
        "tca": f"{tca:%Y-%m-%d %H:%M}",
        "pc": pc,
        "estimates": is_estimate,
        "level": Level.of(pc),
    }
