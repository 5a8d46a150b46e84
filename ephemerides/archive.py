"""The zip of a whole publication. It is too large for memory, so the latest is kept on disk."""

import fcntl
from collections.abc import Iterator
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from django.conf import settings

from ephemerides.files import KINDS
from ephemerides.models import Publication


def open_archive(publication: Publication) -> BinaryIO:
    """The first request makes it, while any others wait."""
    folder = settings.DOVECOTE_HOME / "downloads"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{publication.version}.zip"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            for old in folder.glob("*.zip"):
                old.unlink()
            with ZipFile(folder / "draft", "w") as archive:
                for name, text in _members(publication):
                    member = ZipInfo(name, publication.created_at.timetuple()[:6])
                    member.external_attr = 0o644 << 16
                    archive.writestr(member, text, ZIP_DEFLATED, compresslevel=1)
            (folder / "draft").rename(path)
        return path.open("rb")


def _members(publication: Publication) -> Iterator[tuple[str, str]]:
    published, oem = publication.entries.exclude(ephemeris=None), KINDS["oem"]
    for kind in (KINDS[name] for name in ("tle", "state", "omm")):
        assert kind.render_fleet is not None
        yield kind.fleet_name, kind.render_fleet(list(published))
    if missing := publication.entries.filter(ephemeris=None):
        yield "not_published.txt", "".join(f"{one}: {one.withheld}\n" for one in missing)
    # One at a time, so that no more than one ephemeris is in memory.
    for entry in published.iterator():
        yield oem.file_name(entry), oem.render(entry)
