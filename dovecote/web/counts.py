"""The counts in the staff navigation, which every page shows."""

from datetime import datetime

from django.core.cache import cache

from conjunctions.triage.desk import Desk
from dovecote.web.agenda import plans_to_approve
from ephemerides.publication.gate import awaiting_staff
from odcore.models import AuditEntry

_KEPT_S = 20


def navigation_counts(now: datetime) -> dict[str, int]:
    """Takes one query while the counts are kept.

    Every decision and every change of level is audited, so a new audit entry ends the keeping.
    """
    stamp = AuditEntry.objects.values_list("pk", flat=True).first(), now.timestamp() // _KEPT_S
    kept_stamp, counts = cache.get("navigation-counts", (None, {}))
    if kept_stamp != stamp:
        counts = {
            "events": len(Desk(now).listed),
            "plans": len(plans_to_approve(now)),
            "held": awaiting_staff().count(),
        }
        cache.set("navigation-counts", (stamp, counts))
    return counts
