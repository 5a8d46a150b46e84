"""One plan: what it would do, and the decision on it."""

import re
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from conjunctions.models import Event
from dragcontrol.effects.service_answers import answers_to
from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.timelines import is_booked_as_planned
from dragcontrol.models import Formation, Plan
from dragcontrol.views import figures
from dragcontrol.views.progress import progress_shown
from dragcontrol.workflow import approval, candidates
from dragcontrol.workflow.authors import why_not_by
from dragcontrol.workflow.obstacles import later_warnings, needs_acknowledging, obstacles, voided_by
from dragcontrol.workflow.proposals import propose
from odcore.models import AuditEntry, Satellite
from odcore.web.roles import Role, requires


@requires()
@require_safe
def plan(request: HttpRequest, plan_id: int) -> HttpResponse:
    found = get_object_or_404(Plan, pk=plan_id)
    context: dict[str, Any] = {"plan": found, "trail": AuditEntry.about(found)}
    if "satellites" in found.review:
        flock_state = FlockState.restored(found.survey)
        ring, charts = flock_state.ring, None
        if found.flock:
            charts = figures.plan_figures(found, flock_state, Formation.of(found.flock).swath_km)
        satellites = Satellite.objects.in_bulk(flock_state.keys)
        named = {
            name: satellites[key]
            for name, key in zip(flock_state.hardware_ids, flock_state.keys, strict=True)
        }
        former_deg = found.review.get("former_slots_deg", {})
        context |= {
            "review": found.review,
            "flock_state": flock_state,
            "authority_deg_day2": ring.air.values_deg_day2[0] * ring.extra_drag.mean(),
            "rows": [
                (named[one["id"]], one, found.slots_deg.get(one["id"]), former_deg.get(one["id"]))
                for one in found.review["satellites"]
            ],
            "progress": progress_shown(found, timezone.now()),
            "figures": charts,
            "answers": answers_to(found, timezone.now()),
            "services": candidates.services_to_ask(found),
        }
    if found.state == Plan.State.PROPOSED:
        now = timezone.now()
        context |= {
            "obstacles": obstacles(found, now),
            "later_warnings": later_warnings(found, now),
            "voided": voided_by(found),
            "needs_acknowledging": needs_acknowledging(found, now),
            "refusal": why_not_by(found, request.user.get_username()),
        }
    elif found.state in (Plan.State.APPROVED, Plan.State.CHANGED, Plan.State.CANCELLED):
        context["is_altered"] = found.state != Plan.State.APPROVED or not is_booked_as_planned(
            found
        )
    return render(request, "dragcontrol/plan.html", context)


@requires(Role.APPROVER)
@require_POST
def decide(request: HttpRequest, plan_id: int) -> HttpResponse:
    found = get_object_or_404(Plan, pk=plan_id)
    user, now = request.user.get_username(), timezone.now()
    try:
        if request.POST.get("do") == "approve":
            screened = str(found.review.get("last_import", ""))
            if request.POST.get("screened", screened) != screened:
                raise approval.DecisionError(
                    "The plan was screened again after you opened this page. Check the new "
                    "results, and then decide."
                )
            mark = answers_to(found, now).mark
            if mark and request.POST.get("answers", mark) != mark:
                raise approval.DecisionError(
                    "A screening service has reported a high risk since you opened this page. "
                    "Check its answer, and then decide."
                )
            approval.approve(plan_id, user, now, "acknowledged" in request.POST)
            messages.success(
                request,
                "The plan is approved. Its windows are in the command schedule, and new orbits "
                "are being published.",
            )
        else:
            approval.reject(
                plan_id, user, now, request.POST.get("reason", "").replace("\0", "")[:2000]
            )
    except approval.DecisionError as error:
        AuditEntry.write(
            Plan.objects.get(pk=plan_id), user, "Tried to decide, and was refused", now, str(error)
        )
        messages.error(request, str(error))
    return redirect("plan", plan_id)


@requires(Role.PLANNER, Role.RESPONDER, Role.APPROVER)
@require_POST
def ask_service(request: HttpRequest, plan_id: int) -> HttpResponse:
    get_object_or_404(Plan, pk=plan_id)
    given = request.POST.get("service", "")
    key = int(given) if re.fullmatch(r"[0-9]{1,9}", given) else 0
    try:
        asked = candidates.ask(plan_id, key, request.user.get_username(), timezone.now())
    except candidates.CandidateError as error:
        messages.error(request, str(error))
    else:
        text = f"The plan is being sent to {asked.subscription}. Reload this page for the answer."
        messages.success(request, text)
    return redirect("plan", plan_id)


@requires(Role.PLANNER, Role.RESPONDER)
@require_POST
def avoid(request: HttpRequest, event_id: int) -> HttpResponse:
    event = get_object_or_404(Event, pk=event_id)
    return redirect("plan", propose(event, request.user.get_username(), timezone.now()).pk)
