"""Finding objects in the outside catalog, by catalog numbers or by a part of the name."""

import re
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Q

from conjunctions.models import CatalogObject
from dovecote.setup.errors import ChangeError
from dovecote.setup.rows import refusal_of
from odcore.formats.satellites import read_list_of_numbers
from odcore.formats.text import Document, InputError
from odcore.models import OutsideElements, Satellite

MOST_FOUND = 500
_NUMBERS = re.compile(r"[\d\s,;]*\d[\d\s,;]*", re.ASCII)


@dataclass(frozen=True)
class Found:
    number: int
    name: str
    cospar_id: str
    # The epoch is that of the newest TLE.
    epoch: datetime | None
    object_type: str
    decayed: bool
    ours: Satellite | None

    @property
    def caution(self) -> str:
        """Returns why this object may not be the one that was meant, or a blank text."""
        if self.decayed:
            return "The catalog says that this object has re-entered."
        if self.object_type in ("DEBRIS", "ROCKET BODY"):
            return f"The catalog lists this object as {self.object_type.lower()}."
        if self.epoch is None:
            return "The site has no TLE of this object, and cannot publish it until one arrives."
        return ""


def is_numbers(query: str) -> bool:
    return bool(_NUMBERS.fullmatch(query))


def search(query: str) -> list[Found]:
    """Returns at most one more than MOST_FOUND. A number is returned even if no catalog has it."""
    if is_numbers(query):
        return describe(numbers_in(query)[: MOST_FOUND + 1])
    if len(query) < 2:
        raise ChangeError("Give catalog numbers, or at least two letters of a name.")
    wanted = Q(name__icontains=query) | Q(cospar_id__istartswith=query)
    tracked = OutsideElements.objects.filter(wanted).values_list("catalog_number", flat=True)
    listed = CatalogObject.objects.filter(wanted, decayed=False).values_list("number", flat=True)
    return describe(sorted(tracked.union(listed))[: MOST_FOUND + 1])


def numbers_in(text: str) -> list[int]:
    words = dict.fromkeys(word.lstrip("0") or "0" for word in re.split(r"[\s,;]+", text) if word)
    if not words:
        return []
    try:
        table = read_list_of_numbers(
            Document("", "\n".join(["norad_id,name", *(f"{one}," for one in words)]))
        )
    except InputError as error:
        raise refusal_of(error) from None
    return [int(row.values["norad_id"] or 0) for row in table.rows]


def describe(numbers: list[int]) -> list[Found]:
    rows = OutsideElements.objects.filter(catalog_number__in=numbers)
    newest = {
        one.catalog_number: one
        for one in rows.order_by("catalog_number", "-epoch").distinct("catalog_number")
    }
    listed = CatalogObject.objects.in_bulk(numbers)
    ours = {one.norad_id: one for one in Satellite.objects.filter(norad_id__in=numbers)}
    found = []
    for number in numbers:
        tle, row = newest.get(number), listed.get(number, CatalogObject())
        found.append(
            Found(
                number,
                (tle and tle.name) or row.name,
                (tle and tle.cospar_id) or row.cospar_id,
                tle.epoch if tle else None,
                row.object_type,
                row.decayed,
                ours.get(number),
            )
        )
    return found
