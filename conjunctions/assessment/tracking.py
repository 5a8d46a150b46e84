"""What each object's orbit in an assessment rests on, and how the air's density moves it."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from conjunctions.analysis.other_air import sensitivities_rtn_m, tle_sensitivity_rtn_m
from conjunctions.analysis.tracks import TleTrack
from conjunctions.assessment.cdms import message_of
from conjunctions.catalog.outside_orbits import nearest_tles
from conjunctions.models import Assessment, Event
from ephemerides.models import Publication
from odcore.astro.constants import Floats
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.cdm_details import Tracking
from odcore.models import OutsideElements, Solution

# Over a shorter time, the distance that drag has gained does not show its strength.
_LEAST_AGE_S = 3 * 3600.0


@dataclass(frozen=True)
class Tracked:
    """One object, as one source has it."""

    name: str
    origin: str
    sigmas_rtn_m: list[float]
    is_estimate: bool
    # The object moves this far if the density doubles. The values are NaN if that is not known.
    sensitivity_rtn_m: Floats
    tracking: Tracking
    # Our own fits have an RMS in metres, and no weighted one.
    residual_rms_m: float | None = None
    # The energy dissipation is worked out from the predicted drag, unless a CDM gives it.
    is_dissipation_derived: bool = False

    @property
    def last_observed(self) -> list[datetime]:
        """Returns the time of the last observation, or the two times between which it lies."""
        ends = self.tracking.last_observation_from_tt_s, self.tracking.last_observation_until_tt_s
        return [datetime_from_tt(tt_s) for tt_s in sorted({one for one in ends if one})]


def objects_of(event: Event, assessment: Assessment) -> list[Tracked]:
    """Returns our satellite, and then the other object."""
    encounter = assessment.encounter
    sigmas_m = np.sqrt(abs(np.einsum("oii->oi", encounter.covariances_rtn[:, :3, :3])))
    first, second = (
        Tracked(name, "Its operator's ephemeris", sigmas.tolist(), bool(notes), moved_m, Tracking())
        for name, sigmas, notes, moved_m in zip(
            (event.satellite.display_name, event.other_name),
            sigmas_m,
            (assessment.our_estimates, assessment.their_estimates),
            sensitivities_rtn_m(encounter),
            strict=True,
        )
    )
    if cdm := assessment.cdm:
        issued = [
            replace(
                one,
                origin=f"CDM of {cdm.originator}, {cdm.created:%m-%d %H:%M}",
                tracking=party.tracking,
            )
            for one, party in zip((first, second), message_of(cdm).parties, strict=True)
        ]
        if assessment.source == Assessment.Source.CDM:
            return issued
        second = issued[1]
    if event.other_satellite:
        publication = (
            assessment.screening.publication
            if assessment.screening
            else Publication.at(assessment.as_of)
        )
        found = (
            publication
            and publication.ephemerides.filter(solution__satellite=event.other_satellite).first()
        )
        is_held = assessment.on_held_orbit and assessment.ephemeris is not None
        second = _ours(second, found.solution if found and not is_held else None, assessment, 1)
    elif assessment.source == Assessment.Source.TLE:
        second = _from_tle(second, event, assessment)
    ephemeris = assessment.ephemeris
    return [_ours(first, ephemeris.solution if ephemeris else None, assessment, 0), second]


def _ours(one: Tracked, solution: Solution | None, assessment: Assessment, side: int) -> Tracked:
    if solution is None:
        origin = "Our held orbit" if assessment.on_held_orbit else "Our orbit"
        return replace(one, origin=origin, tracking=Tracking())
    used, is_fit = solution.details.get("used"), solution.source == Solution.Source.FIT
    tracking = Tracking(
        observations_used=used,
        observations_available=used and used + solution.details.get("rejected", 0),
        last_observation_until_tt_s=solution.epoch_tt_s if is_fit else None,
        span_days=solution.details.get("span_days"),
    )
    origin, rms_m = f"Our {solution.origin}", solution.details.get("residual_rms_m")
    one = replace(one, origin=origin, tracking=tracking, residual_rms_m=rms_m)
    return _with_dissipation(one, solution.epoch_tt_s, assessment, side)


def _from_tle(one: Tracked, event: Event, assessment: Assessment) -> Tracked:
    sets = OutsideElements.objects.filter(catalog_number=event.other_number or 0)
    tracks = [found.track for found in nearest_tles(sets, assessment.as_of)]
    if not tracks or not isinstance(track := tracks[0], TleTrack):
        return replace(one, origin="TLE")
    one = replace(
        one,
        origin=f"TLE of {track.elements.epoch:%m-%d %H:%M}",
        sensitivity_rtn_m=tle_sensitivity_rtn_m(track, assessment.encounter.tt_s),
    )
    return _with_dissipation(one, track.elements.epoch_tt_s, assessment, 1)


def _with_dissipation(
    one: Tracked, epoch_tt_s: float, assessment: Assessment, side: int
) -> Tracked:
    """A steady drag acceleration a gains 1.5 a t squared, and takes a v from each kilogram."""
    encounter = assessment.encounter
    age_s, ahead_m = encounter.tt_s - epoch_tt_s, one.sensitivity_rtn_m[1]
    if age_s < _LEAST_AGE_S or np.isnan(ahead_m):
        return one
    speed_m_s = np.linalg.norm(encounter.states_eme2000[side, 3:])
    tracking = replace(
        one.tracking, energy_dissipation_w_kg=float(ahead_m / (1.5 * age_s**2) * speed_m_s)
    )
    return replace(one, tracking=tracking, is_dissipation_derived=True)
