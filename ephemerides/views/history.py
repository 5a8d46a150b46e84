"""The public pages about past publications."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_safe

from ephemerides.models import EphemerisArrays, Publication
from ephemerides.publication.files import KINDS
from ephemerides.serving.history import History
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.times import parse_time
from odcore.web.http import page_of


@require_safe
def publications(request: HttpRequest) -> HttpResponse:
    problem = ""
    if text := request.GET.get("at"):
        try:
            if found := Publication.at(datetime_from_tt(parse_time(text))):
                return redirect(found.address)
            problem = "nothing had been published by that time"
        except ValueError as error:
            problem = str(error)
    context = {"page": page_of(request, History(), 24), "problem": problem}
    return render(request, "ephemerides/publications.html", context, status=400 if problem else 200)


@require_safe
def publication(request: HttpRequest, slug: str) -> HttpResponse:
    if (found := Publication.named(slug)) is None:
        raise Http404
    kept = EphemerisArrays.objects.filter(ephemeris__entries__publication=found)
    context = {
        "publication": found,
        "is_current": found == Publication.current(),
        "page": page_of(request, found.entries.select_related("ephemeris__solution")),
        "kept": set(kept.values_list("pk", flat=True)),
        "fleet_kinds": [kind for kind in KINDS.values() if kind.fleet_name],
    }
    return render(request, "ephemerides/publication.html", context)
