"""One attempt to get a publication to one subscriber."""

import json
from datetime import datetime

from django.conf import settings

from ephemerides.delivery.copying import copy_publication
from ephemerides.delivery.operational import send_due_orbits
from ephemerides.delivery.stores import DropFolder
from ephemerides.models import Delivery, Subscription
from ephemerides.publication.manifests import manifest_of
from odcore.runtime.outbound import post_signed


def send(delivery: Delivery, now: datetime) -> str:
    """Returns what to log."""
    subscription = delivery.subscription
    if subscription.is_service:
        return send_due_orbits(delivery, now)
    if subscription.method == Subscription.Method.WEBHOOK:
        return _announce(delivery, now)
    if subscription.method == Subscription.Method.FOLDER:
        return copy_publication(delivery, DropFolder(subscription.destination))
    # The import is here because paramiko would add a quarter of a second to every command's start.
    from ephemerides.delivery.sftp import open_sftp

    with open_sftp(subscription.destination, subscription.host_key, subscription.secret) as store:
        return copy_publication(delivery, store)


def _announce(delivery: Delivery, now: datetime) -> str:
    publication, subscription = delivery.publication, delivery.subscription
    address = settings.DOVECOTE_SITE_URL + publication.address
    # With every format, a large fleet's list would be more than many servers accept.
    data = json.loads(manifest_of(publication, ["oem"])) | {"url": address}
    for file in data["files"]:
        file["url"] = address + file["name"]
    body = json.dumps({"type": "publication", "timestamp": data["created_at"], "data": data})
    status = post_signed(subscription.destination, subscription.secret, publication.slug, body, now)
    return f"The server answered {status}."
