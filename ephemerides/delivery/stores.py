"""Places that take a publication as a folder of files."""

import os
from pathlib import Path
from typing import Protocol

from django.conf import settings


class Store(Protocol):
    """Names are relative to the destination."""

    def names_in(self, folder: str) -> list[str]: ...
    def make_folder(self, name: str) -> None: ...
    def write(self, name: str, content: bytes) -> None: ...
    def rename(self, old: str, new: str) -> None: ...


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


def drop_path(destination: str) -> Path:
    """Raises ValueError. A staff login must not be a way to write anywhere on the machine."""
    root = settings.DOVECOTE_DROP_ROOT.resolve()
    path = (root / destination).resolve()
    if not path.is_relative_to(root):
        raise ValueError(f"Expected a folder inside {root}, which DOVECOTE_DROP_ROOT sets.")
    return path
