"""Adding, editing and retiring one satellite, flock, design or station."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.contrib import messages
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe

from dovecote.setup import fleet, retirement
from dovecote.setup.errors import ChangeError
from dovecote.setup_pages import forms
from dovecote.setup_pages.shared import form_methods, page, posted, refusals_as_messages
from odcore.importing.changes import Row, subject_of
from odcore.models import AuditEntry, Design, Flock, Satellite, Station
from odcore.web.roles import Role, roles_of, staff_only


@dataclass(frozen=True)
class Kind:
    name: str
    model: type[Row]
    form: type[forms.RowForm]
    save: Callable[[Any, dict[str, Any], str, datetime], Row]
    # This route is that of the list.
    route: str


KINDS = {
    one.name: one
    for one in (
        Kind("satellite", Satellite, forms.SatelliteForm, fleet.save_satellite, "satellites"),
        Kind("flock", Flock, forms.FlockForm, fleet.save_flock, "flocks"),
        Kind("design", Design, forms.DesignForm, fleet.save_design, "designs"),
        Kind("station", Station, forms.StationForm, fleet.save_station, "setup-stations"),
    )
}


@staff_only
@require_safe
def flock_list(request: HttpRequest) -> HttpResponse:
    flocks = Flock.objects.annotate(size=Count("satellites", Q(satellites__active=True)))
    return page(request, "flocks", {"rows": flocks.order_by("-active", "name")})


@staff_only
@require_safe
def design_list(request: HttpRequest) -> HttpResponse:
    designs = Design.objects.annotate(size=Count("satellite", Q(satellite__active=True)))
    context = {
        "rows": designs.order_by("-active", "name"),
        "without_count": Satellite.objects.filter(active=True, design=None).count(),
    }
    return page(request, "designs", context)


@staff_only
@require_POST
def give_design(request: HttpRequest, key: int) -> HttpResponse:
    """Gives the design to every active satellite that has none."""
    design, user = get_object_or_404(Design, pk=key), request.user.get_username()
    with refusals_as_messages(request):
        without = list(Satellite.objects.filter(active=True, design=None))
        count = fleet.edit_satellites(without, {"design": design}, user, timezone.now())
        messages.success(request, f"Satellites that were given the design {design}: {count}.")
    return redirect("designs")


@staff_only
@require_safe
def station_list(request: HttpRequest) -> HttpResponse:
    return page(request, "stations", {"rows": Station.objects.order_by("-active", "name")})


@staff_only
@form_methods
def edit_row(request: HttpRequest, what: str, key: int | None = None) -> HttpResponse:
    kind = KINDS[what]
    row = None if key is None else _row(kind, key)
    form = kind.form(posted(request), row)
    if form.is_valid():
        with forms.refusals_in(form):
            saved = kind.save(row, form.changes(), request.user.get_username(), timezone.now())
            messages.success(request, f"The {what} {saved} is {'saved' if row else 'added'}.")
            return redirect(kind.route)
        # A refused change may have been made to the row in memory.
        row = None if key is None else _row(kind, key)
    trail = AuditEntry.about(subject_of(row))[:20] if row else []
    return page(request, "row", {"kind": kind, "row": row, "form": form, "trail": trail})


@staff_only
@form_methods
def retire_row(request: HttpRequest, what: str, key: int) -> HttpResponse:
    kind, user, now = KINDS[what], request.user.get_username(), timezone.now()
    row, form = _row(kind, key), forms.RetirementForm(posted(request))
    if not row.active and not form.is_bound:
        return redirect(f"edit-{what}", key)
    shown = retirement.retirement_of(row, now)
    if form.is_valid():
        with forms.refusals_in(form):
            if shown.cancels_windows and not roles_of(request.user) & {Role.PLANNER, Role.APPROVER}:
                raise ChangeError("Cancelling windows also needs the role of planner or approver.")
            mark = request.POST.get("mark", "")
            retirement.retire(row, mark, form.cleaned_data["reason"], user, now)
            messages.success(request, f"The {what} {row} is retired.")
            return redirect(kind.route)
    return page(request, "retire", {"kind": kind, "row": row, "form": form, "retirement": shown})


@staff_only
@require_POST
def restore_row(request: HttpRequest, what: str, key: int) -> HttpResponse:
    row = _row(KINDS[what], key)
    with refusals_as_messages(request):
        retirement.restore(row, request.user.get_username(), timezone.now())
        messages.success(request, f"The {what} {row} is active again.")
    return redirect(f"edit-{what}", key)


def _row(kind: Kind, key: int) -> Any:
    return get_object_or_404(kind.model, pk=key)
