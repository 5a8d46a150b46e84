"""The queue of events, and the state of screening."""

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from conjunctions.analysis.screening import Volume
from conjunctions.intake import feeds
from conjunctions.models import (
    CandidateCdm,
    Feed,
    OutsideEphemeris,
    RequestedScreening,
    StarlinkRequest,
)
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.screening.part_results import gaps_of
from conjunctions.triage.actions import possible_owners
from conjunctions.triage.desk import MOST_PAST, Desk, View
from conjunctions.triage.filters import Filters, ordered
from conjunctions.triage.forms import SNOOZE_HOURS, USUAL_SNOOZE_HOURS, QueueForm
from conjunctions.triage.rows import rows_of, shown_rows
from odcore.web.http import page_of
from odcore.web.roles import Role, requires

responders = requires(Role.RESPONDER)
_ROWS_A_PAGE = 50


@responders
@require_safe
def queue(request: HttpRequest) -> HttpResponse:
    desk, owners, shown = Desk(timezone.now()), possible_owners(), request.GET.get("show", "")
    form, view = QueueForm(request.GET, owners), View.named(shown)
    filters, sort = form.filters, form.order
    chosen = filters.events(desk)
    events = ordered(chosen.filter(desk.holding(view)), sort, view == View.PAST)
    if view == View.PAST:
        # The past grows without end, so the database pages it, and it is not grouped.
        page = page_of(request, events.values_list("pk", flat=True), _ROWS_A_PAGE)
        rows = rows_of(desk, events.filter(pk__in=list(page)), None, is_grouped=False)
    else:
        page = page_of(request, rows_of(desk, events, sort, not filters.pair), _ROWS_A_PAGE)
        rows = list(page)
    (screening, warnings), counts = coverage_warnings(desk.now), desk.counts(chosen)
    context = {
        "rows": shown_rows(desk, rows),
        "page": page,
        "view": view,
        "counts": counts,
        "most_past": MOST_PAST,
        "form": form,
        "filters": filters,
        "is_filtered": filters != Filters(),
        "hidden_count": len(desk.listed) - counts[View.FIRST],
        "owners": owners,
        "snooze_hours": SNOOZE_HOURS,
        "usual_snooze_hours": USUAL_SNOOZE_HOURS,
        "screening": screening,
        "coverage": warnings,
        "failing_feeds": Feed.objects.exclude(problem="").defer("cursor", "tally"),
    }
    return render(request, "conjunctions/queue.html", context)


@responders
@require_safe
def screening(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    latest, warnings = coverage_warnings(now)
    context = {
        "screening": latest,
        "coverage": warnings,
        "volume": Volume(*latest.volume_m) if latest else None,
        "page": page_of(request, gaps_of(latest)[0] if latest else [], 50),
        "feeds": [(one, one.lateness(now)) for one in feeds.shown_feeds()],
        "starlink_budget": settings.DOVECOTE_STARLINK_REQUESTS_A_DAY,
        "starlink_requests": StarlinkRequest.count_in_day(now),
        "is_offline": settings.DOVECOTE_OFFLINE,
        "unclaimed": CandidateCdm.latest_for("", after=now)[:20],
        "ephemerides": OutsideEphemeris.newest()
        .filter(stop__gt=now)
        .defer("packed")
        .order_by("-id")[:20],
        "requested_screenings": RequestedScreening.objects.select_related("token").order_by("-id")[
            :10
        ],
    }
    return render(request, "conjunctions/screening.html", context)


@responders
@require_POST
def resume(request: HttpRequest) -> HttpResponse:
    feeds.resume_feeds()
    messages.success(request, "The provider will be asked again when its rules allow.")
    return redirect("screening")
