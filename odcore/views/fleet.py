"""Pages about the whole fleet."""

import re

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from odcore.estimation.realism import FEWEST_SAMPLES, LEAST_P_VALUE
from odcore.models import CatalogNumberChange, Identification, RealismReport, ReferencePoint
from odcore.orbits.doppler_identification import (
    rank_by_doppler,
    satellites_with_frequencies,
    take_number,
)
from odcore.orbits.identification import OLDEST, ConfirmationError, confirm_numbers
from odcore.quality.fleet_health import fleet_health
from odcore.quality.realism import FREEDOM
from odcore.views.figures import realism_figure
from odcore.views.satellite import satellite_or_404
from odcore.web.http import page_of, whole_number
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
    heard = list(satellites_with_frequencies())
    # A ranking of the whole catalog takes seconds, so it is made unasked only where it is needed.
    unasked = [one for one in heard if one.norad_id is None or not ordered]
    asked = [
        one for one in heard if one.hardware_id.upper() == request.GET.get("doppler", "").upper()
    ]
    chosen = next(iter(asked + unasked), None)
    context = {
        "heard": chosen,
        "ranking": rank_by_doppler(chosen, timezone.now()) if chosen else None,
        "others_heard": [one for one in heard if one != chosen],
        "matches": ordered,
        "page": page_of(request, ordered),
        "proposals": sum(one.proposes_change for one in ordered),
        "changes": CatalogNumberChange.objects.select_related("satellite").order_by("-id")[:20],
        "oldest_days": OLDEST.days,
    }
    return render(request, "odcore/identification.html", context)


@staff_only
@require_POST
def choose_number(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite, number = satellite_or_404(hardware_id), whole_number(request.POST.get("number"))
    try:
        take_number(satellite, number, request.user.get_username())
    except ConfirmationError as error:
        messages.error(request, str(error))
    else:
        messages.success(request, f"{satellite} has the number {number}. The next cycle uses it.")
    return redirect(f"{reverse('identification')}?doppler={satellite.hardware_id}")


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
