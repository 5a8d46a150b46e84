"""The public pages."""

from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_safe

from ephemerides.figures import ephemeris_figures
from ephemerides.files import KINDS, file_addresses
from ephemerides.models import Entry, Publication
from ephemerides.search import matching
from odcore.models import Satellite


@require_safe
def catalog(request: HttpRequest) -> HttpResponse:
    context = _publication_context()
    entries = _entries(context["publication"])
    query = request.GET.get("q", "").strip()
    shown = entries.filter(matching(query, "satellite__flock")) if query else entries
    rows = [(entry, entry.cautions(context["now"])) for entry in shown]
    warnings = entries.values_list("ephemeris__warnings", flat=True).exclude(ephemeris=None)
    each = [set(texts) for texts in warnings]
    context |= {
        "query": query,
        "rows": rows,
        "published_count": len(each),
        "fleet_warnings": sorted(set.intersection(*each)) if each else [],
    }
    return render(request, "ephemerides/catalog.html", context)


@require_safe
def satellite(request: HttpRequest, hardware_id: str) -> HttpResponse:
    found = get_object_or_404(Satellite, hardware_id__iexact=hardware_id)
    context = _publication_context()
    entry = _entries(context["publication"]).filter(satellite=found).first()
    context |= {"satellite": found, "entry": entry}
    if entry and entry.ephemeris:
        ephemeris = entry.ephemeris
        context |= {
            "ephemeris": ephemeris,
            "solution": ephemeris.solution,
            "cautions": entry.cautions(context["now"]),
            "figures": ephemeris_figures(ephemeris),
            "files": {KINDS[name].label: path for name, path in file_addresses(entry).items()},
            "period_min": 1440 / ephemeris.mean_motion_rev_day,
        }
    return render(request, "ephemerides/satellite.html", context)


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
