"""One attempt to get a publication to one subscriber."""

import json
import time
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain

from django.conf import settings

from ephemerides.delivery.stores import DropFolder, Store
from ephemerides.models import Delivery, Subscription
from ephemerides.publication.files import NamedFile, NoFileError
from ephemerides.publication.manifests import checked_bytes, checksum_lines, files_of, manifest_of
from odcore.runtime.outbound import post_signed

# An attempt stops after this time, which is well inside a task's time limit.
TURN_S = 60.0


class UnfinishedError(Exception):
    """Time ran out with some files sent. The next attempt goes on from there."""


def send(delivery: Delivery, now: datetime) -> str:
    """Returns what to log."""
    subscription = delivery.subscription
    if subscription.method == Subscription.Method.WEBHOOK:
        return _announce(delivery, now)
    if subscription.method == Subscription.Method.FOLDER:
        return _copy(delivery, DropFolder(subscription.destination))
    # The import is here because paramiko would add a quarter of a second to every command's start.
    from ephemerides.delivery.sftp import open_sftp

    with open_sftp(subscription.destination, subscription.host_key, subscription.secret) as store:
        return _copy(delivery, store)


def _announce(delivery: Delivery, now: datetime) -> str:
    publication, subscription = delivery.publication, delivery.subscription
    address = settings.DOVECOTE_SITE_URL + publication.address
    data = json.loads(manifest_of(publication)) | {"url": address}
    for file in data["files"]:
        file["url"] = address + file["name"]
    body = json.dumps({"type": "publication", "timestamp": data["created_at"], "data": data})
    status = post_signed(subscription.destination, subscription.secret, publication.slug, body, now)
    return f"The server answered {status}."


def _copy(delivery: Delivery, store: Store) -> str:
    """The folder and each file in it get their final names only when they are complete."""
    deadline, publication = time.monotonic() + TURN_S, delivery.publication
    draft, present = f".{publication.slug}.part", store.names_in(".")
    if publication.slug in present:
        return "The publication was already there."
    if draft not in present:
        store.make_folder(draft)
    done, written = set(store.names_in(draft)), 0
    lists = [
        NamedFile("manifest.json", partial(manifest_of, publication)),
        NamedFile("SHA256SUMS", partial(checksum_lines, publication)),
    ]
    for file in chain(files_of(publication, delivery.subscription.formats), lists):
        if file.name in done:
            continue
        if written and time.monotonic() > deadline:
            raise UnfinishedError(f"Files sent so far: {len(done) + written}.")
        with suppress(NoFileError):
            store.write(f"{draft}/{file.name}.part", checked_bytes(publication, file))
            store.rename(f"{draft}/{file.name}.part", f"{draft}/{file.name}")
            written += 1
    count = len(store.names_in(draft))
    store.rename(draft, publication.slug)
    return f"Files in {publication.slug}: {count}."
