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
from odcore.astro.tabulated import TabulatedOrbit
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


class FleetIdentifier:
    """Finds our satellites in CDMs. One identifier reads the fleet and each orbit only once."""

    def __init__(self) -> None:
        self._satellites = list(Satellite.objects.select_related("design"))
        self.by_key = {one.pk: one for one in self._satellites}
        self._by_number = {one.norad_id: one for one in self._satellites if one.norad_id}
        matches = Identification.objects.filter(ambiguous=False, number__isnull=False)
        self._matches = dict(matches.order_by("-pk").values_list("number", "satellite"))
        self._orbits: dict[int, TabulatedOrbit | None] = {}

    def satellites_in(
        self, message: ConjunctionMessage, states_eme2000: Floats
    ) -> list[Satellite | None]:
        """Returns our satellite for each object of the message, or None for an outside object.

        Where identification contradicts a number, our published orbits decide.
        """

        def miss_m(satellite: Satellite | None, place: int) -> float:
            return self._miss_m(satellite, message.tca_tt_s, states_eme2000[place])

        named = [self._named(party) for party in message.parties]
        found = list(named)
        for place, (party, holder) in enumerate(zip(message.parties, named, strict=True)):
            match = self.by_key.get(self._matches.get(party.number, 0))
            if match in (None, holder):
                continue
            if miss_m(match, place) < min(miss_m(holder, place), 2 * DISAGREEMENT_M):
                found[place] = match
        if found[0] == found[1] and found != named:
            found[int(np.argmax([miss_m(found[0], 0), miss_m(found[1], 1)]))] = None
        return found

    def place_of(
        self, satellite: Satellite, message: ConjunctionMessage, states_eme2000: Floats
    ) -> int | None:
        """Returns which object follows the satellite's orbit. One with no number comes first."""
        near = [
            (party.number is not None, miss_m, place)
            for place, party in enumerate(message.parties)
            if (miss_m := self._miss_m(satellite, message.tca_tt_s, states_eme2000[place]))
            < 2 * DISAGREEMENT_M
        ]
        return min(near)[2] if near else None

    def _named(self, party: Party) -> Satellite | None:
        """A COSPAR id counts only where it cannot contradict a catalog number."""
        found = self._by_number.get(party.number or 0)
        if found is None and party.cospar_id:
            same = (one for one in self._satellites if one.cospar_id == party.cospar_id)
            found = next((one for one in same if not (party.number and one.norad_id)), None)
        return found

    def _miss_m(self, satellite: Satellite | None, tt_s: float, state_eme2000: Floats) -> float:
        """Returns a state's distance from the published orbit, or infinity if there is none."""
        if satellite and satellite.pk not in self._orbits:
            entry = Entry.public_now().filter(satellite=satellite).first()
            ephemeris = entry.ephemeris if entry else None
            self._orbits[satellite.pk] = ephemeris.orbit(covariances=False) if ephemeris else None
        if not satellite or not (orbit := self._orbits[satellite.pk]):
            return np.inf
        [ours] = orbit.states_where_known(np.array([tt_s]))
        miss_m = np.linalg.norm((ours - state_eme2000) * np.repeat([1, _RADIAN_S], 3))
        return float(np.nan_to_num(miss_m, nan=np.inf))


def _is_of(
    tle: Track, ephemeris: Ephemeris | None, start: datetime, any_phase: bool = False
) -> bool:
    """The fitted TLE is quick to try. The ephemeris decides if SGP4 follows our orbit poorly.

    A fitted TLE depends on the coming windows. Approving a plan must not turn our own TLE into a
    stranger, so those that were fitted to the same orbit before an amendment count too.
    """
    assert ephemeris is not None
    tt_s = tt_from_datetime(start)
    earlier = Ephemeris.objects.filter(
        solution=ephemeris.solution_id, start=ephemeris.start, pk__lt=ephemeris.pk
    )
    return (
        follows(TleTrack(ephemeris.elements), tle, tt_s, any_phase)
        or follows(TableTrack(ephemeris.orbit(covariances=False)), tle, tt_s)
        or any(follows(TleTrack(one.elements), tle, tt_s, any_phase) for one in earlier)
    )
