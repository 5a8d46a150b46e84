from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone

from dovecote.setup import checklist
from dovecote.setup_pages.shared import form_methods, page, refusals_as_messages
from odcore.web.roles import Role, requires


@requires(Role.ADMINISTRATOR)
@form_methods
def setup_checklist(request: HttpRequest) -> HttpResponse:
    user, now = request.user.get_username(), timezone.now()
    if request.method != "POST":
        steps = checklist.steps(now)
        context = {
            "steps": steps,
            "next_step": next((one for one in steps if one.is_open and not one.is_running), None),
            "open_count": sum(one.is_open for one in steps),
            "is_running": any(one.is_running for one in steps),
        }
        return page(request, "checklist", context)
    with refusals_as_messages(request):
        if "publish" in request.POST:
            checklist.publish_now(now)
        elif "fetch" in request.POST:
            checklist.fetch_feeds_now()
            messages.success(request, "The next part of the catalog is being fetched.")
        else:
            name = request.POST.get("skip") or request.POST.get("resume", "")
            checklist.set_skipped(name, "skip" in request.POST, user, now)
    return redirect("setup")
