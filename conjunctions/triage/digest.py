"""The daily digest: one alert that sums up the queue."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import CharField, F, Value
from django.db.models.functions import Cast, Concat
from django.urls import reverse

from conjunctions.assessment.events import describe
from conjunctions.models import Event, Level
from conjunctions.response.standing import Standing
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.triage.desk import Desk, View
from odcore.models import Alert, AlertChannel, Topic
from odcore.runtime.alerts import raise_alert

_MOST_LISTED = 30
_DAY = timedelta(days=1)


@transaction.atomic
def send_digest(now: datetime) -> None:
    """The alert's key is the date, so a channel gets one digest however often this is called."""
    key = _key(now.date())
    channels = AlertChannel.objects.filter(topics__contains=[Topic.DIGEST])
    if now.hour >= settings.DOVECOTE_DIGEST_HOUR and channels.exclude(alerts__key=key).exists():
        raise_alert(Topic.DIGEST, key, *digest_of(now), reverse("queue"), now)


def free_future_digests(now: datetime) -> None:
    """A digest that was sent while the clock was ahead must not replace that day's real one."""
    early = Alert.objects.filter(topic=Topic.DIGEST, created_at__date__gt=now.date())
    early.update(key=Concat(Value("early digest "), Cast(F("pk"), CharField())))


def digest_of(now: datetime) -> tuple[str, str]:
    """Returns the subject and the text."""
    desk, (screening, warnings) = Desk(now), coverage_warnings(now)
    counts = desk.counts(Event.objects.all())
    passed = Event.objects.filter(tca__gt=now - _DAY, tca__lte=now).count()
    at_act = sum(one.event.level == Level.ACT for one in desk.listed)
    subject = f"Conjunctions on {now:%Y-%m-%d}: {len(desk.listed)} listed, {at_act} at Act"
    parts = list(warnings.of_identity)
    if warnings.general:
        subject += ", and screening is incomplete"
        opening = "Screening is incomplete, so conjunctions may have been missed."
        parts.insert(0, " ".join([opening, *warnings.general]))
    if screening:
        parts.append(
            f"The latest screening finished at {screening.finished_at:%Y-%m-%d %H:%M} UTC. Outside "
            f"objects screened: {screening.object_count:,}. "
            f"Not fully screened: {screening.gap_count:,}."
        )
    parts += _section("These events need a person, or are at Act:", desk.listed)
    if not desk.listed:
        parts.append(f"No {'known ' if warnings else ''}event needs a person.")
    rest = [one for one in desk.weighed.values() if not one.is_listed]
    closed = [one for one in rest if one.event.closed and one.event.level == Level.ACT]
    parts += _section("These events are at Act, but staff have closed them:", closed)
    snoozed = [one for one in rest if one.need]
    parts += _section("These events need a person, but are snoozed:", snoozed)
    parts.append(
        f"Monitored: {counts[View.MONITORED]:,}. Snoozed or closed: {counts[View.ASIDE]:,}. "
        f"Passed in the last 24 hours: {passed:,}."
    )
    return subject, "\n\n".join(parts)


def _key(day: date) -> str:
    return f"digest {day}"


def _section(heading: str, standings: Sequence[Standing]) -> Iterator[str]:
    if standings:
        yield heading
    yield from map(_entry, standings[:_MOST_LISTED])
    if standings[_MOST_LISTED:]:
        yield f"The queue has {len(standings) - _MOST_LISTED} more."


def _entry(standing: Standing) -> str:
    event, deadline = standing.event, standing.deadline
    facts = {
        "Needs": standing.need and standing.need.lower(),
        "Deadline": deadline and f"{deadline:%Y-%m-%d %H:%M} UTC",
        "Recommended": standing.recommended.lower(),
        "State": standing.state.lower(),
        "Owner": event.owner or "no one",
    }
    lines = [
        f"{event.get_level_display()}: {event.title}",
        describe(event.governing) if event.governing else "Screening no longer finds it.",
        " ".join(f"{name}: {value}." for name, value in facts.items() if value),
        settings.DOVECOTE_SITE_URL + reverse("event", args=[event.pk]),
    ]
    return "\n  ".join(lines)
