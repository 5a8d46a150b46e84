"""The command schedule, and changes to one of its windows."""

from datetime import datetime, timedelta

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe

from conjunctions.models import AcceptedAttitude
from dragcontrol.effects.cancellation import cancellation_of
from dragcontrol.flock.timelines import avoidances_relying_on
from dragcontrol.forms import CancellationForm, FlownForm
from dragcontrol.models import Plan
from dragcontrol.workflow import flown
from dragcontrol.workflow.commands import commanded
from odcore.models import AttitudeWindow
from odcore.web.http import page_of
from odcore.web.roles import Role, requires

_PAST = timedelta(days=30)


@requires()
@require_safe
def schedule(request: HttpRequest) -> HttpResponse:
    now, is_past = timezone.now(), request.GET.get("show") == "past"
    windows = commanded(now - _PAST).filter(start__lte=now).reverse() if is_past else commanded(now)
    page = page_of(request, windows, 50)
    return render(request, "dragcontrol/schedule.html", {"page": page, "is_past": is_past})


@requires(Role.PLANNER, Role.APPROVER)
@require_http_methods(["GET", "HEAD", "POST"])
def window(request: HttpRequest, key: int) -> HttpResponse:
    found = get_object_or_404(AttitudeWindow.objects.exclude(approved_by=""), pk=key)
    what, user, now = request.POST.get("do"), request.user.get_username(), timezone.now()
    times = {name: f"{getattr(found, name):%Y-%m-%d %H:%M:%S}" for name in ("start", "end")}
    form = FlownForm(request.POST if what == "flown" else None, initial=times)
    span = (form.cleaned_data["start"], form.cleaned_data["end"]) if form.is_valid() else None
    is_report, since = what == "not flown" or span is not None, flown.soonest_change(now)
    try:
        if is_report:
            flown.check_report(found, span, now)
            # A report that takes away a part still to be commanded is a cancellation too.
            cut = span[1] if span else found.start
            is_cancellation, since = cut < found.end and since < found.end, cut
        elif is_cancellation := what == "cancel":
            flown.check_cancellation(found, now)
        # A report's first request comes from a form that has shown no preview and asked no reason.
        is_answer = what == "cancel" or (is_report and "reason" in request.POST)
        asking = CancellationForm(
            request.POST if is_answer else None, avoidances_relying_on(found, since, now)
        )
        if not (asking.is_valid() if is_cancellation else is_report):
            return _page(request, found, form, asking, since if is_report else None)
        reason = asking.cleaned_data["reason"] if is_cancellation else ""
        if is_report:
            flown.report_flown(key, span, user, now, reason)
        else:
            flown.cancel_window(key, user, now, reason)
    except flown.WindowError as error:
        messages.error(request, str(error))
        return redirect("commanded-window", key)
    left = AttitudeWindow.objects.filter(pk=key).first()
    if left:
        outcome = f"The timeline now has {left}."
    else:
        outcome = "The window is removed from the timeline and from the command schedule."
    messages.success(request, f"{outcome} A new orbit is being published.")
    return redirect("command-schedule")


def _page(
    request: HttpRequest,
    found: AttitudeWindow,
    form: FlownForm,
    asking: CancellationForm,
    reported_end: datetime | None,
) -> HttpResponse:
    """With `reported_end`, the page asks to confirm a report by which the window stops then."""
    now, accepted = timezone.now(), AcceptedAttitude.objects.filter(window=found).first()
    since = reported_end or flown.soonest_change(now)
    may_cancel = reported_end or (found.end > since and not accepted)
    preview = cancellation_of(found, since, now) if may_cancel else None
    context = {
        "window": found,
        "plans": Plan.named(found.reference),
        "accepted": accepted,
        "form": form,
        "asking": asking,
        "report": request.POST["do"] if reported_end else "",
        "preview": preview,
        "changes": preview.changes if preview else [],
    }
    status = 400 if form.errors or asking.errors else 200
    return render(request, "dragcontrol/window.html", context, status=status)
