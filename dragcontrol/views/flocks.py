"""Each flock as it is now, how it should be flown, and asking for a plan."""

from datetime import timedelta

from django.contrib import messages
from django.db import transaction
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe

from dragcontrol.flock.history import drift_of
from dragcontrol.forms import FormationForm, ProposalForm
from dragcontrol.models import Formation, Plan
from dragcontrol.planning.line_scanner import coverage, satellites_needed
from dragcontrol.views import figures
from dragcontrol.views.progress import progress_shown
from dragcontrol.workflow.authors import CHANGED_SETTINGS
from dragcontrol.workflow.proposals import propose
from odcore.models import AuditEntry, Flock
from odcore.web.http import page_of
from odcore.web.roles import Role, requires

planners = requires(Role.PLANNER)
_LISTED = Plan.objects.defer("windows", "survey", "review", "slots_deg").select_related(
    "flock", "event__satellite"
)


@planners
@require_safe
def overview(request: HttpRequest) -> HttpResponse:
    in_force = {one.flock_id: one for one in _LISTED.filter(state=Plan.State.APPROVED, event=None)}
    flocks = Flock.objects.annotate(size=Count("satellites", Q(satellites__active=True))).order_by(
        "name"
    )
    context = {
        "flocks": [(one, in_force.get(one.pk)) for one in flocks.filter(size__gt=0)],
        "waiting": _LISTED.filter(state=Plan.State.PROPOSED),
        "page": page_of(request, _LISTED.exclude(state=Plan.State.PROPOSED), 15),
    }
    return render(request, "dragcontrol/overview.html", context)


@planners
@require_http_methods(["GET", "HEAD", "POST"])
def flock(request: HttpRequest, flock_id: int) -> HttpResponse:
    found, now = get_object_or_404(Flock, pk=flock_id), timezone.now()
    form = ProposalForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        if (form.cleaned_data["as_of"] or now) <= now:
            return redirect(
                "plan", propose(found, request.user.get_username(), now, **form.cleaned_data).pk
            )
        form.add_error("as_of", "Expected a time in the past.")
    drift, settings, in_force = drift_of(found, now), Formation.of(found), Plan.in_force(found)
    context = {
        "flock": found,
        "form": form,
        "formation": settings,
        "in_force": in_force,
        "progress": in_force and progress_shown(in_force, now),
        "plans": _LISTED.filter(flock=found)[:8],
    }
    if drift:
        seen = coverage(drift.latest[1][:, None], drift.orbit, settings.swath_km)
        is_old = now - drift.end > timedelta(days=7)
        last_known = drift.end + timedelta(minutes=1)
        form.initial["as_of"] = f"{last_known:%Y-%m-%d %H:%M}" if is_old else ""
        context |= {
            "drift": drift,
            "is_old": is_old,
            "altitude_m": drift.orbit.altitude_m,
            "covered": 100 * seen.daily_share[0],
            "largest_gap_m": 1e3 * seen.largest_gap_km[0],
            "needed": satellites_needed(drift.orbit, settings.swath_km),
            "figures": figures.flock_figures(drift, in_force.slots_deg if in_force else {}),
        }
    return render(request, "dragcontrol/flock.html", context, status=400 if form.errors else 200)


@planners
@require_http_methods(["GET", "HEAD", "POST"])
@transaction.atomic
def formation(request: HttpRequest, flock_id: int) -> HttpResponse:
    settings = Formation.of(get_object_or_404(Flock, pk=flock_id))
    form = FormationForm(request.POST if request.method == "POST" else None, settings)
    if form.is_valid():
        form.save()
        values = form.cleaned_data | {
            "unable": [*map(str, form.cleaned_data["unable"])],
            "blackouts": request.POST.get("blackouts"),
        }
        detail = "; ".join(f"{form[name].label}: {value}" for name, value in values.items())
        AuditEntry.write(
            f"Flock {flock_id}",
            request.user.get_username(),
            CHANGED_SETTINGS,
            timezone.now(),
            detail,
        )
        messages.success(request, "The settings are saved. The next plan will use them.")
        return redirect("flock", flock_id)
    context = {
        "flock": settings.flock,
        "form": form,
        "trail": AuditEntry.about(f"Flock {flock_id}")[:20],
    }
    return render(
        request, "dragcontrol/formation.html", context, status=400 if form.errors else 200
    )
