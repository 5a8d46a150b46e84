"""The operators that we may have to contact, and the files that responders bring in."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from conjunctions.forms import OperatorForm
from conjunctions.intake.importing import STORES
from conjunctions.models import Operator
from conjunctions.views.queue import responders
from odcore.formats.detect import read_any
from odcore.formats.element_set import ElementSets
from odcore.formats.text import MAX_BYTES, InputError, decode
from odcore.importing import Sender, import_contents, previews
from odcore.views.imports import announce, preview_page


@responders
@require_http_methods(["GET", "HEAD", "POST"])
def operators(request: HttpRequest, key: int | None = None) -> HttpResponse:
    chosen = None if key is None else get_object_or_404(Operator, pk=key)
    if chosen and "remove" in request.POST:
        chosen.delete()
        return redirect("operators")
    form = OperatorForm(request.POST or None, instance=chosen)
    if form.is_valid():
        messages.success(request, f"{form.save()} is saved.")
        return redirect("operators")
    context = {"operators": Operator.objects.all(), "form": form, "chosen": chosen}
    return render(
        request, "conjunctions/operators.html", context, status=400 if form.errors else 200
    )


@responders
@require_POST
def upload(request: HttpRequest) -> HttpResponse:
    """Imports only outside data. As with a feed, a TLE of our own satellite can start its fit."""
    sender = Sender(
        request.user.get_username(), tles="catalog", satellite=request.POST.get("number", "")
    )
    try:
        files = []
        for one in request.FILES.getlist("files"):
            document = decode(str(one.name), one.read(MAX_BYTES + 1))
            files.append((document, contents := read_any(document, is_catalog=True)))
            if type(contents) not in (ElementSets, *STORES):
                raise document.error(None, "expected CDMs, a catalog, operators or an ephemeris")
        if "preview" in request.POST:
            documents = [document for document, _ in files]
            return preview_page(request, *previews.preview(documents, sender, timezone.now()))
        announce(request, import_contents(files, sender, timezone.now()))
    except InputError as error:
        messages.error(request, f"Nothing was imported. {error}")
    return redirect("screening")
