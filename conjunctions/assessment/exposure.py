"""Assessing encounters, each with the size that our satellites show in their accepted attitudes."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from conjunctions.analysis.attitude import disc_radius_m, shown_area_m2
from conjunctions.analysis.hard_body import HardBody
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.catalog.profiles import own_radius_m
from conjunctions.models import Assessment
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import AttitudeWindow, Satellite

# An attitude counts if its window holds the time of closest approach to this many sigmas.
COVERED_SIGMAS = 3.0


@dataclass(frozen=True)
class Case:
    """An encounter to assess. Its own radius is not used, because `body` gives that."""

    encounter: Encounter
    body: HardBody
    # The first satellite is always ours. The second is given only if it is ours too.
    satellites: tuple[Satellite, Satellite | None]
    # `fields` has the other fields of the assessment.
    fields: dict[str, Any] = field(default_factory=dict)


def assessments_of(
    cases: Sequence[Case],
    in_haste: bool | Sequence[bool] = False,
    trial: AttitudeWindow | None = None,
) -> list[Assessment]:
    """Returns unsaved assessments. Every Pc that the site shows is computed here.

    `trial` is an attitude that is not in the timeline, and replaces any that it overlaps.
    """
    savings = savings_m(cases, trial)
    encounters = [
        replace(one.encounter, radius_m=one.body.radius_m - saving_m)
        for one, saving_m in zip(cases, savings, strict=True)
    ]
    return [
        Assessment.of(
            encounter,
            risk,
            other_radius_m=case.body.other_radius_m,
            radius_source=case.body.source,
            attitude_saving_m=saving_m,
            **case.fields,
        )
        for case, encounter, saving_m, risk in zip(
            cases, encounters, savings, assess(encounters, in_haste), strict=True
        )
    ]


def savings_m(cases: Sequence[Case], trial: AttitudeWindow | None = None) -> list[float]:
    """Returns how much the attitudes take off each case's hard-body radius."""
    if not cases:
        return []
    attitudes = _attitudes_during(cases)
    if trial:
        others = attitudes[trial.satellite_id]
        others[:] = [trial, *(o for o in others if o.end <= trial.start or o.start >= trial.end)]
    return [_saving_m(one, attitudes) for one in cases]


def _attitudes_during(cases: Sequence[Case]) -> dict[int, list[AttitudeWindow]]:
    times_tt_s = [one.encounter.tt_s for one in cases]
    windows = AttitudeWindow.objects.filter(
        satellite__in={one.pk for case in cases for one in case.satellites if one},
        quaternion__isnull=False,
        start__lte=datetime_from_tt(max(times_tt_s)),
        end__gte=datetime_from_tt(min(times_tt_s)),
    )
    found = defaultdict(list)
    for window in windows:
        found[window.satellite_id].append(window)
    return found


def _saving_m(case: Case, attitudes: dict[int, list[AttitudeWindow]]) -> float:
    """The saving is negative if an attitude for another encounter shows this one a large face."""
    encounter, saving_m = case.encounter, 0.0
    ours, theirs = encounter.states_eme2000
    for satellite in filter(None, case.satellites):
        for window in attitudes.get(satellite.pk, []):
            if _covers(window, encounter):
                area_m2 = shown_area_m2(
                    satellite.shape, np.array(window.quaternion), (theirs - ours)[3:]
                )
                saving_m += own_radius_m(satellite) - disc_radius_m(float(area_m2))
    # A message may state a smaller hard body than our own design has.
    return min(saving_m, 0.9 * case.body.radius_m)


def _covers(window: AttitudeWindow, encounter: Encounter) -> bool:
    start_tt_s, end_tt_s = tt_from_datetime(window.start), tt_from_datetime(window.end)
    if not start_tt_s <= encounter.tt_s <= end_tt_s:
        return False
    risk = assess([encounter], in_haste=True)[0].governing
    spread_s = COVERED_SIGMAS * risk.tca_sigma_s
    return risk.is_brief and start_tt_s + spread_s <= risk.tca_tt_s <= end_tt_s - spread_s
