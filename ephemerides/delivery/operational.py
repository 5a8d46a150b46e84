"""Sending a screening service those orbits of the current publication that are due."""

from datetime import datetime, timedelta
from functools import partial

from django.db.models import Q

from ephemerides.delivery.holdings import Holding, holdings_of
from ephemerides.delivery.services import TERMS
from ephemerides.delivery.uploading import Upload, upload
from ephemerides.models import Delivery, Publication, SentOrbit, Subscription
from ephemerides.publication.files import header_of
from odcore.formats.ocm import Contact
from odcore.runtime.outbound import OutboundError
from odcore.services.exchange import OutgoingOrbit

# An ephemeris spans a week, so no CDM that still matters is made from an older one.
_KEEP_OPERATIONAL, _KEEP_CANDIDATES = timedelta(days=14), timedelta(days=30)


def send_due_orbits(delivery: Delivery, now: datetime) -> str:
    """Returns what to log. Raises UnfinishedError or BusyError if orbits are left to send."""
    subscription, publication = delivery.subscription, delivery.publication
    holdings = holdings_of([subscription], now)[subscription.pk]
    if any(one.entry and one.entry.publication_id != publication.pk for one in holdings):
        raise OutboundError("a screening service is sent only the current publication")
    due = sorted((one for one in holdings if one.is_due), key=_priority)
    # Each retry starts further on, so that a file which breaks the server cannot block the rest.
    first = delivery.failures * TERMS[subscription.method].orbits_in_a_request % max(len(due), 1)
    due = due[first:] + due[:first]
    # An upload whose answer is lost may have arrived, so these stay due until they have an answer.
    last_keys = [one.last.pk for one in due if one.last]
    SentOrbit.objects.filter(pk__in=last_keys).update(is_wanted_again=True)

    def is_still_wanted() -> bool:
        same = Subscription.receiving().filter(pk=subscription.pk, deliveries=delivery.pk)
        return same.exists() and Publication.current() == publication

    uploads = [_upload(one, now) for one in due]
    upload(subscription, uploads, now, is_still_wanted)
    _forget_old_rows(subscription, now)
    return _summary(holdings, [one.row for one in uploads])


def want_again(subscription: Subscription, publication: Publication) -> None:
    """The next delivery then sends each of these orbits that the service has not accepted."""
    has_it = Q(is_accepted=True, ephemeris__in=publication.published.values("ephemeris"))
    SentOrbit.newest(subscription=subscription).exclude(has_it).update(is_wanted_again=True)


def _priority(holding: Holding) -> tuple[bool, int]:
    return not holding.is_urgent, holding.last.pk if holding.last else 0


def _upload(holding: Holding, now: datetime) -> Upload:
    assert holding.entry is not None
    row = SentOrbit(
        subscription=holding.subscription,
        satellite=holding.satellite,
        sent_at=now,
        as_of=holding.entry.publication.as_of,
        ephemeris=holding.entry.ephemeris,
        was_held=bool(holding.entry.held),
    )
    return Upload(row, partial(_orbit, holding, now))


def _orbit(holding: Holding, now: datetime) -> OutgoingOrbit:
    entry = holding.entry
    assert entry is not None
    assert entry.ephemeris is not None
    return OutgoingOrbit(
        entry.hardware_id,
        header_of(entry),
        holding.catalog_number,
        holding.radius_m,
        Contact(**entry.publication.contact),
        *entry.ephemeris.table(),
        f"{now:%Y%m%d%H%M%S}-{entry.publication_id}",
        is_urgent=holding.is_urgent,
    )


def _summary(holdings: list[Holding], new_rows: list[SentOrbit]) -> str:
    """The counts cover the earlier turns too."""
    rows = {one.satellite.pk: one.last for one in holdings}
    rows |= {row.satellite_id: row for row in new_rows}
    counts = dict.fromkeys(("Accepted", "Rejected", "Not yet due", "Cannot be sent"), 0)
    for holding in holdings:
        row, entry = rows[holding.satellite.pk], holding.entry
        if holding.obstacle:
            counts["Cannot be sent"] += 1
        elif row and entry and row.ephemeris_id == entry.ephemeris_id:
            counts["Accepted" if row.is_accepted else "Rejected"] += 1
        else:
            counts["Not yet due"] += 1
    found = " ".join(f"{what}: {count}." for what, count in counts.items() if count)
    return found or "There are no satellites."


def _forget_old_rows(subscription: Subscription, now: datetime) -> None:
    """Each satellite's last answer and last accepted orbit stay, however old they are."""
    old = subscription.sent_orbits.filter(
        Q(sent_at__lt=now - _KEEP_CANDIDATES)
        | Q(sent_at__lt=now - _KEEP_OPERATIONAL, candidate_for="")
    )
    old = old.exclude(pk__in=SentOrbit.newest(subscription=subscription))
    old.exclude(pk__in=SentOrbit.newest(subscription=subscription, is_accepted=True)).delete()
