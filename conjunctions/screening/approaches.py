"""Screening some of our orbits, and assessing each approach that is found."""

from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from conjunctions.analysis.estimated_covariance import tle_sigmas_m
from conjunctions.analysis.far_risk import may_reach
from conjunctions.analysis.hard_body import HardBody, Size
from conjunctions.analysis.risk import Encounter
from conjunctions.analysis.same_object import agrees
from conjunctions.analysis.screening import Approach, Gap, Volume, screen
from conjunctions.analysis.tracks import OLDEST_TLE, CorrectedTrack, TleTrack
from conjunctions.assessment.events import Report, makes_an_event
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.own_orbits import OwnOrbit
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.catalog.profiles import own_size, profiles_of
from conjunctions.screening.errors import Errors, Orbits, errors_of, least_pc, spreads_of
from conjunctions.screening.wide_search import (
    along_track_sigma_m,
    approaches_beyond,
    approaches_of_events,
    followed_times_tt_s,
    is_followed,
    is_too_uncertain,
)
from odcore.astro.constants import Floats
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import Satellite

PLAIN_TLE = "The other object's TLE is flown with plain SGP4."
CORRECTED_TLE = (
    "The other object's TLE is flown with the drag that its recent TLEs show, and with the "
    "forecast of space weather. Plain SGP4 gives another miss distance."
)
_AROUND_S = np.array([-30.0, 0.0, 30.0])


@dataclass
class Screened:
    reports: list[Report] = field(default_factory=list)
    # Each gap has the object's `number` and `name`, the `reason`, and the time it starts `from`.
    gaps: list[dict[str, Any]] = field(default_factory=list)
    # The gaps of our own satellites have the same keys, and `number` is None.
    own_gaps: list[dict[str, Any]] = field(default_factory=list)
    # `too_uncertain` has the hardware ids of satellites whose errors exceed even the wide search.
    too_uncertain: list[str] = field(default_factory=list)


def find_and_assess(
    ours: Sequence[OwnOrbit],
    others: Sequence[OwnOrbit | OutsideOrbit],
    span: tuple[datetime, datetime],
    volume: Volume,
    among_ours: bool,
    progress: Callable[[float], None] = lambda share: None,
    involving: Collection[int] = (),
) -> Screened:
    """With `involving`, only the approaches of the satellites with those keys are assessed."""
    outside = [one for one in others if isinstance(one, OutsideOrbit)]
    # An old ephemeris is still screened, but an old TLE does not show where its object is.
    usable = [one for one in outside if one.is_table or not one.is_stale(span[0])]
    orbits: list[OwnOrbit | OutsideOrbit] = [*ours, *usable]
    orbits += [one for one in others if isinstance(one, OwnOrbit)]
    tracks, (start_tt_s, end_tt_s) = [one.track for one in orbits], map(tt_from_datetime, span)
    sizes = _sizes(orbits)
    radii_m = np.array([one.radius_m for one in sizes])
    spreads = spreads_of(orbits, len(ours), radii_m, (start_tt_s, end_tt_s)) if ours else None
    found = screen(
        tracks[: len(ours)],
        tracks[len(ours) :],
        start_tt_s,
        end_tt_s,
        volume,
        among_ours,
        progress,
        spreads,
    )
    outcome, beyond = _gaps(orbits, outside, found.gaps, span[0]), []
    searched = ours, usable, (start_tt_s, end_tt_s)
    followed = followed_times_tt_s(*searched) if usable else {}
    if usable:
        sigmas_m = [along_track_sigma_m(one, start_tt_s) for one in ours]
        outcome.too_uncertain = [
            one.satellite.hardware_id
            for one, sigma_m in zip(ours, sigmas_m, strict=True)
            if is_too_uncertain(sigma_m)
        ]
        beyond = _new(approaches_beyond(*searched, max(sigmas_m)), found.approaches)
        known = found.approaches + beyond
        beyond += approaches_of_events(*searched, followed, known, found.far)
    tables = {one.number: one for one in usable if one.is_table and not one.is_stale(span[0])}
    is_wanted = [
        not involving or (isinstance(one, OwnOrbit) and one.satellite.pk in involving)
        for one in orbits
    ]
    near, beyond, far = (
        [
            one
            for one in group
            if (is_wanted[one.primary] or is_wanted[one.secondary]) and _counts(one, orbits, tables)
        ]
        for group in (found.approaches, beyond, _new(found.far, beyond))
    )
    every, first_far = near + beyond + far, len(near) + len(beyond)
    errors = errors_of(every, orbits)
    likely = _likely(every, errors, range(first_far, len(every)), radii_m)
    # A plan's review assesses a known event in full, and its promise must hold afterwards.
    in_full = {place for place, one in enumerate(every) if is_followed(one, followed)}
    inside, further, furthest = (
        _assessed({at: every[at] for at in places}, in_full, errors, orbits, sizes, span[0])
        for places in (range(len(near)), range(len(near), first_far), likely)
    )
    further += [one for one in furthest if one.assessment.pc >= least_pc()]
    stale = {one.number for one in usable if one.is_stale(span[0])}
    stale &= {gap["number"] for gap in outcome.gaps}
    outcome.reports = [
        replace(one, is_stale=one.other_number in stale and one.assessment.source == "ephemeris")
        for one in inside + [one for one in further if makes_an_event(one.assessment)]
    ]
    return outcome


