from collections.abc import Sequence
from http import HTTPStatus

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_http_methods, require_POST

from odcore.environment.feed import resume_feeds
from odcore.formats.text import MAX_BYTES, InputError, decode
from odcore.forms import UploadOptionsForm
from odcore.importing import import_documents, previews
from odcore.importing.report import Report
from odcore.models import Import, WaitingUpload
from odcore.web.roles import Role, requires, staff_only


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def upload(request: HttpRequest) -> HttpResponse:
    """The page's form asks for a preview. A request without that field is stored at once."""
    if request.method != "POST":
        return _page(request, UploadOptionsForm())
    form, uploads = UploadOptionsForm(request.POST), request.FILES.getlist("files")
    if not uploads:
        return _page(request, form, "Choose one or more files.")
    if not form.is_valid():
        problem = "One of the import options is not valid. Check them and try again."
        return _page(request, form, problem)
    sender, now = form.sender(request.user.get_username()), timezone.now()
    try:
        documents = [decode(str(one.name), one.read(MAX_BYTES + 1)) for one in uploads]
        if "preview" in request.POST:
            return preview_page(request, *previews.preview(documents, sender, now))
        announce(request, import_documents(documents, sender, now))
    except InputError as error:
        return _page(request, form, str(error))
    return redirect("upload")


@requires(Role.ANALYST, Role.RESPONDER)
@require_POST
def decide_upload(request: HttpRequest, key: int) -> HttpResponse:
    """Only the sender can decide, and the page that took the files has checked their kinds."""
    now = timezone.now()
    waiting = previews.waiting_upload(key, request.user.get_username(), now)
    if waiting is None:
        messages.error(
            request,
            "That upload is no longer waiting. It was stored or discarded, or its preview is more "
            "than an hour old.",
        )
    elif "discard" in request.POST:
        waiting.delete()
        messages.success(request, "The upload was discarded, and nothing was stored.")
    else:
        try:
            is_stored, reports = previews.store(waiting, now)
        except InputError as error:
            waiting.delete()
            messages.error(request, f"Nothing was imported. {error}")
        else:
            if not is_stored:
                return preview_page(request, waiting, reports, HTTPStatus.CONFLICT)
            announce(request, reports)
    return redirect(_origin(request))


@staff_only
@require_POST
def resume(request: HttpRequest) -> HttpResponse:
    resume_feeds()
    messages.success(request, "The feed will be fetched again within a minute.")
    return redirect("staff")


def _page(request: HttpRequest, form: UploadOptionsForm, error: str = "") -> HttpResponse:
    context = {"error": error, "form": form, "imports": Import.objects.order_by("-id")[:20]}
    status = HTTPStatus.BAD_REQUEST if error else HTTPStatus.OK
    return render(request, "odcore/upload.html", context, status=status)


def preview_page(
    request: HttpRequest,
    waiting: WaitingUpload,
    reports: Sequence[Report],
    status: HTTPStatus = HTTPStatus.OK,
) -> HttpResponse:
    context = {
        "upload": waiting,
        "origin": _origin(request),
        "reports": reports,
        "has_changed": status == HTTPStatus.CONFLICT,
        "is_new": any(one.added or one.changed or one.changes for one in reports),
    }
    return render(request, "odcore/upload_preview.html", context, status=status)


def _origin(request: HttpRequest) -> str:
    """Returns the route of the page that the upload began on, which the form's button names."""
    return "screening" if request.POST.get("preview") == "screening" else "upload"


def announce(request: HttpRequest, reports: Sequence[Report]) -> None:
    for report in reports:
        messages.success(request, f"{report.file}: {report.summary}")
        for note in report.notes:
            messages.warning(request, f"{report.file}: {note}")
