"""One event: what is known, what the policy says, and what staff do about it."""

from typing import Any

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from conjunctions.analysis.attitude import QUATERNION_CONVENTION
from conjunctions.analysis.messages import UnusableError
from conjunctions.analysis.monte_carlo import Tally
from conjunctions.assessment import cdms
from conjunctions.forms import MessageForm, NoteForm, ObjectForm
from conjunctions.models import (
    AcceptedAttitude,
    Assessment,
    CatalogObject,
    Event,
    MonteCarloRun,
)
from conjunctions.response import attitudes, contact, monte_carlo_runs
from conjunctions.response.interruptions import restorable
from conjunctions.response.policy import Action, response_to
from conjunctions.response.standing import standings_of
from conjunctions.response.trend import trend_of
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.views import figures, triage
from conjunctions.views.evidence import evidence_context
from conjunctions.views.options import options_context
from conjunctions.views.queue import responders
from ephemerides.models import Entry
from odcore.models import AuditEntry
from odcore.web.http import TEXT, attachment, whole_number
from odcore.web.roles import roles_of

_HISTORY = 600


@responders
@require_safe
def event(request: HttpRequest, event_id: int) -> HttpResponse:
    return _page(request, get_object_or_404(Event, pk=event_id))


@responders
@require_safe
def cdm(request: HttpRequest, assessment_id: int) -> HttpResponse:
    """Returns an issued CDM as it was received, and any other assessment as we would send it."""
    found = get_object_or_404(Assessment, pk=assessment_id)
    if found.cdm and found.source == Assessment.Source.CDM:
        return attachment(found.cdm.text, f"cdm-{found.cdm_id}.txt", TEXT)
    text = contact.event_cdm(found.event, found, timezone.now())
    return attachment(text, f"event-{found.event_id}.cdm", TEXT)


@responders
@require_POST
def attitude(request: HttpRequest, event_id: int) -> HttpResponse:
    found, user, now = (
        get_object_or_404(Event, pk=event_id),
        request.user.get_username(),
        timezone.now(),
    )
    try:
        if "cancel" in request.POST:
            reason = request.POST.get("reason", "").replace("\0", "").strip()[:2000]
            if not reason:
                raise attitudes.ResponseError("Give a reason for cancelling the attitude.")
            restored = attitudes.cancel(found, user, now, "restore" in request.POST, reason)
            more = " The high drag that it interrupted is restored." if restored else ""
            messages.success(request, f"The attitude is cancelled.{more}")
        else:
            shown_id = whole_number(request.POST.get("assessment"))
            attitudes.accept(found.pk, shown_id, user, now, "interrupt" in request.POST)
            messages.success(
                request, "The attitude is accepted. It is in the timeline and the command schedule."
            )
    except attitudes.ResponseError as error:
        messages.error(request, str(error))
    return redirect("event", event_id)


@responders
@require_POST
def message(request: HttpRequest, event_id: int) -> HttpResponse:
    found, form = get_object_or_404(Event, pk=event_id), MessageForm(request.POST)
    if form.is_valid():
        data = form.cleaned_data
        data["assessment"] = get_object_or_404(found.assessments, pk=data["assessment"])
        data["entry"] = Entry.objects.filter(
            pk=data["entry"] or 0, satellite=found.satellite
        ).first()
        try:
            place = contact.send_message(
                found, contact.Draft(**data), request.user.get_username(), timezone.now()
            )
        except attitudes.ResponseError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, f"The message to {data['to']} was sent through {place}.")
            return redirect("event", event_id)
    return _page(request, found, form)


@responders
@require_POST
def change(request: HttpRequest, event_id: int) -> HttpResponse:
    found, user, now = (
        get_object_or_404(Event, pk=event_id),
        request.user.get_username(),
        timezone.now(),
    )
    what = request.POST.get("do", "")
    if what in ("take", "close", "open"):
        return triage.apply(request, [found])
    if what == "note" and (note := NoteForm(request.POST)).is_valid():
        AuditEntry.write(found, user, "Noted", now, note.cleaned_data["note"])
    elif what == "sample" and found.governing:
        monte_carlo_runs.request_run(found.governing)
        messages.success(request, "The Monte Carlo run has started. It takes up to a minute.")
    elif (
        what == "describe"
        and found.other_number
        and (form := _object_form(found, request.POST)).is_valid()
    ):
        form.save()
        AuditEntry.write(found, user, f"Described {found.other_name}", now, str(form.cleaned_data))
        try:
            cdms.reassess(Event.objects.filter(other_number=found.other_number, tca__gt=now), now)
        except UnusableError as error:
            messages.error(request, str(error))
        messages.success(
            request,
            "Saved. A new radius applies to CDMs now, and to screening from its next run.",
        )
    else:
        messages.error(request, "Nothing was changed. Check what you entered.")
    return redirect("event", event_id)


def _object_form(found: Event, data: Any = None) -> ObjectForm:
    row = CatalogObject.objects.filter(pk=found.other_number or 0).first()
    return ObjectForm(data, instance=row or CatalogObject(found.other_number or 0))


def _page(
    request: HttpRequest, found: Event, message_form: MessageForm | None = None
) -> HttpResponse:
    now, latest = timezone.now(), found.governing
    [standing] = standings_of([found], now)
    profile = standing.profile
    response = response_to(found, profile)
    rows = found.assessments.select_related("cdm").defer("packed", "cdm__text")
    history = list(rows.order_by("-as_of", "-id")[:_HISTORY])
    accepted = AcceptedAttitude.objects.filter(event=found).select_related("window").first()
    sent = list(found.messages.order_by("pk"))
    draft = contact.draft_message(found, profile) if profile else None
    if draft and message_form is None:
        entry_id = draft.entry.pk if draft.entry else None
        keys = {"assessment": draft.assessment.pk, "entry": entry_id}
        message_form = MessageForm(initial=vars(draft) | keys)
    runs = MonteCarloRun.objects.filter(assessment__event=found).select_related("assessment")
    context: dict[str, Any] = {
        "event": found,
        "latest": latest,
        "profile": profile,
        "response": response,
        "coverage": coverage_warnings(now)[1],
        "standing": standing,
        "trend": trend_of(latest, history) if latest else None,
        "target_pc": settings.DOVECOTE_TARGET_PC,
        "restorable": restorable(accepted) if accepted else [],
        **options_context(standing, set(roles_of(request.user)), now),
        **evidence_context(found, now),
        "figures": figures.trend_figures(history[::-1]),
        "accepted": accepted,
        "outdated": attitudes.outdated(found, accepted) if accepted else None,
        "convention": QUATERNION_CONVENTION,
        "message_form": message_form,
        "is_contact": response.action == Action.CONTACT,
        "sent": sent,
        "runs": [
            (run, Tally(run.hits or 0, run.trials) if run.trials else None)
            for run in runs.order_by("-pk")[:3]
        ],
        "note_form": NoteForm(),
        "object_form": _object_form(found) if found.other_number else None,
        "trail": AuditEntry.about(found),
    }
    if latest:
        context["figures"]["plane"] = figures.plane_figure(latest)
        if latest.is_brief and (found.level or accepted):
            context["recommendation"] = attitudes.recommend(found, latest)
            context["figures"]["attitude"] = figures.attitude_figure(found.satellite.shape, latest)
    status = 400 if message_form and message_form.errors else 200
    return render(request, "conjunctions/event.html", context, status=status)
