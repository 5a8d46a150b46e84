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
from odcore.importing import import_documents
from odcore.importing.report import Report
from odcore.models import Import
from odcore.web.roles import staff_only


@staff_only
@require_http_methods(["GET", "HEAD", "POST"])
def upload(request: HttpRequest) -> HttpResponse:
    form = UploadOptionsForm(request.POST if request.method == "POST" else None)
    error = _import_uploads(request, form) if request.method == "POST" else None
    if request.method == "POST" and error is None:
        return redirect("upload")
    context = {"error": error, "form": form, "imports": Import.objects.order_by("-id")[:20]}
    status = HTTPStatus.BAD_REQUEST if error else HTTPStatus.OK
    return render(request, "odcore/upload.html", context, status=status)


@staff_only
@require_POST
def resume(request: HttpRequest) -> HttpResponse:
    resume_feeds()
    messages.success(request, "The feed will be fetched again within a minute.")
    return redirect("staff")


def _import_uploads(request: HttpRequest, form: UploadOptionsForm) -> str | None:
    """Returns what was wrong, if anything."""
    uploads = request.FILES.getlist("files")
    if not uploads:
        return "Choose one or more files."
    if not form.is_valid():
        return "One of the import options is not valid. Check them and try again."
    sender = form.sender(request.user.get_username())
    try:
        documents = [decode(str(one.name), one.read(MAX_BYTES + 1)) for one in uploads]
        reports = import_documents(documents, sender, timezone.now())
    except InputError as error:
        return str(error)
    announce(request, reports)
    return None


def announce(request: HttpRequest, reports: Sequence[Report]) -> None:
    for report in reports:
        messages.success(request, f"{report.file}: {report.summary}")
        for note in report.notes:
            messages.warning(request, f"{report.file}: {note}")
