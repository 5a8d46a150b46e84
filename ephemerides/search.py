from django.db.models import Q

from odcore.formats.identity import catalog_number_of


def matching(query: str, flock_path: str = "flock") -> Q:
    """Satellites, or entries, by any part of a name or id, or by a whole catalog number."""
    query = " ".join(query.replace("\0", "").split())
    found = Q()
    for field in ("hardware_id", "name", "cospar_id", f"{flock_path}__name"):
        found |= Q(**{f"{field}__icontains": query})
    number = catalog_number_of(query)
    return found | Q(norad_id=number) if number else found
