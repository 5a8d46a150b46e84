"""Copying a publication's files to a store."""

import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, pairwise

from ephemerides.delivery.stores import CannotRenameError, Store, discard_folder
from ephemerides.models import Delivery
from ephemerides.publication.files import NamedFile, NoFileError
from ephemerides.publication.manifests import checked_bytes, checksum_lines, files_of, manifest_of

# An attempt stops after this time, which is well inside a task's time limit.
TURN_S = 60.0
_MANIFEST = "manifest.json"


class UnfinishedError(Exception):
    """Time ran out with some files sent. The next attempt goes on from there."""


class _Turn:
    """Every turn sends at least one file, so that a slow delivery still ends."""

    def __init__(self) -> None:
        self._deadline, self.has_sent = time.monotonic() + TURN_S, False

    def check(self, count: int) -> None:
        if self.has_sent and time.monotonic() > self._deadline:
            raise UnfinishedError(f"Files sent so far: {count}.")


def copy_publication(delivery: Delivery, store: Store) -> str:
    """The folder and each file in it get their final names only when they are complete.

    If the store refuses to rename, the folder is filled in place, and the manifest comes last.
    """
    publication, turn = delivery.publication, _Turn()
    slug, present = publication.slug, store.names_in(".")
    draft = f".{slug}.part"
    if slug not in present:
        if draft not in present:
            store.make_folder(draft)
        try:
            count = _fill_draft(delivery, store, draft, turn)
            store.rename(draft, slug)
        except CannotRenameError:
            # A server that renames by copying may have made the folder before it failed.
            if slug not in store.names_in("."):
                store.make_folder(slug)
        else:
            return f"Files in {slug}: {count}."
    elif store.sizes_in(slug).get(_MANIFEST) == len(_lists_of(delivery)[-1].render().encode()):
        discard_folder(store, draft)
        return "The publication was already there."
    _fill_in_place(delivery, store, draft, turn)
    discard_folder(store, draft)
    return f"Files in {slug}: {len(store.names_in(slug))}. The manifest was written last."


def _lists_of(delivery: Delivery) -> list[NamedFile]:
    """The lists name only the files in the folder, so that its reader can check all of them."""
    chosen = delivery.publication, delivery.subscription.formats
    return [
        NamedFile("SHA256SUMS", partial(checksum_lines, *chosen), has_checksum=False),
        NamedFile(_MANIFEST, partial(manifest_of, *chosen), has_checksum=False),
    ]


def _fill_draft(delivery: Delivery, store: Store, draft: str, turn: _Turn) -> int:
    publication, done = delivery.publication, set(store.names_in(draft))
    for file in chain(files_of(publication, delivery.subscription.formats), _lists_of(delivery)):
        if file.name in done:
            continue
        turn.check(len(done))
        with suppress(NoFileError):
            store.write(f"{draft}/{file.name}.part", checked_bytes(publication, file))
            store.rename(f"{draft}/{file.name}.part", f"{draft}/{file.name}")
            done.add(file.name)
            turn.has_sent = True
    return len(store.names_in(draft))


def _fill_in_place(delivery: Delivery, store: Store, draft: str, turn: _Turn) -> None:
    publication = delivery.publication
    sizes = store.sizes_in(publication.slug)
    drafted = store.sizes_in(draft) if draft in store.names_in(".") else {}
    for file, successor in _in_order(delivery):
        # A file is begun only when the one before it is whole. This spares rendering every file
        # again to learn its size.
        if file.name in sizes and successor in sizes:
            continue
        turn.check(len(sizes))
        name = f"{publication.slug}/{file.name}"
        if file.name in drafted and file.name not in sizes:
            with suppress(CannotRenameError):
                store.rename(f"{draft}/{file.name}", name)
                sizes[file.name], turn.has_sent = drafted[file.name], True
                continue
        with suppress(NoFileError):
            content = checked_bytes(publication, file)
            if sizes.get(file.name) != len(content):
                store.write(name, content)
                sizes[file.name], turn.has_sent = len(content), True


def _in_order(delivery: Delivery) -> Iterator[tuple[NamedFile, str]]:
    """Yields each file with the name of the one that always follows it, or else blank.

    Each format has its own order, because staff may change the formats between attempts.
    """
    publication = delivery.publication
    runs = [files_of(publication, [name]) for name in delivery.subscription.formats]
    for run in runs or [files_of(publication, [])]:
        for file, successor in pairwise(chain(run, [NamedFile("", str)])):
            yield file, successor.name
    for file in _lists_of(delivery):
        yield file, ""
