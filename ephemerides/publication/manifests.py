"""The list of a publication's files, with their SHA-256 sums."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from ephemerides.models import ExpiredError, Manifest, Publication
from ephemerides.publication.files import KINDS, NamedFile, NoFileError
from odcore.runtime.locks import session_lock

# The other formats hold the same numbers, and their checksums would take four times as long.
_OF_RECORD = ("oem",)


def files_of(publication: Publication, formats: Iterable[str]) -> Iterator[NamedFile]:
    """Yields the fleet's files, then each satellite's. None is rendered until it is asked for."""
    published = publication.published
    if entries := list(published):
        for kind in KINDS.values():
            if kind.render_fleet:
                yield NamedFile(kind.fleet_name, partial(kind.render_fleet, entries))
    # Entries are read one at a time, so that no more than one ephemeris is in memory.
    for entry in published.iterator():
        for kind in (KINDS[name] for name in formats):
            yield NamedFile(kind.file_name(entry), partial(kind.render, entry))


def manifest_of(publication: Publication) -> str:
    """Returns the manifest as JSON.

    A worker makes it after publication, unless a reader asks first.
    """
    stored = Manifest.objects.filter(publication=publication).values_list("text", flat=True)
    if text := stored.first():
        return text
    with session_lock(f"manifest {publication.pk}"):
        if text := stored.first():
            return text
        text = json.dumps(_describe(publication), indent=1) + "\n"
        return Manifest.objects.create(publication=publication, text=text).text


def checksum_lines(publication: Publication) -> str:
    """Returns the checksums in the format that `sha256sum --check` reads."""
    files = json.loads(manifest_of(publication))["files"]
    return "".join(f"{one['sha256']}  {one['name']}\n" for one in files)


class ChangedFileError(Exception):
    """The message is for whoever asked for the file."""


def checked_bytes(publication: Publication, file: NamedFile) -> bytes:
    """Raises ChangedFileError if the manifest has another checksum for the file."""
    content = file.render().encode()
    manifest = Manifest.objects.filter(publication=publication).first()
    files = json.loads(manifest.text)["files"] if manifest else []
    sums = {one["name"]: one["sha256"] for one in files}
    if file.name in sums and sums[file.name] != hashlib.sha256(content).hexdigest():
        raise ChangedFileError(f"{file.name} no longer matches its checksum, so it is not served.")
    return content


def _describe(publication: Publication) -> dict[str, Any]:
    files = []
    for file in files_of(publication, _OF_RECORD):
        with suppress(ExpiredError, NoFileError):
            content = file.render().encode()
            sha256 = hashlib.sha256(content).hexdigest()
            files.append({"name": file.name, "bytes": len(content), "sha256": sha256})
    missing = publication.entries.filter(ephemeris=None)
    return {
        "publication": publication.slug,
        "as_of": publication.as_of.isoformat(),
        "created_at": publication.created_at.isoformat(),
        "originator": publication.originator,
        "simulated": publication.simulated,
        "note": publication.note,
        "not_published": dict(missing.values_list("hardware_id", "withheld")),
        "files": files,
    }
