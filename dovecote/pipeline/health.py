from datetime import datetime

from django.conf import settings
from django.db import Error
from django.urls import reverse

from conjunctions.models import Event
from conjunctions.screening.coverage import screening_is_overdue
from dovecote.models import Cycle
from dovecote.pipeline.clock_steps import clock_is_behind
from ephemerides.models import Publication
from ephemerides.publication.trust import fault_sentences, fleet_trust
from odcore.models import Topic
from odcore.models.stored_secrets import missing_key_problem
from odcore.runtime.alerts import raise_alert
from odcore.templatetags.quantities import duration


def health_problems(now: datetime) -> list[str]:
    try:
        publication = Publication.current()
    except Error:
        return ["The database does not answer."]
    if publication is None:
        return ["Nothing has been published yet."]
    if publication.as_of > now and not publication.is_fresh(now):
        lead = " ".join(duration(publication.as_of - now).split())
        return [
            f"The latest publication is dated {lead} in the future, so a clock is or was wrong."
        ]
    if not publication.is_fresh(now):
        age = " ".join(duration(now - publication.as_of).split())
        return [f"The latest publication is stale: it is {age} old."]
    return []


def is_being_set_up(now: datetime) -> bool:
    """Returns whether it is still normal that nothing has been published or screened.

    That ends with the first publication, with the first conjunction that a CDM reports, or when
    the first publication is overdue.
    """
    if Publication.objects.exists() or Event.objects.exists():
        return False
    first = _first_cycle()
    return first is None or now - first.started_at <= settings.DOVECOTE_STALE_PUBLICATION


def health_warnings(now: datetime) -> list[str]:
    """Returns problems that can exist while the catalog is fresh. They fail no health check."""
    # Anyone can read this, so it does not say which secrets are affected.
    warnings = ["An encryption key is missing."] if missing_key_problem() else []
    if (publication := Publication.current()) is None:
        return warnings
    warnings += fault_sentences(fleet_trust(publication, now))
    if screening_is_overdue(now):
        warnings.append("The latest publication has not been screened.")
    return warnings


def alert_if_missed(now: datetime) -> None:
    """Alerts staff once for each publication that was not followed by another in time."""
    publication = Publication.current()
    if publication:
        # An amendment brings nothing newer, so it does not start the clock again.
        since = Publication.objects.filter(as_of=publication.as_of).earliest("pk").created_at
    elif first := _first_cycle():
        since = first.started_at
    else:
        return
    is_fresh = publication and publication.is_fresh(now)
    # A clock that was ahead has its own alert, from the cycle that recovers.
    waited = abs(now - since) if clock_is_behind(now) else now - since
    if not is_fresh and waited > settings.DOVECOTE_STALE_PUBLICATION:
        key, text = f"missed after {since}", " ".join(health_problems(now))
        raise_alert(Topic.SITE, key, "A publication was missed", text, reverse("staff"), now)


def _first_cycle() -> Cycle | None:
    """A cycle that had no satellites does not count."""
    return Cycle.objects.filter(jobs__isnull=False).order_by("pk").first()
