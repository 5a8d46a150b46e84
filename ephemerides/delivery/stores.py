"""Places that take a publication as a folder of files."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from django.conf import settings

from odcore.runtime.outbound import OutboundError

_PROBE = ".dovecote-test.part"


class CannotRenameError(OSError):
    """The server is connected, but refuses to rename this file or folder."""


class Store(Protocol):
    """Names are relative to the destination."""

    def names_in(self, folder: str) -> list[str]: ...
    def make_folder(self, name: str) -> None: ...
    def write(self, name: str, content: bytes) -> None: ...
    def rename(self, old: str, new: str) -> None: ...
    def sizes_in(self, folder: str) -> dict[str, int | None]: ...
    def remove(self, name: str) -> None: ...
    def remove_folder(self, name: str) -> None: ...


class DropFolder:
    def __init__(self, destination: str) -> None:
        self._root = drop_path(destination)
        self._root.mkdir(parents=True, exist_ok=True)

    def names_in(self, folder: str) -> list[str]:
        return [path.name for path in (self._root / folder).iterdir()]

    def make_folder(self, name: str) -> None:
        (self._root / name).mkdir()

    def write(self, name: str, content: bytes) -> None:
        with (self._root / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())

    def rename(self, old: str, new: str) -> None:
        (self._root / old).rename(self._root / new)

    def sizes_in(self, folder: str) -> dict[str, int | None]:
        return {path.name: path.stat().st_size for path in (self._root / folder).iterdir()}

    def remove(self, name: str) -> None:
        (self._root / name).unlink()

    def remove_folder(self, name: str) -> None:
        (self._root / name).rmdir()


def discard_folder(store: Store, folder: str) -> None:
    """Removes a draft of ours, if it is there and the store allows it."""
    with suppress(OSError):
        for name in store.names_in(folder):
            store.remove(f"{folder}/{name}")
        store.remove_folder(folder)


def check_writable(store: Store, place: str) -> None:
    """Writes a small file in a hidden folder, and removes both. Raises OutboundError."""
    action = "listed; check that it exists"
    try:
        present = store.names_in(".")
        action = "written to; check its permissions and free space"
        if _PROBE not in present:
            store.make_folder(_PROBE)
        store.write(f"{_PROBE}/test.part", b"Dovecote has tested that it can write here.\n")
    except OSError as error:
        raise OutboundError(f"{place} cannot be {action} ({error.strerror or error})") from None
    finally:
        discard_folder(store, _PROBE)


def check_folder(destination: str) -> str:
    """Returns a sentence for staff, or raises OutboundError with what is wrong."""
    try:
        path, store = drop_path(destination), DropFolder(destination)
    except ValueError as error:
        raise OutboundError(str(error)) from None
    except OSError as error:
        raise OutboundError(f"{error.filename} cannot be made ({error.strerror})") from None
    check_writable(store, str(path))
    return f"The folder {path} can be written to from this machine."


def drop_path(destination: str) -> Path:
    """Raises ValueError. A staff login must not be a way to write anywhere on the machine."""
    root = settings.DOVECOTE_DROP_ROOT.resolve()
    path = (root / destination).resolve()
    if not path.is_relative_to(root):
        raise ValueError(f"Expected a folder inside {root}, which DOVECOTE_DROP_ROOT sets.")
    return path
