"""What is known of an outside object, from staff, the SATCAT, the operators' list and CDMs."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from conjunctions.analysis.hard_body import FROM_RADAR, FROM_TYPE, SET_BY_STAFF, Size, assumed_size
from conjunctions.models import CatalogObject, Cdm, Operator, OutsideEphemeris
from odcore.astro.body_size import hard_body_radius_m
from odcore.models import Satellite

# Radar sees a fragment of about its wavelength as smaller than it is.
_LEAST_RADIUS_M = 0.1


@dataclass(frozen=True)
class Profile:
    object_type: str
    cospar_id: str
    active: bool | None
    manoeuvrable: bool | None
    radius_m: float
    radius_source: str
    operator: str
    email: str
    phone: str

    @property
    def size(self) -> Size:
        return Size(self.radius_m, self.radius_source)

    @property
    def can_dodge(self) -> bool:
        return bool(self.manoeuvrable) and self.active is not False


def own_radius_m(satellite: Satellite) -> float:
    return hard_body_radius_m(satellite.shape)


def own_size(satellite: Satellite) -> Size:
    return Size(own_radius_m(satellite), "from its design")


class Profiles:
    """The profiles of some catalog numbers, which take four queries together."""

    def __init__(self, numbers: Collection[int]) -> None:
        self._known = CatalogObject.objects.in_bulk(list(numbers))
        self._operators = list(Operator.objects.all())
        latest = Cdm.objects.filter(other_number__in=numbers).order_by("other_number", "-created")
        rows = latest.distinct("other_number").values_list("other_number", "created", "other_facts")
        self._facts = {number: (created, facts) for number, created, facts in rows}
        stated = OutsideEphemeris.newest().filter(number__in=numbers)
        self._radii_m = dict(stated.values_list("number", "radius_m"))

    def learn(self, cdm: Cdm) -> None:
        """Takes the facts of a message that was not stored yet, if it is its object's latest."""
        known = self._facts.get(cdm.other_number)
        if known is None or cdm.created >= known[0]:
            self._facts[cdm.other_number] = cdm.created, cdm.other_facts

    def of(self, number: int, name: str) -> Profile:
        row = self._known.get(number) or CatalogObject(number)
        facts = self._facts[number][1] if number in self._facts else {}
        return _profile(row, name, facts, self._operators, self._radii_m.get(number))

    def of_other(self, cdm: Cdm, name: str) -> Profile:
        """Returns the profile of a message's other object, which may have no number."""
        if cdm.other_number is None:
            return _profile(CatalogObject(0), name, cdm.other_facts, self._operators)
        return self.of(cdm.other_number, name)


def profiles_of(names: Mapping[int, str]) -> dict[int, Profile]:
    """`names` maps catalog numbers to object names."""
    profiles = Profiles(list(names))
    return {number: profiles.of(number, name) for number, name in names.items()}


def profiles_from(described: Sequence[tuple[str, Mapping[str, Any]]]) -> list[Profile]:
    """Returns profiles of objects with no catalog number, from their names and CDMs."""
    operators = list(Operator.objects.all())
    return [_profile(CatalogObject(0), name, facts, operators) for name, facts in described]


def _profile(
    row: CatalogObject,
    name: str,
    facts: Mapping[str, Any],
    operators: list[Operator],
    stated_radius_m: float | None = None,
) -> Profile:
    name = (row.name or name).upper()
    by_name = "DEBRIS" if "DEB" in name.split() else "ROCKET BODY" if "R/B" in name else ""
    kind = row.object_type or facts.get("object_type") or by_name
    operator = _operator_of(
        row.number, "" if kind in ("DEBRIS", "ROCKET BODY") else name, operators
    )
    from_rcs_m = None
    if row.rcs_m2:
        from_rcs_m = max(math.sqrt(abs(row.rcs_m2) / math.pi), _LEAST_RADIUS_M)
    radii_m = {
        SET_BY_STAFF: row.radius_m,
        "from its operator's ephemeris": stated_radius_m,
        "from its latest CDM": facts.get("radius_m"),
        FROM_RADAR: from_rcs_m if kind == "DEBRIS" else None,
        FROM_TYPE: assumed_size(kind).radius_m,
    }
    source, radius_m = next((source, size) for source, size in radii_m.items() if size)
    says = (row.manoeuvrable, facts.get("manoeuvrable"), operator.manoeuvrable)
    return Profile(
        kind,
        row.cospar_id or facts.get("cospar_id", ""),
        # If staff say that the object can manoeuvre, it is active, whatever the SATCAT says.
        True if row.manoeuvrable else row.active,
        next((answer for answer in says if answer is not None), None),
        radius_m,
        source,
        operator.name or facts.get("operator", ""),
        operator.email or facts.get("email", ""),
        operator.phone or facts.get("phone", ""),
    )


def _operator_of(number: int, name: str, operators: list[Operator]) -> Operator:
    """Finds an object's operator by catalog number, or else by the longest prefix of its name."""
    claims = [
        (math.inf if text.isdecimal() else len(text), one)
        for one in operators
        for text in one.object_names
        if (text.lstrip("0") == str(number) if text.isdecimal() else name.startswith(text))
    ]
    return max(claims, key=lambda claim: claim[0], default=(0, Operator()))[1]
