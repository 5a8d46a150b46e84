"""Making the zip of the current publication, in a worker."""

from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryFile
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from django.conf import settings
from django.db import transaction

from ephemerides.models import Archive, ArchivePart, ExpiredError, Publication
from ephemerides.publication.files import KINDS, NamedFile, entries_in_order
from ephemerides.publication.manifests import ChangedFileError, checked_bytes, files_of
from odcore.runtime.locks import session_lock
from odcore.runtime.work import Outcome, nudge

_PART_BYTES = 2**22


def request_archive() -> None:
    nudge("ephemerides.tasks.make_archive")


def make_archive() -> None:
    """Makes the current publication's zip if it has none, and deletes every other zip."""
    with session_lock("archive", wait=False) as is_locked:
        publication = Publication.current()
        if not is_locked or publication is None:
            return
        Archive.objects.exclude(publication=publication).delete()
        with Archive.claim(Archive.objects.get_or_create(publication=publication)[0].pk) as archive:
            if archive is None:
                return
            with Outcome(str(archive), ChangedFileError, ExpiredError) as outcome:
                archive.give_up_if_interrupted()
                _store(archive)
            archive.problem = outcome.problem
    # A newer publication's request found the lock taken.
    if publication != Publication.current():
        request_archive()


def _store(archive: Archive) -> None:
    settings.DOVECOTE_HOME.mkdir(parents=True, exist_ok=True)
    with TemporaryFile(dir=settings.DOVECOTE_HOME) as draft:
        _write(archive.publication, draft)
        draft.seek(0)
        with transaction.atomic():
            archive.parts.all().delete()
            while content := draft.read(_PART_BYTES):
                ArchivePart.objects.create(archive=archive, content=content)


def _write(publication: Publication, target: BinaryIO) -> None:
    with ZipFile(target, "w") as archive:
        for file in _members(publication):
            member = ZipInfo(file.name, publication.created_at.timetuple()[:6])
            member.external_attr = 0o644 << 16
            content = checked_bytes(publication, file)
            archive.writestr(member, content, ZIP_DEFLATED, compresslevel=1)


def _members(publication: Publication) -> Iterator[NamedFile]:
    fleet_names = [KINDS[name].fleet_name for name in ("tle", "state", "omm")]
    yield from (one for one in files_of(publication, ()) if one.name in fleet_names)
    if missing := publication.entries.filter(ephemeris=None):
        text = "".join(f"{one}: {one.withheld}\n" for one in missing)
        yield NamedFile("not_published.txt", lambda: text, has_checksum=False)
    for entry in entries_in_order(publication):
        yield NamedFile(KINDS["oem"].file_name(entry), partial(KINDS["oem"].render, entry))
