"""A CDM's hard body, and its assessment with our own orbit in place of the issuer's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from conjunctions.analysis.displacement import substituted, swapped, with_our_orbit
from conjunctions.analysis.hard_body import HardBody, hard_body_of
from conjunctions.analysis.risk import each_at_closest
from conjunctions.assessment.exposure import Case, assessments_of
from conjunctions.assessment.own_orbits import OwnOrbit, orbits_to_screen
from conjunctions.catalog.identity import DISAGREEMENT_M
from conjunctions.catalog.profiles import Profiles, own_size
from conjunctions.models import Assessment, Cdm
from ephemerides.models import Publication
from odcore.astro.tabulated import TabulatedOrbit
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.cdm import ConjunctionMessage
from odcore.models import Satellite


def hard_body_in(
    message: ConjunctionMessage,
    cdm: Cdm,
    satellites: tuple[Satellite, Satellite | None],
    profiles: Profiles,
) -> HardBody:
    """Our satellite must be the first object of the message."""
    ours, other = satellites
    size = own_size(other) if other else profiles.of_other(cdm, message.parties[1].name).size
    return hard_body_of(message, own_size(ours), size)


def with_ours(satellite: Satellite, issued: Sequence[Case]) -> list[Assessment]:
    """Assesses each message with our published orbit, and then with any newer one that is held."""
    if (publication := Publication.current()) is None:
        return []
    published = publication.ephemerides.filter(solution__satellite=satellite)
    return [one for ours in orbits_to_screen(published) for one in _with(ours, issued, publication)]


def _with(ours: OwnOrbit, issued: Sequence[Case], publication: Publication) -> list[Assessment]:
    @lru_cache(maxsize=4)
    def orbit_of(other: Satellite) -> TabulatedOrbit | None:
        ephemeris = publication.ephemerides.filter(solution__satellite=other).first()
        return ephemeris.orbit() if ephemeris else None

    orbit, cases = ours.with_covariances(), []
    covered = [(case, one) for case in issued if (one := substituted(case.encounter, orbit))]
    closest = each_at_closest([one for _, one in covered])
    for (case, _), encounter in zip(covered, closest, strict=True):
        if case.satellites[1] and (second := orbit_of(case.satellites[1])):
            both = with_our_orbit(swapped(encounter), second)
            encounter = swapped(both) if both else encounter
        fields = case.fields | {
            "source": Assessment.Source.CDM_WITH_OURS,
            "as_of": max(case.fields["as_of"], publication.as_of),
            "ephemeris": ours.ephemeris,
            "on_held_orbit": ours.is_held,
            "our_estimates": ours.estimates,
        }
        cases.append(replace(case, encounter=encounter, fields=fields))
    made = assessments_of(cases)
    for assessment, (case, moved) in zip(made, covered, strict=True):
        theirs = case.encounter
        gap_m = np.linalg.norm((moved.states_eme2000 - theirs.states_eme2000)[0, :3])
        if gap_m > DISAGREEMENT_M:
            assessment.notes.append(
                f"Our orbit is {gap_m / 1e3:,.0f} km from the issuer's. Check the catalog "
                "number, unless drag windows that the issuer does not know of explain it."
            )
            # The assessment stays with its message's event, however far the approach moves.
            assessment.tca = datetime_from_tt(theirs.tt_s)
    return made
