"""The pages on which an outside operator screens an ephemeris against our fleet."""

import io
import math
import zipfile
from datetime import datetime
from http import HTTPStatus
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_safe

from conjunctions.models import RequestedScreening
from conjunctions.requested.answers import answer_request
from conjunctions.requested.forms import EphemerisForm, TokenForm
from conjunctions.requested.visitors import forget_token, remember_token, remembered_token
from conjunctions.screening.on_request import ScreeningRequestError
from ephemerides.models import Publication
from odcore.formats.text import MAX_BYTES, InputError, decode
from odcore.models import ApiToken, Satellite
from odcore.web.http import TEXT, attachment
from odcore.web.roles import roles_of
from odcore.web.tokens import wait_for_token_s

_EARLIER_SHOWN = 10


@never_cache
@require_http_methods(["GET", "HEAD", "POST"])
def screen_form(request: HttpRequest) -> HttpResponse:
    if "forget" in request.POST:
        forget_token(request)
        return redirect("screen-form")
    token = remembered_token(request)
    if token is None or "token" in request.POST:
        return _ask_for_token(request)
    is_sent = request.method == "POST"
    form = EphemerisForm(request.POST, request.FILES) if is_sent else EphemerisForm()
    wait_s = wait_for_token_s(token) if form.is_valid() else None
    if wait_s is not None:
        form.add_error(None, f"Too many requests. Try again in {math.ceil(wait_s)} seconds.")
    elif form.is_valid() and (screening := _screen(token, form)):
        return redirect("screen-result", screening.pk)
    earlier = RequestedScreening.objects.filter(token=token).defer("result").order_by("-pk")
    context = {"form": form, "token": token, "earlier": earlier[:_EARLIER_SHOWN]}
    response = render(request, "conjunctions/screen.html", context, status=400 if is_sent else 200)
    if wait_s is not None:
        response.status_code = HTTPStatus.TOO_MANY_REQUESTS
        response["Retry-After"] = str(math.ceil(wait_s))
    return response


@never_cache
@require_safe
def screen_result(request: HttpRequest, key: int) -> HttpResponse:
    try:
        screening = _permitted(request, key)
    except PermissionDenied:
        return _ask_for_token(request, HTTPStatus.FORBIDDEN)
    result, current = screening.result, Publication.current()
    ours = Satellite.objects.filter(hardware_id__in=[a["hardware_id"] for a in result["results"]])
    satellites = {one.hardware_id: one for one in ours}
    approaches = [
        one
        | {
            "index": index,
            "tca": datetime.fromisoformat(one["tca"]),
            "satellite": satellites.get(one["hardware_id"]),
        }
        for index, one in enumerate(result["results"], 1)
    ]
    context = {
        "screening": screening,
        "result": result,
        "start": datetime.fromisoformat(result["start"]),
        "stop": datetime.fromisoformat(result["stop"]),
        "approaches": approaches,
        "highest": max(approaches, key=lambda one: one["pc"], default=None),
        "is_superseded": current is None or current.slug != result["publication"],
    }
    return render(request, "conjunctions/screen_result.html", context)


@never_cache
@require_safe
def screen_cdm(request: HttpRequest, key: int, index: int) -> HttpResponse:
    approaches = _permitted(request, key).result["results"]
    if not 1 <= index <= len(approaches):
        raise Http404
    approach = approaches[index - 1]
    return attachment(approach["cdm"], _cdm_name(key, index, approach), TEXT)


@never_cache
@require_safe
def screen_cdms(request: HttpRequest, key: int) -> HttpResponse:
    result, packed = _permitted(request, key).result, io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for index, approach in enumerate(result["results"], 1):
            archive.writestr(_cdm_name(key, index, approach), approach["cdm"])
        # The archive may be passed on without the page, so it carries the warnings too.
        if result["warnings"]:
            archive.writestr("WARNINGS.txt", "\n".join(result["warnings"]) + "\n")
    headers = {"Content-Disposition": str(content_disposition_header(True, f"screening_{key}.zip"))}
    return HttpResponse(packed.getvalue(), "application/zip", headers=headers)


def _ask_for_token(request: HttpRequest, status: HTTPStatus = HTTPStatus.OK) -> HttpResponse:
    form = TokenForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        remember_token(request, form.cleaned_data["token"])
        return redirect("screen-form")
    context = {"form": form}
    return render(
        request, "conjunctions/screen_token.html", context, status=400 if form.errors else status
    )


def _screen(token: ApiToken, form: EphemerisForm) -> RequestedScreening | None:
    """Returns None, and puts the reason on the form, if the request cannot be answered."""
    upload = form.cleaned_data["ephemeris"]
    try:
        document = decode(upload.name, upload.read(MAX_BYTES + 1))
        return answer_request(token, document, form.cleaned_data, timezone.now())
    except InputError as error:
        form.add_error("ephemeris", str(error))
    except ScreeningRequestError as error:
        form.add_error(error.field if error.field in form.fields else None, str(error))
    return None


def _permitted(request: HttpRequest, key: int) -> RequestedScreening:
    if roles_of(request.user):
        return get_object_or_404(RequestedScreening, pk=key)
    if (token := remembered_token(request)) is None:
        raise PermissionDenied
    return get_object_or_404(RequestedScreening, pk=key, token=token)


def _cdm_name(key: int, index: int, approach: dict[str, Any]) -> str:
    return f"screening_{key}_{index:03}_{approach['hardware_id']}.cdm"
