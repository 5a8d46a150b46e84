"""The public pages about the fleet as it is now."""

import math
from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from ephemerides.accuracy import measured_accuracy
from ephemerides.models import AltitudeCensus, Entry, Lifetime, Publication
from ephemerides.publication.files import KINDS, file_addresses
from ephemerides.publication.trust import LatestNews, trust_in
from ephemerides.serving.numbers import (
    NumberError,
    is_only_a_number,
    namesake_of,
    number_in,
    satellite_numbered,
    satellite_of_bare_number,
)
from ephemerides.serving.search import matching
from ephemerides.views import figures
from odcore.models import Satellite
from odcore.web.http import page_of


@require_safe
def catalog(request: HttpRequest) -> HttpResponse:
    context = _publication_context()
    entries = _entries(context["publication"])
    query = request.GET.get("q", "").strip()
    shown = entries.filter(matching(query, "satellite__flock")) if query else entries
    page = page_of(request, shown)
    news = LatestNews.about(context["publication"])
    rows = [(entry, trust_in(entry, context["now"], news).labels) for entry in page]
    warnings = entries.values_list("ephemeris__warnings", flat=True).exclude(ephemeris=None)
    each = [set(texts) for texts in warnings]
    context |= {
        "query": query,
        "page": page,
        "rows": rows,
        "published_count": len(each),
        "fleet_warnings": sorted(set.intersection(*each)) if each else [],
    }
    if number_in(query):
        try:
            context["numbered"] = satellite_numbered(query, context["publication"])
        except NumberError as error:
            # Digits that are nobody's number may be meant as part of a name or of a hardware id.
            context["problem"] = error if error.candidates else None
    return render(request, "ephemerides/catalog.html", context)


@require_safe
@never_cache
def numbered_satellite(request: HttpRequest, number: str, is_bare: bool = False) -> HttpResponse:
    find = satellite_of_bare_number if is_bare else satellite_numbered
    try:
        return redirect("satellite", find(number, Publication.current()).hardware_id)
    except NumberError as error:
        context = {"number": number, "problem": error}
        return render(request, "ephemerides/number.html", context, status=error.status)


@require_safe
def satellite(request: HttpRequest, hardware_id: str) -> HttpResponse:
    if is_only_a_number(hardware_id):
        return numbered_satellite(request, hardware_id, is_bare=True)
    found = get_object_or_404(Satellite, hardware_id__iexact=hardware_id)
    context = _publication_context()
    entry = _entries(context["publication"]).filter(satellite=found).first()
    shape = found.shape
    context |= {
        "satellite": found,
        "namesake": namesake_of(hardware_id),
        "entry": entry,
        "shape": shape,
        "radii_m": [
            math.sqrt(a / math.pi) for a in (shape.minimum_area_m2, shape.high_drag_area_m2)
        ],
        "contact": settings.DOVECOTE_CONTACT,
        "originator": settings.DOVECOTE_ORIGINATOR,
    }
    if entry and entry.ephemeris:
        ephemeris, trust = entry.ephemeris, trust_in(entry, context["now"])
        context |= {
            "ephemeris": ephemeris,
            "solution": ephemeris.solution,
            "cautions": trust.labels,
            "trust": trust,
            "figures": {
                **figures.ephemeris_figures(ephemeris),
                "track": figures.ground_track_figure(ephemeris, context["now"]),
                "history": figures.altitude_history_figure(found),
            },
            "accuracy": measured_accuracy(found),
            "lifetime": Lifetime.objects.filter(satellite=found).first(),
            "later_windows": found.attitude_windows.filter(start__gte=ephemeris.stop)[:5],
            "files": {KINDS[name].label: path for name, path in file_addresses(entry).items()},
            "period_min": 1440 / ephemeris.mean_motion_rev_day,
        }
    return render(request, "ephemerides/satellite.html", context)


@require_safe
def responsibility(request: HttpRequest) -> HttpResponse:
    active = Lifetime.objects.filter(satellite__active=True).select_related("satellite")
    lifetimes, census = list(active.order_by("-altitude_km")), AltitudeCensus.objects.first()
    page = page_of(request, lifetimes)
    context = {
        "page": page,
        "lifetimes": lifetimes,
        "rows": [(one, [(limit, one.meets(limit)) for limit in (25, 5)]) for one in page],
        "oldest": min((one.as_of for one in lifetimes), default=None),
        "census": census,
        "tracked": sum(census.counts) if census else None,
        "figure": figures.crowding_figure(census, lifetimes),
    }
    return render(request, "ephemerides/responsibility.html", context)


def _publication_context() -> dict[str, Any]:
    publication, now = Publication.current(), timezone.now()
    return {
        "publication": publication,
        "now": now,
        "stale": publication and not publication.is_fresh(now),
    }


def _entries(publication: Publication | None) -> QuerySet[Entry]:
    entries = publication.entries.all() if publication else Entry.objects.none()
    return entries.select_related("ephemeris__solution", "satellite__flock")
