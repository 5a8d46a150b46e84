"""The buttons that assign, snooze, close and reopen events, in the queue and on an event's page."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from conjunctions.models import Event
from conjunctions.triage import actions
from conjunctions.triage.closing import effects_of_closing
from conjunctions.triage.forms import TriageForm
from conjunctions.views.queue import responders
from odcore.web.http import whole_number

_DONE = {
    "take": "assigned to you",
    "assign": "assigned",
    "snooze": "snoozed",
    "close": "closed",
    "open": "opened again",
}
_MOST_NAMED = 5


@responders
@require_POST
def triage(request: HttpRequest) -> HttpResponse:
    """Each value of `event` lists events with the levels that the page showed, as `12:1,15:2`."""
    pairs = re.findall(r"([0-9]+):([0-9])", ",".join(request.POST.getlist("event")))
    return _apply(request, {whole_number(key): int(level) for key, level in pairs})


def apply(request: HttpRequest, events: Iterable[Event]) -> HttpResponse:
    """Does the form's `do` to the events, which its page showed at the form's `level`.

    The caller has checked that the user is a responder.
    """
    level = whole_number(request.POST.get("level"))
    return _apply(request, {one.pk: level for one in events})


def _apply(request: HttpRequest, shown: actions.ShownLevels) -> HttpResponse:
    form, now, back = TriageForm(request.POST), timezone.now(), _way_back(request, shown)
    is_valid = form.is_valid()
    if not shown:
        messages.warning(request, "Nothing was changed. Select some events first.")
        return redirect(back)
    if gone := len(shown) - Event.objects.filter(pk__in=list(shown)).count():
        verb = pluralize(gone, "exists,exist")
        messages.error(request, f"Nothing was changed. {gone} of the events no longer {verb}.")
        return redirect(back if len(shown) > 1 else "queue")
    # A reason that is refused counts as missing, and the preview shows it again with its error.
    if not is_valid and form.errors.keys() != {"reason"}:
        problems = " ".join(str(text) for texts in form.errors.values() for text in texts)
        messages.error(request, f"Nothing was changed. {problems}")
        return redirect(back)
    done = _DONE[form.cleaned_data["do"]]
    try:
        changes = _change(form.cleaned_data, shown, request.user.get_username(), now)
    except actions.ReasonNeededError as error:
        _report_refusals(request, error.refused, done)
        return _preview(request, form, error, back, now)
    except actions.TriageError as error:
        messages.error(request, str(error))
        return redirect(back)
    if count := len(changes.changed):
        subject = f"{count} events were" if count > 1 else f"{changes.changed[0]} was"
        messages.success(request, f"{subject} {done}.{_end_of_snooze(form, changes.changed)}")
    elif not changes.refused:
        messages.warning(request, "Nothing needed to be changed.")
    _report_refusals(request, changes.refused, done)
    return redirect(back)


def _change(
    data: dict[str, Any], shown: actions.ShownLevels, user: str, now: datetime
) -> actions.Changes:
    match data["do"]:
        case "take":
            return actions.assign(shown, user, user, now)
        case "assign":
            return actions.assign(shown, data["owner"], user, now)
        case "snooze":
            return actions.snooze(shown, timedelta(hours=data["hours"]), user, now)
        case "close":
            return actions.close(shown, data.get("reason", ""), user, now)
    return actions.reopen(shown, user, now)


def _way_back(request: HttpRequest, shown: actions.ShownLevels) -> str:
    wanted = request.POST.get("next", "")
    is_local = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    if is_local and wanted.isprintable():
        return wanted
    return reverse("event", args=list(shown)) if len(shown) == 1 else reverse("queue")


def _end_of_snooze(form: TriageForm, events: Sequence[Event]) -> str:
    if form.cleaned_data["do"] != "snooze":
        return ""
    first = min(one.snoozed_until for one in events if one.snoozed_until)
    return f" The {'first ' if len(events) > 1 else ''}snooze ends at {first:%Y-%m-%d %H:%M} UTC."


def _report_refusals(request: HttpRequest, refused: list[tuple[Event, str]], done: str) -> None:
    by_reason = defaultdict(list)
    for event, reason in refused:
        by_reason[reason].append(f"{event} ({event.title})")
    for reason, names in by_reason.items():
        for name in names[:_MOST_NAMED]:
            messages.error(request, f"{name} was not {done}, because {reason}.")
        if names[_MOST_NAMED:]:
            others = len(names) - _MOST_NAMED
            messages.error(request, f"The same is true of {others} more of the events.")


def _preview(
    request: HttpRequest,
    form: TriageForm,
    error: actions.ReasonNeededError,
    back: str,
    now: datetime,
) -> HttpResponse:
    if "reason" in request.POST and not form.errors:
        form.add_error("reason", str(error))
    grave = [one for one in error.standings if actions.needs_reason(one)]
    context = {
        "form": form,
        "grave": [(one, effects_of_closing(one, now)) for one in grave],
        "other_count": len(error.standings) - len(grave),
        "count": len(error.standings),
        "selection": ",".join(f"{one.event.pk}:{one.event.level}" for one in error.standings),
        "back": back,
    }
    status = HTTPStatus.BAD_REQUEST if form.errors else HTTPStatus.OK
    return render(request, "conjunctions/close.html", context, status=status)
