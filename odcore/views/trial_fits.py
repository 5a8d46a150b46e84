"""Refitting a satellite with other settings, comparing, and adopting."""

from dataclasses import asdict
from typing import Any

import numpy as np
import plotly.graph_objects as go
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from odcore.astro.constants import DAY_S
from odcore.astro.frames import rotate, rtn_from_inertial
from odcore.astro.timescales import iso_utc, steps_over
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.fit import OLDEST_GUESS_S
from odcore.forms import TrialForm
from odcore.models import Solution, Trial
from odcore.orbits.fitting import FitSettings
from odcore.orbits.residuals import residuals_of
from odcore.orbits.solutions import predict_solution
from odcore.orbits.trial_fits import AdoptionError, adopt, request_trial
from odcore.views.figures import AXES, residual_figure
from odcore.views.satellite import satellite_or_404
from odcore.web.charts import chart
from odcore.web.roles import staff_only


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def refits(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    initial = asdict(FitSettings(**satellite.fit_settings))
    form = TrialForm(request.POST if request.method == "POST" else None, initial=initial)
    if form.is_valid():
        return redirect(
            "trial",
            request_trial(
                satellite, form.settings(), request.user.get_username(), timezone.now()
            ).pk,
        )
    trials = satellite.trials.select_related("solution").order_by("-id")[:20]
    context = {"satellite": satellite, "form": form, "trials": trials}
    return render(request, "odcore/refits.html", context, status=400 if form.errors else 200)


@staff_only
@require_POST
def reset_settings(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    satellite.fit_settings = {}
    satellite.save(update_fields=["fit_settings"])
    messages.success(request, "The hourly fits use the default settings again.")
    return redirect("refits", satellite.hardware_id)


@staff_only
@require_safe
def trial(request: HttpRequest, trial_id: int) -> HttpResponse:
    found = get_object_or_404(Trial, pk=trial_id)
    context: dict[str, Any] = {"satellite": found.satellite, "trial": found}
    if found.solution:
        table = residuals_of(found.solution)
        context |= {
            "solutions": [("In force", found.baseline), ("This trial fit", found.solution)],
            "difference": (
                _difference_figure(found.solution, found.baseline) if found.baseline else None
            ),
            "residuals": residual_figure(table, None) if table else None,
        }
    return render(request, "odcore/trial.html", context)


@staff_only
@require_POST
def adopt_trial(request: HttpRequest, trial_id: int) -> HttpResponse:
    found = get_object_or_404(Trial, pk=trial_id)
    try:
        adopt(
            found.pk, request.user.get_username(), "keep_settings" in request.POST, timezone.now()
        )
    except AdoptionError as error:
        messages.error(request, str(error))
        return redirect("trial", found.pk)
    messages.success(
        request,
        "The trial fit is adopted. The next cycle publishes it, unless its inputs change first.",
    )
    return redirect("orbit", found.satellite.hardware_id)


def _difference_figure(solution: Solution, baseline: Solution) -> dict[str, Any] | None:
    if abs(solution.epoch_tt_s - baseline.epoch_tt_s) > OLDEST_GUESS_S:
        return None
    tt_s = steps_over(solution.epoch_tt_s, DAY_S, 300.0)
    try:
        new, old = (predict_solution(one, tt_s).states_eme2000 for one in (solution, baseline))
    except OutsideSpanError:
        return None
    count = min(len(new), len(old))
    gaps_m = rotate(rtn_from_inertial(old[:count]), new[:count, :3] - old[:count, :3])
    traces = [
        go.Scatter(
            x=iso_utc(tt_s[:count]),
            y=np.round(gaps_m[:, axis], 1).tolist(),
            name=AXES[axis],
            mode="lines",
        )
        for axis in (1, 0, 2)
    ]
    return chart(traces, "Trial fit minus orbit in force (m)")
