"""The list of a publication's files, with their SHA-256 sums."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from django.db import transaction

from ephemerides.models import ExpiredError, FileSum, Manifest, Publication
from ephemerides.publication.files import KINDS, NamedFile, NoFileError, entries_in_order
from odcore.runtime.locks import session_lock

# Checksums are saved in batches of this size, so that an interrupted manifest loses little work.
_BATCH = 100


def files_of(publication: Publication, formats: Iterable[str]) -> Iterator[NamedFile]:
    """Yields the fleet's files, then each satellite's. None is rendered until it is asked for."""
    entries, kinds = entries_in_order(publication), [KINDS[name] for name in formats]
    for kind in KINDS.values():
        if entries and kind.render_fleet:
            yield NamedFile(kind.fleet_name, partial(kind.render_fleet, entries))
    for entry in entries:
        for kind in kinds:
            yield NamedFile(kind.file_name(entry), partial(kind.render, entry))


def manifest_of(publication: Publication, formats: Collection[str] | None = None) -> str:
    """Returns the manifest as JSON. With `formats`, it lists only those and the fleet's files.

    A worker makes it after publication, unless a reader asks first.
    """
    text = _whole_manifest(publication)
    if formats is None:
        return text
    manifest = json.loads(text)
    fleet = {kind.fleet_name for kind in KINDS.values()}
    endings = tuple(f"_{KINDS[name].ending}" for name in formats)
    manifest["files"] = [
        one for one in manifest["files"] if one["name"] in fleet or one["name"].endswith(endings)
    ]
    return _as_text(manifest)


def checksum_lines(publication: Publication, formats: Collection[str] | None = None) -> str:
    """Returns the checksums in the format that `sha256sum --check` reads."""
    files = json.loads(manifest_of(publication, formats))["files"]
    return "".join(f"{one['sha256']}  {one['name']}\n" for one in files)


class ChangedFileError(Exception):
    """The message is for whoever asked for the file."""


def checked_bytes(publication: Publication, file: NamedFile) -> bytes:
    """Raises ChangedFileError if the file has had another checksum.

    If the manifest is not yet made, or is an earlier release's and leaves out the format, the
    file's first checksum is kept.
    """
    content = file.render().encode()
    if not file.has_checksum:
        return content
    found = _sum_of(publication, file.name, content)
    if (expected := Manifest.sums_of(publication).get(file.name)) is None:
        FileSum.objects.bulk_create([found], ignore_conflicts=True)
        # The row is gone again if the manifest has been finished meanwhile.
        expected = (publication.file_sums.filter(name=file.name).first() or found).sha256
    if found.sha256 != expected:
        raise ChangedFileError(f"{file.name} no longer matches its checksum, so it is not served.")
    return content


def _whole_manifest(publication: Publication) -> str:
    stored = Manifest.objects.filter(publication=publication).values_list("text", flat=True)
    if text := stored.first():
        return text
    with session_lock(f"manifest {publication.pk}"):
        if text := stored.first():
            return text
        text = _as_text(_describe(publication))
        with transaction.atomic():
            publication.file_sums.all().delete()
            return Manifest.objects.create(publication=publication, text=text).text


def _as_text(manifest: dict[str, Any]) -> str:
    return json.dumps(manifest, indent=1) + "\n"


def _sum_of(publication: Publication, name: str, content: bytes) -> FileSum:
    sha256 = hashlib.sha256(content).hexdigest()
    return FileSum(publication=publication, name=name, size=len(content), sha256=sha256)


def _all_sums(publication: Publication) -> Iterator[FileSum]:
    """A file that has been served already keeps the checksum that it had then."""
    known, unsaved = {one.name: one for one in publication.file_sums.all()}, []
    for file in files_of(publication, KINDS):
        with suppress(ExpiredError, NoFileError):
            if file.name not in known:
                known[file.name] = _sum_of(publication, file.name, file.render().encode())
                unsaved.append(known[file.name])
            yield known[file.name]
        if len(unsaved) == _BATCH:
            FileSum.objects.bulk_create(unsaved, ignore_conflicts=True)
            unsaved.clear()


def _describe(publication: Publication) -> dict[str, Any]:
    missing = publication.entries.filter(ephemeris=None)
    return {
        "publication": publication.slug,
        "as_of": publication.as_of.isoformat(),
        "created_at": publication.created_at.isoformat(),
        "originator": publication.originator,
        "simulated": publication.simulated,
        "note": publication.note,
        "not_published": dict(missing.values_list("hardware_id", "withheld")),
        "files": [
            {"name": one.name, "bytes": one.size, "sha256": one.sha256}
            for one in _all_sums(publication)
        ],
    }