def _new(approaches: Sequence[Approach], known: Sequence[Approach]) -> list[Approach]:
    keys = {_key(one, later_s) for one in known for later_s in (-1, 0, 1)}
    return [one for one in approaches if _key(one) not in keys]


def _key(approach: Approach, later_s: int = 0) -> tuple[int, int, int]:
    return approach.primary, approach.secondary, round(approach.tca_tt_s) + later_s


def _counts(
    approach: Approach, orbits: Sequence[OwnOrbit | OutsideOrbit], tables: dict[int, OutsideOrbit]
) -> bool:
    """An operator's fresh ephemeris replaces its TLE only where the two agree."""
    ours, other = orbits[approach.primary], orbits[approach.secondary]
    if isinstance(other, OwnOrbit):
        return isinstance(ours, OwnOrbit) and ours.satellite.pk != other.satellite.pk
    if not isinstance(other.track, TleTrack) or other.number not in tables:
        return True
    tt_s = approach.tca_tt_s + _AROUND_S
    states = tables[other.number].track.states_teme(tt_s)
    sigmas_m = tle_sigmas_m(other.track.elements, approach.tca_tt_s)[0]
    is_covered = np.isfinite(states).all()
    return not (is_covered and agrees(states[1], other.track.states_teme(tt_s)[1], sigmas_m))


def _gaps(
    orbits: Sequence[OwnOrbit | OutsideOrbit],
    outside: Sequence[OutsideOrbit],
    gaps: dict[int, Gap],
    start: datetime,
) -> Screened:
    """An object's ephemeris leaves no gap as long as it has a usable TLE."""
    outcome = Screened()
    with_tle = {one.number for one in outside if not (one.is_table or one.is_stale(start))}
    for stale in (one for one in outside if one.is_stale(start) and one.number not in with_tle):
        reason = (
            f"Its ephemeris is more than {_days(stale.fresh_for)} old, and it has no recent TLE"
            if stale.is_table
            else f"Its newest TLE is more than {OLDEST_TLE.days} days old"
        )
        outcome.gaps.append(_gap(stale.number, stale.name, reason, start))
    for row, gap in gaps.items():
        one, since = orbits[row], datetime_from_tt(gap.tt_s)
        if isinstance(one, OwnOrbit):
            outcome.own_gaps.append(_gap(None, one.satellite.display_name, gap.reason, since))
        elif not (one.is_table and (one.number in with_tle or one.is_stale(start))):
            outcome.gaps.append(_gap(one.number, one.name, gap.reason, since))
    return outcome


def _days(span: timedelta) -> str:
    return "1 day" if span.days == 1 else f"{span.days} days"


