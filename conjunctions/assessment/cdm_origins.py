"""Which trajectories a CDM was made from: a candidate, or an orbit that we have since replaced."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from django.db.models.functions import Upper

from conjunctions.models import Cdm
from ephemerides.models import SentOrbit
from odcore.formats.cdm import ConjunctionMessage, Party
from odcore.models import Satellite

# In the name of a file for Space-Track, this word follows the day and time of a what-if. Operators
# shorten the word, and a CDM may leave out the beginning of the name.
_SPECIAL = re.compile(r"_\d{7}_spec(ial)?(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Arrival:
    """A message, with what its service said of it apart from its text."""

    message: ConjunctionMessage
    trajectory_ids: tuple[str, ...] = ()
    # The service says that one of the two trajectories is a candidate.
    is_of_candidate: bool = False


@dataclass(frozen=True)
class Origin:
    # This is the place in the message of our satellite whose trajectory is a candidate, if any is.
    candidate_place: int | None
    # The reference names the candidate's plan, if that is known.
    reference: str
    our_names: list[str]
    other_is_candidate: bool

    @property
    def is_our_candidate(self) -> bool:
        return self.candidate_place is not None


class Origins:
    """Looks up the orbits that we sent. One instance looks up each name only once."""

    def __init__(self) -> None:
        self._rows: dict[str, SentOrbit | None] = {}
        self._superseded: dict[int, str] = {}

    def rule_out_foreign(self, trajectory_ids: Collection[str]) -> None:
        """Most ids are of other operators' trajectories, and one query finds all of those."""
        rows = SentOrbit.objects.annotate(remote=Upper("remote_id"))
        rows = rows.filter(remote__in={one.upper() for one in trajectory_ids})
        ours = set(rows.values_list("remote", flat=True))
        self._rows |= {one: None for one in trajectory_ids if one.upper() not in ours}

    def rows_behind(self, names: Sequence[str]) -> list[SentOrbit]:
        for name in names:
            if name not in self._rows:
                # A CDM from Space-Track may leave out the first field of a file's name.
                self._rows[name] = SentOrbit.behind([name, f"MEME_{name}"])
        return list(dict.fromkeys(filter(None, (self._rows[name] for name in names))))

    def satellite_behind(self, party: Party) -> int | None:
        """Returns the key of the satellite whose orbit we sent under this object's names."""
        return next((row.satellite_id for row in self.rows_behind(party.ephemeris_names)), None)

    def may_be_candidate(self, arrival: Arrival) -> bool:
        """Returns whether the service's own marks may show the message to be of a candidate."""
        rows = self.rows_behind(arrival.trajectory_ids)
        return arrival.is_of_candidate or any(row.candidate_for for row in rows)

    def of(self, arrival: Arrival, found: Sequence[Satellite | None]) -> Origin:
        """`found` has our satellite for each object of the message. At least one must be ours."""
        parties, by_id = arrival.message.parties, self.rows_behind(arrival.trajectory_ids)
        keys = {place: one.pk for place, one in enumerate(found) if one}
        rows = {place: self.rows_behind(parties[place].ephemeris_names) for place in keys}
        for row in by_id:
            rows[next((at for at in keys if keys[at] == row.satellite_id), min(keys))].append(row)
        names = [name for place in keys for name in parties[place].ephemeris_names]
        names += [one for one in arrival.trajectory_ids if self._rows[one] and one not in names]

        for place in keys:
            if reference := next(filter(None, (row.candidate_for for row in rows[place])), ""):
                return Origin(place, reference, names, False)
        for place in keys:
            if _is_named_as_candidate(parties[place]):
                return Origin(place, "", names, False)
        others = [one for place, one in enumerate(parties) if place not in keys]
        if any(map(_is_named_as_candidate, others)):
            return Origin(None, "", names, True)
        if not arrival.is_of_candidate:
            return Origin(None, "", names, False)
        # The candidate is the other operator's only if we know our orbit as an operational one.
        unknown = [place for place in keys if not rows[place]]
        return Origin(min(unknown, default=None), "", names, not unknown)

    def superseded(self, cdm: Cdm) -> str:
        """Returns sentences if the message was made from an orbit of ours that is out of date."""
        rows = self.rows_behind(cdm.our_ephemeris_names)
        for row in rows:
            if row.pk not in self._superseded:
                self._superseded[row.pk] = row.superseded_by()
        return " ".join(
            f"The CDM was made from our ephemeris of {row.satellite.display_name} that was sent at "
            f"{row.sent_at:%Y-%m-%d %H:%M} UTC. {self._superseded[row.pk]}"
            for row in rows
            if self._superseded[row.pk]
        )


def _is_named_as_candidate(party: Party) -> bool:
    names = party.ephemeris_names
    return any(SentOrbit.looks_like_candidate(name) or _SPECIAL.search(name) for name in names)
