"""What a plan would do, found with the full force model, for the approver to see."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
from django.db.models import Q

from conjunctions.analysis.risk import assess
from conjunctions.analysis.tracks import TableTrack
from conjunctions.approaches import OwnOrbit, find_and_assess
from conjunctions.events import SAME_ENCOUNTER, Report
from conjunctions.models import Event, Level
from conjunctions.outside_orbits import OLDEST_TLE, outside_orbits
from conjunctions.screenings import ephemerides_of, own_numbers, screening_volume
from dragcontrol.models import Plan
from dragcontrol.planning.authority import fall_m_per_deg_day
from dragcontrol.planning.avoidance import displaced
from dragcontrol.planning.ring import NoPlanError, slot_errors_deg
from dragcontrol.survey import Booking, Survey
from dragcontrol.timelines import Timelines, without
from ephemerides.models import Publication
from ephemerides.packing import pack, unpack
from ephemerides.predicting import SPAN_S, STEP_S
from odcore.astro.attitude import Mode, Window
from odcore.astro.constants import Floats
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.tabulated import Table, TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, steps_over, tt_from_datetime
from odcore.environment_store import current_environment
from odcore.estimation.prediction import predict
from odcore.models import AttitudeWindow, Solution
from odcore.solutions import states_of
from odcore.timeline import windows_of

# Soon enough to lie inside the ephemeris that is published on approval.
_SHIFT_AFTER = timedelta(days=5)
_LISTED = 100


def review_of(
    plan: Plan,
    survey: Survey,
    timelines: Timelines,
    wanted: list[Booking],
    report: Callable[[str], None],
) -> dict[str, Any]:
    ring, new, old = survey.ring, survey.windows(plan.windows), survey.windows(timelines.dropped)
    falls_m = ring.gains_deg_day(new) * fall_m_per_deg_day(survey.orbit)
    added, removed = (
        without(plan.windows, timelines.dropped),
        without(timelines.dropped, plan.windows),
    )
    moved = {key for key, start, _ in added + removed if start < survey.tt_s + SPAN_S}
    shift_at = (plan.as_of + _SHIFT_AFTER).replace(minute=0, second=0)
    orbits, shifts_m, solutions = [], {}, Solution.objects.in_bulk(survey.solution_ids)
    for done, solution in enumerate(one for one in solutions.values() if one.satellite_id in moved):
        report(f"Propagating satellite {done + 1} of {len(moved)}")
        orbit, shifts_m[solution.satellite_id] = _flown(
            plan, solution, survey, timelines, tt_from_datetime(shift_at)
        )
        orbits.append(orbit)

    kept = survey.windows(timelines.kept_high_drag)
    errors_deg = np.zeros(1)
    if plan.slots_deg and plan.finish:
        angles_deg = ring.fly(kept + new, plan.day_of(plan.finish))[0]
        errors_deg = slot_errors_deg(
            angles_deg, np.array([plan.slots_deg[n] for n in survey.hardware_ids])
        )
    days = np.zeros((2, len(ring)))
    for side, windows in enumerate((old, new)):
        for row, start, end in windows:
            days[side, row] += end - start
    return {
        "altitude_lost_m": [falls_m.mean(), falls_m.max()],
        "altitude_in_force_m": (ring.gains_deg_day(old) * fall_m_per_deg_day(survey.orbit)).mean(),
        "worst_error_deg": abs(errors_deg).max(),
        "kept": timelines.kept_high_drag,
        "windows_dropped": len(timelines.dropped),
        "shift_at": f"{shift_at:%Y-%m-%d %H:%M}",
        "satellites": [
            {
                "id": name,
                "days": days[:, row].tolist(),
                "fall_m": falls_m[row],
                "shift_m": shifts_m.get(key, 0.0),
            }
            for row, (key, name) in enumerate(zip(survey.keys, survey.hardware_ids, strict=True))
        ],
        "act_events": list(
            Event.objects.filter(level=Level.ACT, tca__gt=plan.cutover).values_list("pk", flat=True)
        ),
        "clashes": _clashes(plan, wanted),
        "known_events": _known_events(plan, survey, timelines),
        **_screened(plan, orbits, len(moved), report),
    }


def _flown(
    plan: Plan, solution: Solution, survey: Survey, timelines: Timelines, shift_tt_s: float
) -> tuple[OwnOrbit, float]:
    """Its orbit under the plan, and how far along track that puts it from its present course."""
    satellite, tt_s = solution.satellite, steps_over(survey.tt_s, SPAN_S, STEP_S)
    windows = [
        one.as_window()
        for one in windows_of(satellite, solution.epoch, plan.as_of).filter(end__lte=plan.as_of)
    ]
    windows += timelines.kept[satellite.pk]
    windows += [
        Window(start, end, Mode.HIGH_DRAG)
        for key, start, end in plan.windows
        if key == satellite.pk
    ]
    planned = predict(
        solution.estimate, current_environment(), tt_s, satellite.shape.drag_scale(windows)
    )
    if len(planned.tt_s) < len(tt_s):
        raise NoPlanError(f"Under this plan {satellite} would re-enter within seven days.")
    [before] = states_of(solution, np.array([shift_tt_s]))
    up_m, ahead_m, _ = rtn_from_inertial(before) @ planned.trajectory.states(shift_tt_s)[0, :3]
    track = TableTrack(TabulatedOrbit([Table(tt_s, planned.states_eme2000, tt_s[0], tt_s[-1])]))
    whole = partial(_unpacked, tt_s, pack(planned.states_eme2000, planned.covariances_rtn))
    return OwnOrbit(satellite, whole, track, solution), float(
        np.arctan2(ahead_m, up_m) * np.linalg.norm(before[:3])
    )


def _unpacked(tt_s: Floats, packed: bytes) -> TabulatedOrbit:
    states, covariances = unpack(packed)
    return TabulatedOrbit([Table(tt_s, states, tt_s[0], tt_s[-1], tt_s, covariances)])


def _screened(
    plan: Plan, orbits: list[OwnOrbit], moved_count: int, report: Callable[[str], None]
) -> dict[str, Any]:
    span, publication = (plan.as_of, plan.as_of + timedelta(seconds=SPAN_S)), Publication.current()
    ours = {one.satellite.norad_id or 0 for one in orbits} | (
        own_numbers(publication) if publication else set()
    )
    outside = outside_orbits(*span, ours) if orbits else []
    rest = []
    if orbits and publication and publication.as_of <= plan.created_at:
        published = ephemerides_of(publication).filter(arrays__isnull=False)
        rest = [
            OwnOrbit.published(one)
            for one in published.exclude(solution__satellite__in=[o.satellite for o in orbits])
        ]
    reports, doubts, gap_count = [], [], 0
    if orbits:
        outcome = find_and_assess(
            orbits,
            [*rest, *outside],
            span,
            screening_volume(),
            True,
            lambda share: report(f"Screening: {share:.0%}"),
        )
        reports, gap_count = outcome.reports, len(outcome.gaps)
        # Published ephemerides began earlier, and so end a little earlier.
        last = f"{span[1] - timedelta(hours=3):%Y-%m-%d %H:%M}"
        if short := [gap["name"] for gap in outcome.own_gaps if gap["from"] < last]:
            doubts.append(f"It was not wholly screened against our own {', '.join(short[:10])}.")
        if not any(one.since > span[0] - OLDEST_TLE for one in outside):
            doubts.append("There is no recent outside catalog to screen against.")
    if len(orbits) < moved_count:
        doubts.append(
            f"{moved_count - len(orbits)} that are left out lose their windows, unscreened."
        )
    fresh = sorted(_fresh(reports), key=lambda one: -one.assessment.pc)
    return {
        "screened": [len(orbits), len({one.number for one in outside}), gap_count],
        "doubts": doubts,
        "new_count": len(fresh),
        "new_events": [
            _row(
                f"{one.satellite.display_name} and {one.other_name}",
                one.assessment.tca,
                one.assessment.pc,
                bool(one.assessment.estimates),
            )
            for one in fresh[:_LISTED]
        ],
    }


def _fresh(reports: list[Report]) -> list[Report]:
    """Those worth watching, unless an event is at least as grave already."""

    def is_known(report: Report) -> bool:
        tca, level = report.assessment.tca, Level.of(report.assessment.pc)
        return Event.objects.filter(
            satellite=report.satellite,
            other_number=report.other_number,
            other_satellite=report.other_satellite,
            tca__range=(tca - SAME_ENCOUNTER, tca + SAME_ENCOUNTER),
            level__gte=level,
        ).exists()

    return [one for one in reports if Level.of(one.assessment.pc) and not is_known(one)]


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
    return sorted(rows, key=lambda row: -row["pc"])[:_LISTED]


def _row(title: str, tca: datetime, pc: float, is_estimate: bool) -> dict[str, Any]:
    return {
        "title": title,
        "tca": f"{tca:%Y-%m-%d %H:%M}",
        "pc": pc,
        "estimates": is_estimate,
        "level": Level.of(pc),
    }


def _clashes(plan: Plan, wanted: list[Booking]) -> list[str]:
    held = AttitudeWindow.objects.filter(
        satellite__in=plan.satellites, end__gt=plan.as_of, mode=Mode.MINIMUM_AREA
    )
    return [
        f"{one.satellite} holds {one}{f' for {one.reference}' * bool(one.reference)}."
        for one in held
        if any(
            key == one.satellite_id
            and datetime_from_tt(a) < one.end
            and datetime_from_tt(b) > one.start
            for key, a, b in wanted
        )
    ]
