"""Screening some of our orbits, and assessing each approach that is found."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from conjunctions.analysis.estimated_covariance import class_sigmas_m, covariance_rtn, tle_sigmas_m
from conjunctions.analysis.risk import Encounter, assess
from conjunctions.analysis.screening import Approach, Volume, screen
from conjunctions.analysis.tracks import OLDEST_TLE, TableTrack, TleTrack
from conjunctions.directory import own_radius_m, profiles_of
from conjunctions.events import Report
from conjunctions.models import Assessment
from conjunctions.outside_orbits import OutsideOrbit, tle_histories
from ephemerides.models import Ephemeris
from odcore.astro.constants import Floats
from odcore.astro.mean_elements import MeanElements
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import Satellite, Solution

# Further apart in height than this, no TLE history would change the answer.
_HISTORY_WITHIN_M = 2e3
_EDGE_S = np.array([-30.0, 30.0])


@dataclass(frozen=True)
class OwnOrbit:
    satellite: Satellite
    # A callable, so that the covariances of only one satellite are in memory at a time.
    with_covariances: Callable[[], TabulatedOrbit]
    track: TableTrack
    solution: Solution
    ephemeris: Ephemeris | None = None

    @classmethod
    def published(cls, ephemeris: Ephemeris) -> "OwnOrbit":
        track, solution = TableTrack(ephemeris.orbit(covariances=False)), ephemeris.solution
        return cls(solution.satellite, ephemeris.orbit, track, solution, ephemeris)

    @property
    def estimates(self) -> list[str]:
        if self.solution.source == Solution.Source.FIT:
            return []
        source = self.solution.get_source_display()
        return [f"The covariance of {self.satellite.display_name} is assumed for an {source}."]


@dataclass
class Screened:
    reports: list[Report] = field(default_factory=list)
    # Each with the object's `number` and `name`, the `reason`, and the time it holds `from`.
    gaps: list[dict[str, Any]] = field(default_factory=list)
    # The same for our own, which have no number.
    own_gaps: list[dict[str, Any]] = field(default_factory=list)


def find_and_assess(
    ours: Sequence[OwnOrbit],
    others: Sequence[OwnOrbit | OutsideOrbit],
    span: tuple[datetime, datetime],
    volume: Volume,
    among_ours: bool,
    progress: Callable[[float], None] = lambda share: None,
) -> Screened:
    outcome, orbits = Screened(), list[OwnOrbit | OutsideOrbit](ours)
    tables = {o.number: o.track for o in others if isinstance(o, OutsideOrbit) and _is_table(o)}
    for one in others:
        if (
            isinstance(one, OutsideOrbit)
            and not _is_table(one)
            and one.since < span[0] - OLDEST_TLE
        ):
            reason = f"Its newest TLE is more than {OLDEST_TLE.days} days old"
            outcome.gaps.append(_gap(one.number, one.name, reason, span[0]))
        else:
            orbits.append(one)
    tracks, (start_tt_s, end_tt_s) = [one.track for one in orbits], map(tt_from_datetime, span)
    found = screen(
        tracks[: len(ours)], tracks[len(ours) :], start_tt_s, end_tt_s, volume, among_ours, progress
    )

    with_tle = {o.number for o in orbits if isinstance(o, OutsideOrbit) and not _is_table(o)}
    for row, gap in found.gaps.items():
        one, since = orbits[row], datetime_from_tt(gap.tt_s)
        if isinstance(one, OwnOrbit):
            outcome.own_gaps.append(_gap(None, one.satellite.display_name, gap.reason, since))
        elif not (_is_table(one) and one.number in with_tle):
            outcome.gaps.append(_gap(one.number, one.name, gap.reason, since))

    def is_outranked(approach: Approach) -> bool:
        other = orbits[approach.secondary]
        if isinstance(other, OwnOrbit) or _is_table(other) or other.number not in tables:
            return False
        return bool(
            np.isfinite(tables[other.number].states_teme(approach.tca_tt_s + _EDGE_S)).all()
        )

    outcome.reports = _assessed(
        [a for a in found.approaches if not is_outranked(a)], orbits, span[0]
    )
    return outcome


def _is_table(orbit: OutsideOrbit) -> bool:
    return isinstance(orbit.track, TableTrack)


def _gap(number: int | None, name: str, reason: str, since: datetime) -> dict[str, Any]:
    return {"number": number, "name": name, "reason": reason, "from": f"{since:%Y-%m-%d %H:%M}"}


def _assessed(
    approaches: list[Approach], orbits: Sequence[OwnOrbit | OutsideOrbit], as_of: datetime
) -> list[Report]:
    covariances = _own_covariances(approaches, orbits)
    outside = [(a, o) for a in approaches if isinstance(o := orbits[a.secondary], OutsideOrbit)]
    profiles = profiles_of({one.number: one.name for _, one in outside})
    histories = tle_histories([o for a, o in outside if _is_level(a)])

    encounters, details = [], []
    for place, approach in enumerate(approaches):
        ours, other = orbits[approach.primary], orbits[approach.secondary]
        assert isinstance(ours, OwnOrbit)
        if isinstance(other, OwnOrbit):
            source, radius_m, estimates = "fleet", own_radius_m(other.satellite), other.estimates
            names = other.satellite.display_name, None, other.satellite
        else:
            history = histories.get(other.number, []) if _is_level(approach) else []
            covariances[place, 1], estimates = _outside_covariance(other, approach, history)
            source, radius_m = (
                "ephemeris" if _is_table(other) else "tle",
                other.radius_m or profiles[other.number].radius_m,
            )
            names = other.name, other.number, None  # type: ignore[assignment]
        both_m = own_radius_m(ours.satellite) + radius_m
        encounters.append(
            Encounter(approach.tca_tt_s, approach.states_eme2000, covariances[place], both_m)
        )
        fields = {"source": source, "as_of": as_of, "ephemeris": ours.ephemeris}
        fields |= {
            "our_estimates": ours.estimates,
            "their_estimates": estimates,
            "other_radius_m": radius_m,
        }
        details.append((fields, ours.satellite, names))
    return [
        Report(Assessment.of(encounter, risk, **fields), satellite, *names)
        for encounter, risk, (fields, satellite, names) in zip(
            encounters, assess(encounters, in_haste=True), details, strict=True
        )
    ]


def _is_level(approach: Approach) -> bool:
    radii_m = np.linalg.norm(approach.states_eme2000[:, :3], axis=1)
    return bool(abs(radii_m[1] - radii_m[0]) < _HISTORY_WITHIN_M)


def _own_covariances(
    approaches: list[Approach], orbits: Sequence[OwnOrbit | OutsideOrbit]
) -> Floats:
    """(n, 2, 6, 6), with zeros for outside objects."""
    places, result = defaultdict(list), np.zeros((len(approaches), 2, 6, 6))
    for place, approach in enumerate(approaches):
        for side, row in enumerate((approach.primary, approach.secondary)):
            places[row].append((place, side))
    tt_s = np.array([approach.tca_tt_s for approach in approaches])
    for row, pairs in places.items():
        if isinstance(orbit := orbits[row], OwnOrbit):
            rows, sides = np.transpose(pairs)
            result[rows, sides] = orbit.with_covariances().covariances_rtn(tt_s[rows])
    return result


def _outside_covariance(
    orbit: OutsideOrbit, approach: Approach, history: Sequence[MeanElements]
) -> tuple[Floats, list[str]]:
    state, tt_s = approach.states_eme2000[1], approach.tca_tt_s
    if isinstance(orbit.track, TleTrack):
        sigmas_m, basis = tle_sigmas_m(orbit.track.elements, tt_s, history)
    else:
        [given] = orbit.track.orbit.covariances_rtn(np.array([tt_s]))
        if np.isfinite(given).all() and (np.diag(given) > 0).all():
            return given, []
        sigmas_m = class_sigmas_m(state, tt_s - tt_from_datetime(orbit.since))
        basis = "its orbit class, since its ephemeris has none"
    note = f"The covariance of {orbit.name} is estimated from {basis}."
    return covariance_rtn(state, sigmas_m), [note]
