"""Which objects of the outside catalog, and of a CDM, are really our own satellites.

A catalog number alone proves nothing, because tracking agencies mix up neighbours.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from conjunctions.analysis.same_object import follows
from conjunctions.analysis.tracks import TableTrack, TleTrack, Track
from conjunctions.catalog.outside_orbits import nearest_tles
from ephemerides.models import Entry, Ephemeris, Publication
from ephemerides.publication.trust import fleet_trust
from odcore.astro.constants import Floats
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.models import Identification, OutsideElements, Satellite

# If our orbit is further than this from the issuer's, the two may be of different satellites.
DISAGREEMENT_M = 100e3
# A low orbit turns a radian in about this time, which turns a velocity error into a length.
_RADIAN_S = 900.0


@dataclass(frozen=True)
class OwnTles:
    """The catalog numbers that screening leaves out, because their TLEs are of our satellites."""

    numbers: set[int]
    # No published satellite has these numbers. Each maps to the hardware id assumed for it.
    unconfirmed: dict[int, str]


def own_tles(publication: Publication, start: datetime) -> OwnTles:
    """Each satellite has at most one TLE, which must follow it. Its own number is tried first."""
    trusts = [one for one in fleet_trust(publication, start) if one.entry.ephemeris]
    matches = dict(
        Identification.objects.filter(ambiguous=False, number__isnull=False).values_list(
            "satellite", "number"
        )
    )
    ours = {one.entry.norad_id for one in trusts if one.entry.norad_id}
    rows = OutsideElements.objects.filter(catalog_number__in={*ours, *matches.values()})
    tles = {one.number: one.track for one in nearest_tles(rows, start)}
    found = OwnTles(set(), {})
    for trust in trusts:
        entry = trust.entry
        number, match = entry.norad_id, matches.get(entry.satellite_id)
        # If our orbit may be wrong, the satellite's TLE may be correct and yet far from it.
        is_unsure = bool(trust.faults) and match in (None, number)
        if number in tles and _is_of(tles[number], entry.ephemeris, start, is_unsure):
            found.numbers.add(number)
            continue
        if number and number not in tles:
            found.numbers.add(number)
        # A TLE under an outside number may be a neighbour, so it replaces only a TLE proved wrong.
        may_be_ours = match in ours or number is None or number in tles
        if match in tles and may_be_ours and _is_of(tles[match], entry.ephemeris, start):
            found.numbers.add(match)
            if match not in ours:
                found.unconfirmed[match] = entry.hardware_id
    return found


def satellites_in(message: ConjunctionMessage, states_eme2000: Floats) -> list[Satellite | None]:
    """Returns our satellite for each object of the message, or None for an outside object.

    Where identification contradicts a number, our published orbits decide.
    """
    named = [_named(party) for party in message.parties]
    found, misses_m = list(named), [np.inf, np.inf]
    for place, (party, state) in enumerate(zip(message.parties, states_eme2000, strict=True)):
        holder = named[place]
        misses_m[place] = _miss_m(holder, message.tca_tt_s, state)
        match = Identification.objects.filter(number=party.number or 0, ambiguous=False).first()
        if match and match.satellite != holder:
            miss_m = _miss_m(match.satellite, message.tca_tt_s, state)
            if miss_m < min(misses_m[place], 2 * DISAGREEMENT_M):
                found[place], misses_m[place] = match.satellite, miss_m
    if found[0] == found[1] and found != named:
        found[int(np.argmax(misses_m))] = None
    return found


def _is_of(
    tle: Track, ephemeris: Ephemeris | None, start: datetime, any_phase: bool = False
) -> bool:
    """The fitted TLE is quick to try. The ephemeris decides if SGP4 follows our orbit poorly."""
    assert ephemeris is not None
    tt_s = tt_from_datetime(start)
    return follows(TleTrack(ephemeris.elements), tle, tt_s, any_phase) or follows(
        TableTrack(ephemeris.orbit(covariances=False)), tle, tt_s
    )


def _named(party: Party) -> Satellite | None:
    """A COSPAR id counts only where it cannot contradict a catalog number."""
    found = Satellite.objects.filter(norad_id=party.number or 0).first()
    if found is None and party.cospar_id:
        same = Satellite.objects.filter(cospar_id=party.cospar_id)
        found = (same.filter(norad_id=None) if party.number else same).first()
    return found


def _miss_m(satellite: Satellite | None, tt_s: float, state_eme2000: Floats) -> float:
    """Returns a state's distance from the published orbit, or infinity if there is none."""
    entry = Entry.public_now().filter(satellite=satellite).first() if satellite else None
    if not entry or not entry.ephemeris:
        return np.inf
    [ours] = entry.ephemeris.orbit(covariances=False).states_where_known(np.array([tt_s]))
    miss_m = np.linalg.norm((ours - state_eme2000) * np.repeat([1, _RADIAN_S], 3))
    return float(np.nan_to_num(miss_m, nan=np.inf))