def _gap(number: int | None, name: str, reason: str, since: datetime) -> dict[str, Any]:
    return {"number": number, "name": name, "reason": reason, "from": f"{since:%Y-%m-%d %H:%M}"}


def _sizes(orbits: Orbits) -> list[Size]:
    profiles = profiles_of({o.number: o.name for o in orbits if isinstance(o, OutsideOrbit)})
    return [
        own_size(one.satellite)
        if isinstance(one, OwnOrbit)
        else Size(one.radius_m, "given by its operator")
        if one.radius_m
        else profiles[one.number].size
        for one in orbits
    ]


def _likely(
    approaches: Sequence[Approach], errors: Errors, places: range, radii_m: Floats
) -> list[int]:
    """Returns the places of the far approaches whose Pc may reach the Watch level."""
    part = slice(places.start, places.stop)
    pairs = np.array([(one.primary, one.secondary) for one in approaches[part]], int).reshape(-1, 2)
    flags = may_reach(
        errors.states_eme2000[part],
        errors.covariances_rtn[part],
        errors.density_shifts_rtn_m[part],
        radii_m[pairs].sum(axis=1),
        least_pc(),
    )
    return (places.start + np.flatnonzero(flags)).tolist()


def _assessed(
    by_place: Mapping[int, Approach],
    in_full: Container[int],
    errors: Errors,
    orbits: Orbits,
    sizes: Sequence[Size],
    as_of: datetime,
) -> list[Report]:
    """The keys of `by_place` are the approaches' rows in `errors`, as are `in_full`."""
    cases, names, approaches = [], list[tuple[str, int | None]](), by_place.values()
    for place, approach in by_place.items():
        ours, other = orbits[approach.primary], orbits[approach.secondary]
        assert isinstance(ours, OwnOrbit)
        if isinstance(other, OwnOrbit):
            source, estimates = "fleet", other.estimates
            names.append((other.satellite.display_name, None))
        else:
            source, basis = "ephemeris" if other.is_table else "tle", errors.bases[place]
            note = f"The covariance of {other.name} is estimated from {basis}."
            estimates = [note] if basis else []
            names.append((other.name, other.number))
        body = HardBody.of(sizes[approach.primary], sizes[approach.secondary])
        both = [one for one in (ours, other) if isinstance(one, OwnOrbit)]
        fields = {
            "source": source,
            "as_of": as_of,
            "ephemeris": ours.ephemeris,
            "on_held_orbit": any(one.is_held for one in both),
            "our_estimates": ours.estimates,
            "their_estimates": estimates,
        }
        encounter = Encounter(
            approach.tca_tt_s,
            approach.states_eme2000,
            errors.covariances_rtn[place],
            body.radius_m,
            errors.density_sigmas[place],
            errors.density_shifts_rtn_m[place],
        )
        other_satellite = other.satellite if isinstance(other, OwnOrbit) else None
        cases.append(Case(encounter, body, (ours.satellite, other_satellite), fields))
    assessments = assessments_of(cases, in_haste=[place not in in_full for place in by_place])
    for assessment, approach, case in zip(assessments, approaches, cases, strict=True):
        if isinstance(other := orbits[approach.secondary], OutsideOrbit):
            assessment.notes += _remarks(other, case.satellites[0], as_of)
            if not other.is_table:
                is_corrected = isinstance(other.track, CorrectedTrack)
                assessment.notes.append(CORRECTED_TLE if is_corrected else PLAIN_TLE)
    return [
        Report(one, case.satellites[0], *name, case.satellites[1], orbit_row=approach.primary)
        for one, case, name, approach in zip(assessments, cases, names, approaches, strict=True)
    ]


def _remarks(other: OutsideOrbit, satellite: Satellite, as_of: datetime) -> list[str]:
    if other.made and other.is_stale(as_of):
        return [f"The operator's ephemeris is {_days(as_of - other.made)} old."]
    if other.number == satellite.norad_id and not other.is_table:
        return [
            f"This TLE has the catalog number of {satellite.display_name}, but does not follow "
            "our orbit of it. It is therefore treated as another object."
        ]
    return []
