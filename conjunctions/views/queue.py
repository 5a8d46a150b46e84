"""The events that need attention, most urgent first, and the state of screening."""

from django.contrib import messages
from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from conjunctions.analysis.screening import Volume
from conjunctions.intake import feeds
from conjunctions.models import (
    Event,
    Feed,
    Level,
    OutsideEphemeris,
    RequestedScreening,
    SentMessage,
)
from conjunctions.response.attitudes import outdated
from conjunctions.response.policy import profiles_by_event, response_to
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.screening.runs import gaps_of
from odcore.web.http import page_of
from odcore.web.roles import Role, requires

responders = requires(Role.RESPONDER)


@responders
@require_safe
def queue(request: HttpRequest) -> HttpResponse:
    now, shown = timezone.now(), request.GET.get("show", "")
    coming = Event.objects.filter(tca__gte=now)
    is_grave = Q(level__gte=Level.WATCH) | Q(issuer_disagrees=True)
    urgent = coming.filter((is_grave & Q(closed=False)) | Q(attitude__isnull=False))
    lists = {
        "": urgent.order_by("-level", "tca"),
        "other": coming.exclude(pk__in=urgent).order_by("-level", "tca"),
        "past": Event.objects.filter(tca__lt=now).order_by("-tca"),
    }
    events = lists.get(shown, lists[""]).select_related(
        "satellite__design", "governing", "attitude__window"
    )
    events = events.annotate(is_told=Exists(SentMessage.objects.filter(event=OuterRef("pk"))))
    page = page_of(request, events, 50)
    profiles = profiles_by_event(list(page))
    rows = [
        (
            one,
            response_to(one, profiles.get(one.pk)),
            outdated(one, one.attitude) if hasattr(one, "attitude") else "",
        )
        for one in page
    ]
    screening, warnings = coverage_warnings(now)
    context = {
        "rows": rows,
        "page": page,
        "shown": shown,
        "screening": screening,
        "coverage": warnings,
        "other_count": lists["other"].count(),
        "failing_feeds": Feed.objects.exclude(problem=""),
    }
    return render(request, "conjunctions/queue.html", context)


@responders
@require_safe
def screening(request: HttpRequest) -> HttpResponse:
    now = timezone.now()
    latest, warnings = coverage_warnings(now)
    known = Feed.objects.in_bulk()
    context = {
        "screening": latest,
        "coverage": warnings,
        "volume": Volume(*latest.volume_m) if latest else None,
        "page": page_of(request, gaps_of(latest)[0] if latest else [], 50),
        "feeds": [known.get(one.name) or Feed(one.name) for one in feeds.sources()],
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
