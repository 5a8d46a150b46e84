"""Pages about the whole fleet."""

import re

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from odcore.estimation.realism import FEWEST_SAMPLES, LEAST_P_VALUE
from odcore.models import CatalogNumberChange, Identification, RealismReport, ReferencePoint
from odcore.orbits.identification import OLDEST, ConfirmationError, confirm_numbers
from odcore.quality.fleet_health import fleet_health
from odcore.quality.realism import FREEDOM
from odcore.views.figures import realism_figure
from odcore.web.http import page_of
from odcore.web.roles import staff_only


@staff_only
@require_safe
def health(request: HttpRequest) -> HttpResponse:
    rows = fleet_health(timezone.now())
    return render(
        request,
        "odcore/health.html",
        {
            "rows": rows,
            "page": page_of(request, rows),
            "troubled": sum(bool(row.findings) for row in rows),
        },
    )


@staff_only
@require_safe
def realism(request: HttpRequest) -> HttpResponse:
    reports = [
        (report, realism_figure(report, FREEDOM[ReferencePoint.Kind(report.kind)]))
        for report in RealismReport.objects.order_by("kind")
        if report.leads
    ]
    context = {"reports": reports, "least_p_value": LEAST_P_VALUE, "fewest": FEWEST_SAMPLES}
    return render(request, "odcore/realism.html", context)


@staff_only
@require_safe
def identification(request: HttpRequest) -> HttpResponse:
    matches = Identification.objects.filter(satellite__active=True).select_related("satellite")
    ordered = sorted(
        matches,
        key=lambda one: (not one.proposes_change, one.number is not None, str(one.satellite)),
    )
    context = {
        "matches": ordered,
        "page": page_of(request, ordered),
        "proposals": sum(one.proposes_change for one in ordered),
        "changes": CatalogNumberChange.objects.select_related("satellite").order_by("-id")[:20],
        "oldest_days": OLDEST.days,
    }
    return render(request, "odcore/identification.html", context)


@staff_only
@require_POST
def confirm(request: HttpRequest) -> HttpResponse:
    pairs = [re.fullmatch(r"(\d{1,9}):(\d{1,9})", text) for text in request.POST.getlist("confirm")]
    numbers = {int(pair[1]): int(pair[2]) for pair in pairs if pair}
    if not numbers:
        messages.warning(request, "Select the changes to confirm.")
        return redirect("identification")
    try:
        losers = confirm_numbers(numbers, request.user.get_username())
    except ConfirmationError as error:
        messages.error(request, str(error))
    else:
        messages.success(
            request, f"Catalog numbers changed: {len(numbers)}. The next cycle publishes them."
        )
        for satellite in losers:
            messages.warning(
                request, f"{satellite} lost its number to another satellite, and now has none."
            )
    return redirect("identification")
