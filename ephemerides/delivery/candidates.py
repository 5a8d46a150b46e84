"""Asking a screening service about orbits that we have not yet decided to fly."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial

from django.conf import settings

from ephemerides.delivery.services import TERMS
from ephemerides.delivery.uploading import Upload, upload
from ephemerides.delivery.usable import obstacle_to, trusted_number
from ephemerides.models import Entry, Publication, SentOrbit, Subscription
from ephemerides.publication.trust import LatestNews
from odcore.astro.body_size import hard_body_radius_m
from odcore.astro.constants import Floats
from odcore.formats.header import Header
from odcore.models import Satellite
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import BusyError, OutboundError
from odcore.services.exchange import OutgoingOrbit

# A table has times, states in EME2000 and covariances in RTN.
Table = tuple[Floats, Floats, Floats]

_NOTICE = "This orbit is a candidate. The operator has not decided to fly it."
_LOCKED_WAIT_S = 30.0


def send_candidates(
    subscription: Subscription, reference: str, tables: Mapping[Satellite, Table], now: datetime
) -> list[SentOrbit]:
    """Returns a row for each satellite, in order, once all have been sent for this reference.

    Call it again after UnfinishedError or BusyError. Any other OutboundError is a failure. A
    satellite that the service cannot take has a row that is not accepted, whose words say why.
    Do not call it in a transaction, which an exception would undo along with the rows.
    """
    if not reference.strip():
        raise ValueError("A candidate needs the reference of its plan.")
    if not Subscription.services().filter(pk=subscription.pk, sends_orbits=True).exists():
        raise OutboundError(f"{subscription} is paused, or is not sent our orbits")
    rows = subscription.sent_orbits.filter(candidate_for=reference)
    with session_lock(f"subscription {subscription.pk}", wait=False) as is_locked:
        if not is_locked:
            raise BusyError(_LOCKED_WAIT_S)
        done, uploads = set(rows.values_list("satellite", flat=True)), []
        news, label = (
            LatestNews.about(Publication.current()),
            SentOrbit.candidate_label(reference, now),
        )
        published = {one.satellite_id: one for one in Entry.public_now().defer("omm")}
        for satellite in (one for one in tables if one.pk not in done):
            table, entry = tables[satellite], published.get(satellite.pk)
            number = trusted_number(satellite, entry, news)
            row = SentOrbit(
                subscription=subscription, satellite=satellite, sent_at=now, candidate_for=reference
            )
            if words := obstacle_to(TERMS[subscription.method], satellite, number, len(table[0])):
                row.is_accepted, row.words = False, f"This orbit was not sent. {words}"
                row.save()
            else:
                uploads.append(Upload(row, partial(_orbit, satellite, number, table, label, now)))
        upload(subscription, uploads, now)
    found = {row.satellite_id: row for row in rows.select_related("satellite")}
    return [found[satellite.pk] for satellite in tables]


def _orbit(
    satellite: Satellite, number: int | None, table: Table, label: str, now: datetime
) -> OutgoingOrbit:
    object_id = satellite.cospar_id or satellite.hardware_id
    return OutgoingOrbit(
        satellite.hardware_id,
        Header(satellite.display_name, object_id, settings.DOVECOTE_ORIGINATOR, now, [_NOTICE]),
        number,
        hard_body_radius_m(satellite.shape),
        settings.DOVECOTE_CONTACT,
        *table,
        label,
        is_candidate=True,
    )
