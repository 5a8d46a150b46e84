from datetime import datetime

from django.conf import settings
from django.db import Error
from django.urls import reverse

from dovecote.models import Cycle
from ephemerides.models import Publication
from odcore.alerts import raise_alert
from odcore.models import Topic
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


def alert_if_missed(now: datetime) -> None:
    """Once for each publication that has had no successor in time."""
    publication = Publication.current()
    if publication:
        # An amendment brings nothing newer, so it does not start the clock again.
        since = Publication.objects.filter(as_of=publication.as_of).earliest("pk").created_at
    elif first := Cycle.objects.filter(jobs__isnull=False).order_by("pk").first():
        since = first.started_at
    else:
        return
    is_fresh = publication and publication.is_fresh(now)
    if not is_fresh and now - since > settings.DOVECOTE_STALE_PUBLICATION:
        key, text = f"missed after {since}", " ".join(health_problems(now))
        raise_alert(Topic.SITE, key, "A publication was missed", text, reverse("staff"), now)
