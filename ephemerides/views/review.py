"""The staff pages that release and withdraw solutions."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from ephemerides.publication import gate
from odcore.forms import ReasonForm
from odcore.models import Solution
from odcore.web.roles import staff_only


@staff_only
@require_safe
def held(request: HttpRequest) -> HttpResponse:
    return render(request, "ephemerides/held.html", {"solutions": gate.awaiting_staff()})


@staff_only
@require_POST
def release(request: HttpRequest, solution_id: int) -> HttpResponse:
    solution = get_object_or_404(Solution, pk=solution_id)
    try:
        gate.release(solution.pk, request.user.get_username())
    except gate.GateError as error:
        messages.error(request, str(error))
    else:
        messages.success(request, f"Released. {solution.satellite} is being published again.")
    return redirect("held")


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def withdraw(request: HttpRequest, solution_id: int) -> HttpResponse:
    solution = get_object_or_404(Solution.objects.exclude(source="trial"), pk=solution_id)
    form = ReasonForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        count = gate.withdraw(solution, form.cleaned_data["reason"], request.user.get_username())
        again = " A new publication is being made." if count else ""
        messages.success(request, f"Solutions withdrawn: {count}.{again}")
        return redirect("orbit", solution.satellite.hardware_id)
    context = {"satellite": solution.satellite, "solution": solution, "form": form}
    return render(request, "ephemerides/withdraw.html", context, status=400 if form.errors else 200)
