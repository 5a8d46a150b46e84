"""A responder's choice of one of an event's options."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST

from conjunctions.models import Choice, Event
from conjunctions.response.attitudes import ResponseError
from dragcontrol.workflow import choosing
from odcore.web.http import whole_number
from odcore.web.roles import Role, requires, roles_of


@requires(Role.PLANNER, Role.RESPONDER)
@require_POST
def choose(request: HttpRequest, event_id: int) -> HttpResponse:
    event, name = get_object_or_404(Event, pk=event_id), request.POST.get("choice", "")
    if name == Choice.ATTITUDE and Role.RESPONDER not in roles_of(request.user):
        raise PermissionDenied
    shown_id, user = whole_number(request.POST.get("assessment")), request.user.get_username()
    try:
        if name not in Choice.values:
            raise ResponseError("Nothing was sent, because no option was chosen.")
        plan = choosing.choose(event, Choice(name), shown_id, user, timezone.now())
    except ResponseError as error:
        messages.error(request, str(error))
    else:
        messages.success(
            request,
            f"{plan} is being planned on the newest data, and then goes to the approvers."
            if plan
            else "The attitude is accepted. It is in the timeline and the command schedule.",
        )
    return redirect("event", event_id)
