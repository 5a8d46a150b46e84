"""Everything that is known and was decided about one event, on a page for printing."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_safe

from conjunctions.models import Event
from conjunctions.response.standing import comparison_of, standings_of
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.triage.history import assessments_of, turning_points
from conjunctions.views.evidence import evidence_context
from conjunctions.views.queue import responders
from odcore.models import AuditEntry


@responders
@require_safe
def report(request: HttpRequest, event_id: int) -> HttpResponse:
    event, now = get_object_or_404(Event, pk=event_id), timezone.now()
    [standing], history = standings_of([event], now), list(assessments_of(event))
    context = {
        "event": event,
        "standing": standing,
        "latest": event.governing,
        "coverage": coverage_warnings(now)[1] if event.tca > now else None,
        **evidence_context(event, now),
        "history": turning_points(history),
        "history_count": len(history),
        "comparison": getattr(event, "comparison", None),
        "options": list(found.options.values()) if (found := comparison_of(event)) else [],
        "target_pc": settings.DOVECOTE_TARGET_PC,
        "plans": sorted(event.plans.all(), key=lambda one: one.pk),
        "sent": sorted(event.messages.all(), key=lambda one: one.pk),
        "trail": AuditEntry.about(event).order_by("pk"),
    }
    return render(request, "conjunctions/report.html", context)
