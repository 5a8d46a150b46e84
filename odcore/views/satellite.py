"""One satellite's fits, residuals and past predictions."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from odcore.astro.constants import DAY_S
from odcore.astro.timescales import datetime_from_tt, iso_z, tt_from_datetime
from odcore.estimation.gps import CLOSEST_FIXES_S
from odcore.forms import PassForm
from odcore.models import Forecast, ReferencePoint, Satellite, Solution, Station, TruthRun
from odcore.orbits.prediction_errors import Marks, References, references_of, tle_references
from odcore.orbits.residuals import ResidualTable, residuals_of
from odcore.orbits.solutions import solution_to_show
from odcore.quality.fleet_health import is_outstanding
from odcore.views import figures
from odcore.web.http import page_of
from odcore.web.roles import staff_only

_HISTORY = 200
_ROWS = 12
# A pass's source follows from whether it has a station, and from its unit.
_SOURCE_OF = {
    (True, "m"): "ranges",
    (True, "Hz"): "doppler",
    (True, "m/s"): "rates",
    (False, "m"): "gps",
    (False, "m/s"): "velocities",
}
_SOURCES = {
    "ranges": "Passes",
    "doppler": "Doppler passes",
    "rates": "Range-rate passes",
    "gps": "GPS fixes",
    "velocities": "GPS velocities",
}


def satellite_or_404(hardware_id: str) -> Satellite:
    return get_object_or_404(Satellite, hardware_id__iexact=hardware_id)


@staff_only
@require_safe
def orbit(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    solution = solution_to_show(satellite, timezone.now())
    fits = list(
        satellite.solutions.filter(source=Solution.Source.FIT).order_by("-data_end", "-id")[
            :_HISTORY
        ]
    )
    failures = list(satellite.fit_failures.order_by("-as_of", "-id")[:_ROWS])
    forecast = Forecast.objects.filter(solution=solution).first()
    events: list[tuple[Any, ...]] = [(one.data_end, one, None) for one in fits[:_ROWS]]
    events += [(one.as_of, None, one) for one in failures]
    context = {
        "satellite": satellite,
        "solution": solution,
        "failure": failures[0] if failures and is_outstanding(failures[0], solution) else None,
        "history": sorted(events, key=lambda event: event[0], reverse=True)[:_ROWS],
        "figures": figures.history_figures(fits[::-1]) if fits else None,
        "growth": figures.growth_figure(forecast) if forecast else None,
    }
    return render(request, "odcore/orbit.html", context)


@staff_only
@require_safe
def residuals(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    solution = solution_to_show(satellite, timezone.now(), [Solution.Source.FIT])
    table = residuals_of(solution) if solution else None
    exclusions = list(satellite.excluded_passes.select_related("station")[:50])
    context: dict[str, Any] = {
        "satellite": satellite,
        "solution": solution,
        "exclusions": exclusions,
    }
    if solution and solution.is_from_history:
        context |= _tle_residuals(solution)
        return render(request, "odcore/tle_residuals.html", context)
    if solution and table:
        passes = _pass_rows(table)
        for row in passes:
            row["signal"] = _signal_of(row, solution)
            row["excluded"] = any(
                (one.station.name if one.station else "") == row["station"]
                and one.start <= row["time"] <= one.end
                for one in exclusions
            )
        chosen = next((row for row in passes if str(row["index"]) == request.GET.get("pass")), None)
        sources = [key for key in _SOURCES if any(row["source"] == key for row in passes)]
        source = chosen["source"] if chosen else request.GET.get("source")
        source = source if source in sources else sources[0]
        listed = [row for row in passes if row["source"] == source]
        index = chosen["index"] if chosen else None
        context |= {
            "heading": _SOURCES[source],
            "source": source,
            "other_sources": [(key, _SOURCES[key]) for key in sources if key != source],
            "page": page_of(request, listed, 2 * _ROWS),
            "chosen": chosen,
            "figure": figures.residual_figure(table, index, listed[0]["unit"]),
        }
    return render(request, "odcore/residuals.html", context)


@staff_only
@require_POST
def exclude_pass(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite, form = satellite_or_404(hardware_id), PassForm(request.POST)
    if not form.is_valid() or form.cleaned_data["end"] < form.cleaned_data["start"]:
        return HttpResponseBadRequest("Expected a pass's station, start and end.")
    name = form.cleaned_data["station"]
    excluded, _ = satellite.excluded_passes.get_or_create(
        station=get_object_or_404(Station, name__iexact=name) if name else None,
        start=datetime_from_tt(form.cleaned_data["start"]),
        end=datetime_from_tt(form.cleaned_data["end"]),
        defaults={"excluded_by": request.user.get_username()},
    )
    messages.success(request, f"Future fits will exclude the pass of {excluded}.")
    return redirect("residuals", satellite.hardware_id)


@staff_only
@require_POST
def restore_pass(request: HttpRequest, hardware_id: str, key: int) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    satellite.excluded_passes.filter(pk=key).delete()
    messages.success(request, "Future fits will use the pass again.")
    return redirect("residuals", satellite.hardware_id)


@staff_only
@require_safe
def predictions(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    forecasts = satellite.forecasts.order_by("-start", "-pk")
    key = request.GET.get("forecast", "")
    chosen = forecasts.filter(pk=int(key)).first() if key.isdecimal() and len(key) < 18 else None
    if chosen is None and (newest := forecasts.first()):
        # The default is the newest prediction that has had two days to be checked.
        chosen = (
            forecasts.filter(start__lte=newest.start - timedelta(days=2)).first()
            or forecasts.last()
        )
    page = page_of(request, forecasts, _ROWS)
    context: dict[str, Any] = {"satellite": satellite, "chosen": chosen, "page": page}
    if chosen:
        start = min(one.start for one in (chosen, *page))
        references = {
            kind.label: references_of(satellite, kind, start) for kind in ReferencePoint.Kind
        }
        context |= {
            "rows": [
                (one, [_error_after_a_day_m(one, points) for points in references.values()])
                for one in page
            ],
            "figures": figures.error_figures(
                chosen,
                references | {"Outside TLE": tle_references(satellite, Marks.of(chosen).tt_s)},
            ),
            "truth": TruthRun.objects.filter(satellite=satellite).first(),
        }
    return render(request, "odcore/predictions.html", context)


def _tle_residuals(solution: Solution) -> dict[str, Any]:
    tles = [
        one | {"epoch": datetime.fromisoformat(one["epoch"])} for one in solution.details["tles"]
    ]
    table = ResidualTable(
        np.array([tt_from_datetime(one["epoch"]) for one in tles]),
        np.array([one["along_track_m"] for one in tles]),
        np.array([one["used"] for one in tles]),
        np.zeros(len(tles), np.int64),
        np.array(["TLE"]),
    )
    changes = [
        (one["kind"], *map(datetime.fromisoformat, (one["after"], one["before"])))
        for one in solution.details["changes"]
    ]
    return {"tles": tles[::-1], "changes": changes, "figure": figures.residual_figure(table, None)}


def _pass_rows(table: ResidualTable) -> list[dict[str, Any]]:
    rows = []
    for index, (station, unit) in enumerate(zip(table.stations, table.pass_units, strict=True)):
        own = table.pass_index == index
        tt_s, used_m = table.tt_s[own], table.residuals_m[own & table.accepted]
        rows.append(
            {
                "index": index,
                "station": str(station),
                "unit": str(unit),
                "source": _SOURCE_OF[bool(station), unit],
                "time": datetime_from_tt(tt_s.mean()),
                # A GPS fix in the fit stands for all those of the two minutes before it.
                "start": iso_z(tt_s.min() - (0 if station else CLOSEST_FIXES_S)),
                "end": iso_z(tt_s.max()),
                "middle": iso_z((tt_s.min() + tt_s.max()) / 2),
                "used": len(used_m),
                "rejected": len(tt_s) - len(used_m),
                "mean_m": float(
                    used_m.mean() if len(used_m) else np.median(table.residuals_m[own])
                ),
                "rms_m": float(np.sqrt(np.mean(used_m**2))) if len(used_m) else None,
            }
        )
    return rows[::-1]


def _signal_of(row: dict[str, Any], solution: Solution) -> dict[str, Any] | None:
    """Returns the transmit frequency and the drift that were fitted to a pass, if it has them."""
    return next(
        (
            one
            for one in solution.details.get("transmissions", [])
            if one["station"] == row["station"] and one["time"] == row["middle"]
        ),
        None,
    )


def _error_after_a_day_m(forecast: Forecast, references: References) -> float | None:
    marks = Marks.of(forecast)
    row = marks.row_at(tt_from_datetime(forecast.start) + DAY_S)
    error_m = np.nan if row is None else np.linalg.norm(marks.against(references)[0][row])
    return None if np.isnan(error_m) else float(error_m)
