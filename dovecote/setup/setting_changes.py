"""Changing the stored settings, and bringing events and plans into line with them."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import F
from django.urls import reverse

from conjunctions.assessment.events import update_events
from conjunctions.models import Comparison, Event
from dovecote.home import SetupError
from dovecote.models import SiteSetting
from dovecote.setup import stored_settings
from dovecote.setup.errors import ChangeError
from dovecote.setup.options import OPTIONS, Option, as_text
from dragcontrol.models import Plan
from dragcontrol.options import upkeep
from odcore.models import AuditEntry, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit
from odcore.runtime.work import nudge

SUBJECT = "settings"
_WATCH, _ACT, _TARGET = (f"DOVECOTE_{name}_PC" for name in ("WATCH", "ACT", "TARGET"))
_COMMAND_LEAD = "DOVECOTE_COMMAND_LEAD_HOURS"
_LOGIN = ("DOVECOTE_SPACE_TRACK_USER", "DOVECOTE_SPACE_TRACK_PASSWORD")
# An event's options were worked out with these values.
_OF_OPTIONS = {_WATCH, _ACT, _TARGET, _COMMAND_LEAD, "DOVECOTE_DECISION_LEAD_HOURS"}


def change_settings(texts: Mapping[str, str], user: str, now: datetime) -> list[str]:
    """Stores the texts, by variable, and returns a sentence for each value that has changed.

    A blank text brings back the default. Raises ChangeError, and then stores nothing.
    """
    try:
        with transaction.atomic():
            lock_until_commit("settings")
            stored_settings.refresh()
            before = {name: stored_settings.value_of(one) for name, one in OPTIONS.items()}
            after = before | {name: _parsed(OPTIONS[name], text) for name, text in texts.items()}
            changed = [name for name in texts if after[name] != before[name]]
            _check_together(after, changed)
            for name, text in texts.items():
                _store(OPTIONS[name], text)
            sentences = [_sentence(OPTIONS[name], before[name], after[name]) for name in changed]
            if changed:
                AuditEntry.write(SUBJECT, user, "Changed the settings", now, " ".join(sentences))
            if _OF_OPTIONS.intersection(changed):
                stored_settings.refresh()
                subject, path = f"{user} changed a threshold or a lead time", reverse("audit-log")
                raise_alert(Topic.SITE, f"settings {now}", subject, " ".join(sentences), path, now)
                _advance_deadlines(after[_COMMAND_LEAD] - before[_COMMAND_LEAD], user, now)
                _judge_events_again(now)
            return sentences
    finally:
        stored_settings.refresh()


def _parsed(option: Option, text: str) -> Any:
    # A stored value can be removed even while a variable hides it.
    if option.is_fixed and text:
        problem = f"The environment variable {option.variable} sets this value."
        raise ChangeError(problem, option.variable)
    try:
        return option.parse("this setting", text) if text else stored_settings.default_of(option)
    except SetupError as error:
        raise ChangeError(str(error), option.variable) from None


def _check_together(values: Mapping[str, Any], changed: list[str]) -> None:
    for lower in (_WATCH, _TARGET):
        if values[lower] >= values[_ACT] and {lower, _ACT}.intersection(changed):
            raise ChangeError(
                f"The {OPTIONS[lower].label} of {as_text(values[lower])} must be below the Act Pc "
                f"of {as_text(values[_ACT])}.",
                lower if lower in changed else _ACT,
            )
    has_user, has_password = (bool(values[name]) for name in _LOGIN)
    if has_user and not has_password and set(_LOGIN).intersection(changed):
        raise ChangeError("Give the Space-Track password too, or remove the user.", _LOGIN[1])


def _store(option: Option, text: str) -> None:
    if text:
        column = "secret" if option.is_secret else "text"
        SiteSetting.objects.update_or_create(variable=option.variable, defaults={column: text})
    else:
        SiteSetting.objects.filter(variable=option.variable).delete()


def _sentence(option: Option, old: object, new: object) -> str:
    if option.is_secret:
        return f"{option.label} was {'set' if new else 'removed'}."
    return f"{option.label} went from {as_text(old) or 'nothing'} to {as_text(new) or 'nothing'}."


def _advance_deadlines(longer: timedelta, user: str, now: datetime) -> None:
    """Without this step, a plan could be approved too late for its first command to arrive."""
    if longer <= timedelta(0):
        return
    lock_until_commit("plans")
    waiting = Plan.objects.filter(state=Plan.State.PROPOSED)
    waiting.update(upload_by=F("upload_by") - longer)
    for plan in waiting:
        detail = (
            f"The command lead grew, so the upload is due by {plan.upload_by:%Y-%m-%d %H:%M} UTC."
        )
        AuditEntry.write(plan, user, "Brought the deadline forward", now, detail)


def _judge_events_again(now: datetime) -> None:
    lock_until_commit("events")
    coming = Event.objects.filter(tca__gt=now)
    update_events(coming, now)
    Comparison.objects.filter(event__in=coming).delete()
    nudge(upkeep.TASK)
