"""Copying a publication's files to a store."""

import time
from contextlib import suppress
from functools import partial
from itertools import chain

from ephemerides.delivery.stores import Store
from ephemerides.models import Delivery
from ephemerides.publication.files import NamedFile, NoFileError
from ephemerides.publication.manifests import checked_bytes, checksum_lines, files_of, manifest_of

# An attempt stops after this time, which is well inside a task's time limit.
TURN_S = 60.0


class UnfinishedError(Exception):
    """Time ran out with some files sent. The next attempt goes on from there."""


def copy_publication(delivery: Delivery, store: Store) -> str:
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
