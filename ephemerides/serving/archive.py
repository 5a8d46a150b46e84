"""Serving the zip that a worker has made. Each web machine keeps a copy of the latest on disk."""

import fcntl
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from django.conf import settings

from ephemerides.models import Archive, ArchivePart, Publication
from ephemerides.publication.archiving import request_archive
from ephemerides.serving.waiting import NotReadyError, waiting_for

# A proxy usually gives up on an answer after a minute.
_PATIENCE_S = 45.0
_POLL_S = 0.25


class NoArchiveError(Exception):
    """The worker could not make the zip. The message says why."""


def open_archive(publication: Publication) -> BinaryIO:
    """Raises NotReadyError if no worker makes the zip soon, and NoArchiveError if one failed."""
    folder = settings.DOVECOTE_HOME / "downloads"
    path = folder / f"{publication.version}.zip"
    with suppress(FileNotFoundError):
        return path.open("rb")
    archive = _finished(publication) or _awaited(publication)
    if archive.problem:
        raise NoArchiveError(f"The zip could not be made. {archive.problem}")
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            _copy(archive, path)
        return path.open("rb")


def _finished(publication: Publication) -> Archive | None:
    return Archive.objects.filter(publication=publication).exclude(finished_at=None).first()


def _awaited(publication: Publication) -> Archive:
    with waiting_for("The zip"):
        request_archive()
        deadline = time.monotonic() + _PATIENCE_S
        while time.monotonic() < deadline and publication == Publication.current():
            time.sleep(_POLL_S)
            if archive := _finished(publication):
                return archive
    raise NotReadyError("The zip")


def _copy(archive: Archive, path: Path) -> None:
    # The parts vanish together if a newer publication's zip is begun meanwhile.
    if not (keys := list(archive.parts.order_by("pk").values_list("pk", flat=True))):
        raise NotReadyError("The zip")
    for old in path.parent.glob("*.zip"):
        old.unlink()
    with (draft := path.with_name("draft")).open("wb") as target:
        for key in keys:
            if (part := ArchivePart.objects.filter(pk=key).first()) is None:
                raise NotReadyError("The zip")
            target.write(part.content)
    draft.rename(path)
