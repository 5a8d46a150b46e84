"""One satellite's attitude timeline and ranging priority."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from odcore.forms import PriorityForm, WindowForm
from odcore.orbits.timeline import ClashError, add_window
from odcore.views.satellite import satellite_or_404
from odcore.web.http import page_of
from odcore.web.roles import staff_only


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def operations(request: HttpRequest, hardware_id: str) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    window_form = WindowForm(request.POST if "mode" in request.POST else None)
    priority_form = PriorityForm(
        request.POST if "priority" in request.POST else None,
        initial={"priority": satellite.priority},
    )
    if priority_form.is_valid():
        satellite.priority = priority_form.cleaned_data["priority"]
        satellite.save(update_fields=["priority"])
        messages.success(request, "The next schedule uses the new priority.")
        return redirect("operations", satellite.hardware_id)
    if window_form.is_valid():
        try:
            add_window(satellite, window_form.window(), request.user.get_username())
        except ClashError as error:
            window_form.add_error(None, f"{error}.")
        else:
            messages.success(request, "The next fit and prediction include the window.")
            return redirect("operations", satellite.hardware_id)
    context = {
        "satellite": satellite,
        "shape": satellite.shape,
        "window_form": window_form,
        "priority_form": priority_form,
        "page": page_of(request, satellite.attitude_windows.order_by("-start"), 25),
    }
    return render(
        request, "odcore/operations.html", context, status=400 if request.method == "POST" else 200
    )


@staff_only
@require_POST
def remove_window(request: HttpRequest, hardware_id: str, key: int) -> HttpResponse:
    satellite = satellite_or_404(hardware_id)
    window = satellite.attitude_windows.filter(pk=key)
    if approved := window.exclude(approved_by="").first():
        messages.error(
            request, f"This window is an approved command. Cancel it from {approved.reference}."
        )
    else:
        window.delete()
        messages.success(request, "The window was removed.")
    return redirect("operations", satellite.hardware_id)
