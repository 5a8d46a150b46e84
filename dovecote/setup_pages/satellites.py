"""The list of satellites, and adding satellites from the catalog."""

from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from dovecote.setup import catalog_search, fleet
from dovecote.setup.errors import ChangeError
from dovecote.setup_pages.forms import GroupingForm, refusals_in
from dovecote.setup_pages.shared import form_methods, page, posted
from odcore.models import OutsideElements, Satellite
from odcore.web.http import page_of, whole_number
from odcore.web.roles import staff_only


@staff_only
@form_methods
def satellite_list(request: HttpRequest) -> HttpResponse:
    form, query = GroupingForm(posted(request), "Keep as it is"), _query(request)
    keys = {whole_number(one) for one in _ticked(request, "satellite")}
    if form.is_valid():
        with refusals_in(form):
            chosen = list(Satellite.objects.filter(pk__in=keys))
            changes = {name: value for name, value in form.cleaned_data.items() if value}
            if not (chosen and changes):
                raise ChangeError("Select some satellites, and choose a flock or a design.")
            user = request.user.get_username()
            count = fleet.edit_satellites(chosen, changes, user, timezone.now())
            messages.success(request, f"Satellites changed: {count}.")
            return redirect(request.get_full_path())
    columns = ("hardware_id", "name", "norad_id", "cospar_id", "flock__name", "design__name")
    rows = Satellite.objects.select_related("flock", "design").order_by("-active", "hardware_id")
    if query:
        rows = rows.filter(Q(*((f"{one}__icontains", query) for one in columns), _connector=Q.OR))
    context = {"form": form, "page": page_of(request, rows), "query": query, "ticked": keys}
    return page(request, "satellites", context)


@staff_only
@form_methods
def add_satellites(request: HttpRequest) -> HttpResponse:
    form, query = GroupingForm(posted(request)), _query(request)
    if form.is_valid():
        with refusals_in(form):
            if not (numbers := catalog_search.numbers_in(" ".join(_ticked(request, "number")))):
                raise ChangeError("Select the satellites that are yours.")
            user, now = request.user.get_username(), timezone.now()
            count = fleet.add_from_catalog(numbers, **form.cleaned_data, user=user, now=now)
            messages.success(request, f"Satellites added: {count}. The next cycle publishes them.")
            return redirect("satellites")
    found, problem = [], ""
    try:
        found = catalog_search.search(query) if query else []
    except ChangeError as error:
        problem = str(error)
    shown = found[: catalog_search.MOST_FOUND]
    # A number that was typed is probably meant, but a name also matches other operators' objects.
    is_typed = catalog_search.is_numbers(query) and not form.is_bound
    ticked = {whole_number(one) for one in _ticked(request, "number")}
    context = {
        "form": form,
        "query": query,
        "problem": problem,
        "found": shown,
        "is_cut": len(found) > len(shown),
        "addable": [one.number for one in shown if not one.ours],
        "ticked": {one.number for one in shown if not one.decayed} if is_typed else ticked,
        "has_catalog": OutsideElements.objects.exists(),
    }
    return page(request, "add_satellites", context)


def _query(request: HttpRequest) -> str:
    return " ".join(request.GET.get("q", "").replace("\0", "").split())


def _ticked(request: HttpRequest, name: str) -> list[str]:
    """The box that selects all rows has all their values, so that it needs no script."""
    return ",".join(request.POST.getlist(name)).split(",")
