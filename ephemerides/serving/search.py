from django.db.models import Q, QuerySet

from ephemerides.serving.numbers import number_in
from odcore.models import Satellite


def matching(query: str, flock_path: str = "flock") -> Q:
    """Matches satellites or entries by any part of a name or id, or by a whole catalog number."""
    query = " ".join(query.replace("\0", "").split())
    found = Q()
    for field in ("hardware_id", "name", "cospar_id", f"{flock_path}__name"):
        found |= Q(**{f"{field}__icontains": query})
    number = number_in(query)
    return found | Q(norad_id=number) if number else found


def identified_by(satellites: QuerySet[Satellite], text: str) -> list[Satellite]:
    """The hardware id is tried first, because it may look like a catalog number."""
    text = " ".join(text.replace("\0", " ").split())
    number = number_in(text) or 0
    for wanted in (
        Q(hardware_id__iexact=text),
        Q(norad_id=number) | Q(cospar_id__iexact=text),
        Q(name__iexact=text),
        Q(placeholder_number=number),
    ):
        if text and (found := list(satellites.filter(wanted))):
            return found
    return []
