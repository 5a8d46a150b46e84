"""What the satellites really flew, where that differs from their timelines."""

from django.contrib import messages
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dragcontrol.models import Anomaly
from dragcontrol.workflow import corrections
from dragcontrol.workflow.flown import WindowError
from odcore.models import Satellite
from odcore.web.http import page_of
from odcore.web.roles import Role, requires


@requires()
@require_safe
def anomalies(request: HttpRequest) -> HttpResponse:
    now, is_closed = timezone.now(), request.GET.get("show") == "closed"
    shown = Anomaly.objects.exclude(pk__in=Anomaly.open()) if is_closed else Anomaly.open()
    page = page_of(request, shown.select_related("satellite", "window").order_by("-start"), 50)
    is_measured = Q(attitude_windows__measured_gain__isnull=False)
    counted = Satellite.objects.filter(is_measured).annotate(windows=Count("attitude_windows"))
    context = {
        "page": page,
        "rows": [(one, one.can_correct(now)) for one in page],
        "is_closed": is_closed,
        "gains": counted.filter(active=True).order_by("hardware_id"),
    }
    return render(request, "dragcontrol/anomalies.html", context)


@requires(Role.PLANNER, Role.APPROVER)
@require_POST
def answer_anomaly(request: HttpRequest, key: int) -> HttpResponse:
    user, now = request.user.get_username(), timezone.now()
    try:
        match request.POST.get("do"):
            case "correct":
                corrections.correct_timeline(key, user, now)
                messages.success(
                    request, "The timeline is corrected. A new orbit is being published."
                )
            case "dismiss":
                corrections.dismiss(key, user, now)
                messages.success(request, "The finding is closed.")
            case _:
                messages.error(request, "Choose whether to correct the timeline or to dismiss.")
    except WindowError as error:
        messages.error(request, str(error))
    return redirect("anomalies")
