from datetime import datetime

from django.db import Error

from ephemerides.models import Publication
from odcore.templatetags.quantities import duration


def health_problems(now: datetime) -> list[str]:
    try:
        publication = Publication.current()
    except Error:
        return ["The database does not answer."]
    if publication is None:
        return ["Nothing has been published yet."]
    if not publication.is_fresh(now):
        age = " ".join(duration(now - publication.as_of).split())
        return [f"The latest publication is stale: it is {age} old."]
    return []
