"""Alerting staff when a screening service holds an orbit that is old or wrong."""

from datetime import datetime, timedelta

from django.db import transaction
from django.urls import reverse

from ephemerides.delivery.holdings import Holding, Kind, holdings_of
from ephemerides.models import ServiceFault, Subscription
from odcore.models import Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import is_ahead
from odcore.runtime.locks import lock_until_commit

# A fault is usual for this long, while a whole fleet is published again and sent.
PATIENCE = timedelta(minutes=30)
_DETAILS_IN_AN_ALERT = 10
_SUBJECTS = {
    Kind.WITHDRAWN: "holds a withdrawn orbit of",
    Kind.LACKS_WINDOW: "lacks an approved window of",
    Kind.EXTRA_WINDOW: "still has a cancelled window of",
    Kind.WRONG_NUMBER: "holds, under a wrong catalog number, an orbit of",
    Kind.REJECTED: "rejected the orbit of",
    Kind.OLD: "has no recent orbit of",
}


def watch_services(now: datetime) -> None:
    """Raises one alert for all the satellites that have come to have the same fault."""
    subscriptions = list(Subscription.objects.filter(method__in=Subscription.SERVICES))
    if not subscriptions:
        return
    with transaction.atomic():
        lock_until_commit("service faults")
        holdings = holdings_of(subscriptions, now)
        for subscription in subscriptions:
            _watch(subscription, holdings[subscription.pk], now)


def _watch(subscription: Subscription, holdings: list[Holding], now: datetime) -> None:
    # Staff who pause a service expect its orbits to age. They may forget that it goes on screening
    # the last one, so a wrong orbit is still reported.
    is_sent = subscription.active and subscription.sends_orbits
    present = {
        (one.satellite.pk, str(kind)): one
        for one in holdings
        for kind in one.faults
        if is_sent or kind not in (Kind.OLD, Kind.REJECTED)
    }
    rows = ServiceFault.objects.filter(subscription=subscription)
    known = {(row.satellite_id, row.kind): row for row in rows}
    rows.filter(pk__in=[row.pk for key, row in known.items() if key not in present]).delete()
    added = ServiceFault.objects.bulk_create(
        ServiceFault(subscription=subscription, satellite_id=satellite_id, kind=kind, since=now)
        for satellite_id, kind in present
        if (satellite_id, kind) not in known
    )
    waiting = [row for key, row in known.items() if key in present and not row.is_reported] + added
    for kind in Kind:
        faults = [row for row in waiting if row.kind == kind]
        if faults and _is_time(subscription, kind, min(row.since for row in faults), now):
            key = f"service {subscription.pk} fault {min(row.pk for row in faults)}"
            _alert(
                subscription, kind, [present[row.satellite_id, kind] for row in faults], key, now
            )
            rows.filter(pk__in=[row.pk for row in faults]).update(is_reported=True)


def _is_time(subscription: Subscription, kind: Kind, since: datetime, now: datetime) -> bool:
    if now - since >= PATIENCE or is_ahead(since, now):
        return True
    # A rejection will not mend itself, so it waits only for the rest of its delivery.
    return kind == Kind.REJECTED and not subscription.deliveries.exclude(due_at=None).exists()


def _alert(
    subscription: Subscription, kind: Kind, holdings: list[Holding], key: str, now: datetime
) -> None:
    names = [one.satellite.hardware_id for one in holdings]
    whom = names[0] if len(names) == 1 else f"{len(names)} satellites"
    subject = f"{subscription} {_SUBJECTS[kind]} {whom}"
    lines = [
        f"{one.satellite.hardware_id}: {one.faults[kind]} {one.obstacle}".strip()
        for one in holdings[:_DETAILS_IN_AN_ALERT]
    ]
    if others := names[_DETAILS_IN_AN_ALERT:]:
        lines.append(f"The others are {', '.join(others)}.")
    if not (subscription.active and subscription.sends_orbits):
        lines.append("Sending to this service is switched off.")
    text = "\n".join([f"{subject}, so its CDMs may be wrong.", "", *lines])
    raise_alert(Topic.SITE, key, subject, text, reverse("services"), now)
