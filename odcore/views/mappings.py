"""Mapping the columns of a receiver's log, with a preview."""

from http import HTTPStatus
from typing import Any

import numpy as np
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from odcore.astro.frames import geodetic_from_itrf
from odcore.astro.timescales import iso_z
from odcore.formats.column_mapping import header_of, mapping_text, recognised_mapping
from odcore.formats.gps import FixTable, read_fixes
from odcore.formats.text import MAX_BYTES, Document, InputError, decode
from odcore.forms import MappingForm
from odcore.importing.mappings import keep_mapping, kept_mapping
from odcore.models import KeptMapping
from odcore.web.roles import staff_only

# The start of the log travels in the form, so nothing is stored before the mapping is kept.
_SAMPLE_CHARACTERS = 200_000
_SHOWN_ROWS = 5


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def mappings(request: HttpRequest) -> HttpResponse:
    context: dict[str, Any] = {
        "kept": [(one, mapping_text(one.mapping)) for one in KeptMapping.objects.all()]
    }
    if request.method == "POST":
        try:
            context |= _mapped(request, _sample_of(request))
        except InputError as error:
            context["error"] = str(error)
        if "keep" in request.POST and "fixes" in context:
            keep_mapping(context["sample"], context["mapping"], request.user.get_username())
            messages.success(
                request,
                "The mapping is kept for every log with these headings. Now import the log.",
            )
            return redirect("upload")
    is_refused = "error" in context and ("form" not in context or "keep" in request.POST)
    status = HTTPStatus.BAD_REQUEST if is_refused else HTTPStatus.OK
    return render(request, "odcore/mappings.html", context, status=status)


@staff_only
@require_POST
def remove_mapping(request: HttpRequest, key: int) -> HttpResponse:
    KeptMapping.objects.filter(pk=key).delete()
    messages.success(request, "The mapping was removed. The fixes that it read stay stored.")
    return redirect("mappings")


def _sample_of(request: HttpRequest) -> Document:
    if upload := request.FILES.get("file"):
        whole = decode(str(upload.name), upload.read(MAX_BYTES + 1))
        if len(whole.text) <= _SAMPLE_CHARACTERS:
            return whole
        return Document(whole.name, whole.text[:_SAMPLE_CHARACTERS].rpartition("\n")[0])
    return decode(request.POST.get("name", "The log"), request.POST.get("sample", "").encode())


def _mapped(request: HttpRequest, sample: Document) -> dict[str, Any]:
    header = header_of(sample)
    if "file" in request.FILES:
        form = MappingForm(header.cells, kept_mapping(sample) or recognised_mapping(header))
    else:
        form = MappingForm(header.cells, request.POST)
    first = max(header.line - 1, 0)
    context: dict[str, Any] = {
        "sample": sample,
        "form": form,
        "start": "\n".join(sample.lines[first : header.line + _SHOWN_ROWS]),
    }
    if not form.is_valid():
        return context | {"error": "One of the choices is not valid."}
    mapping = form.mapping()
    if not mapping:
        return context
    try:
        fixes = read_fixes(sample, mapping)
    except InputError as error:
        return context | {"error": str(error)}
    return context | {
        "mapping": mapping,
        "mapping_text": mapping_text(mapping),
        "fix_count": len(fixes.lines),
        "fixes": _preview(fixes),
    }


def _preview(fixes: FixTable) -> list[tuple[Any, ...]]:
    """Each row has the line, the time, the latitude, the longitude, the height and the speed."""
    rows = slice(_SHOWN_ROWS)
    latitude_deg, longitude_deg, height_m = geodetic_from_itrf(fixes.positions_itrf_m[rows])
    speeds_m_s = np.linalg.norm(fixes.velocities_or_nan_m_s[rows], axis=1)
    columns = (
        fixes.lines[rows],
        [iso_z(one) for one in fixes.tt_s[rows]],
        latitude_deg.tolist(),
        longitude_deg.tolist(),
        (height_m / 1e3).tolist(),
        [None if np.isnan(one) else one / 1e3 for one in speeds_m_s.tolist()],
    )
    return list(zip(*columns, strict=True))
