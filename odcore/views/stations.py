"""Pages about ground stations."""

from collections import defaultdict
from datetime import datetime

import numpy as np
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from odcore.ground.pointing import POINTING_LIMIT_DEG
from odcore.models import Schedule, Station
from odcore.orbits.passes import bookings_from
from odcore.quality.calibration import apply_calibration, calibration_of
from odcore.quality.fleet_health import latest_solutions
from odcore.views.figures import bias_figure
from odcore.web.http import page_of
from odcore.web.roles import staff_only

_ROWS = 25


@staff_only
@require_safe
def stations(request: HttpRequest) -> HttpResponse:
    fitted_m = defaultdict(list)
    for biases_m in latest_solutions().values_list("details__station_biases_m", flat=True):
        for name, bias_m in (biases_m or {}).items():
            fitted_m[name].append(bias_m)
    rows = [
        (
            one,
            float(np.median(fitted_m[one.name])) if fitted_m[one.name] else None,
            calibration_of(one),
        )
        for one in Station.objects.all()
    ]
    calibrations = {one.name: calibration for one, _, calibration in rows if calibration}
    return render(
        request,
        "odcore/stations.html",
        {"rows": rows, "figure": bias_figure(calibrations) if calibrations else None},
    )


@staff_only
@require_POST
def calibrate(request: HttpRequest, station_id: int) -> HttpResponse:
    station = get_object_or_404(Station, pk=station_id)
    if apply_calibration(station):
        messages.success(
            request,
            f"From the next cycle, fits correct for a bias "
            f"of {station.bias_m:+,.0f} m at {station}.",
        )
    else:
        messages.error(request, f"{station} has too few passes with GPS truth.")
    return redirect("stations")


@staff_only
@require_safe
def station(request: HttpRequest, station_id: int) -> HttpResponse:
    found, now = get_object_or_404(Station, pk=station_id), timezone.now()
    passes = found.passes.filter(set__gte=now).select_related("satellite").defer("track")
    schedule = Schedule.objects.filter(station=found).first()
    bookings = [
        (one["satellite"], *(datetime.fromisoformat(one[key]) for key in ("start", "end")))
        for one in (bookings_from(schedule, now)[:_ROWS] if schedule else [])
    ]
    context = {
        "station": found,
        "page": page_of(request, passes, _ROWS),
        "over_limit": passes.filter(pointing_error_deg__gt=POINTING_LIMIT_DEG).count(),
        "limit_deg": POINTING_LIMIT_DEG,
        "bookings": bookings,
    }
    return render(request, "odcore/station.html", context)
