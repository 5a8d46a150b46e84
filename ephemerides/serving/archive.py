"""The zip of a whole publication. It is too large for memory, so the latest is kept on disk."""

import fcntl
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from django.conf import settings

from ephemerides.models import Publication
from ephemerides.publication.files import KINDS, NamedFile
from ephemerides.publication.manifests import checked_bytes, files_of


def open_archive(publication: Publication) -> BinaryIO:
    """The first request makes the archive, while any other requests wait."""
    folder = settings.DOVECOTE_HOME / "downloads"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{publication.version}.zip"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            for old in folder.glob("*.zip"):
                old.unlink()
            with ZipFile(folder / "draft", "w") as archive:
                for file in _members(publication):
                    member = ZipInfo(file.name, publication.created_at.timetuple()[:6])
                    member.external_attr = 0o644 << 16
                    content = checked_bytes(publication, file)
                    archive.writestr(member, content, ZIP_DEFLATED, compresslevel=1)
            (folder / "draft").rename(path)
        return path.open("rb")


def _members(publication: Publication) -> Iterator[NamedFile]:
    fleet_names = [KINDS[name].fleet_name for name in ("tle", "state", "omm")]
    yield from (one for one in files_of(publication, ()) if one.name in fleet_names)
    if missing := publication.entries.filter(ephemeris=None):
        text = "".join(f"{one}: {one.withheld}\n" for one in missing)
        yield NamedFile("not_published.txt", lambda: text)
    # Entries are read one at a time, so that no more than one ephemeris is in memory.
    for entry in publication.published.iterator():
        yield NamedFile(KINDS["oem"].file_name(entry), partial(KINDS["oem"].render, entry))
