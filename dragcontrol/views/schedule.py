"""The command schedule, and changes to one of its windows."""

from datetime import timedelta

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_safe

from dragcontrol.effects.event_changes import changes_without
from dragcontrol.forms import FlownForm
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
    try:
        if what == "cancel":
            flown.cancel_window(key, user, now)
        elif what == "not flown" or form.is_valid():
            span = (form.cleaned_data["start"], form.cleaned_data["end"]) if form.is_bound else None
            flown.report_flown(key, span, user, now)
        else:
            since = flown.soonest_change(now)
            changes, warnings = (
                changes_without(found, since, now) if found.end > since else ([], [])
            )
            context = {"window": found, "form": form, "changes": changes, "warnings": warnings}
            status = 400 if form.errors else 200
            return render(request, "dragcontrol/window.html", context, status=status)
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
