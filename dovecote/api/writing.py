"""The header of a message, and the safe way to write a file."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from dovecote.api.errors import InputError
from dovecote.api.reporting import without_reading_notes
from odcore.formats.header import Header


def header_of(
    name: str, object_id: str, comments: Iterable[str], warnings: Iterable[str]
) -> Header:
    """Return a header that has the warnings as comments, so that the file's reader sees them."""
    originator = os.environ.get("DOVECOTE_ORIGINATOR") or "DOVECOTE"
    remarks = [*comments, *(f"WARNING: {one}" for one in without_reading_notes(warnings))]
    return Header(name, object_id, originator, datetime.now(UTC), remarks)


def write_file(path: Path, text: str, make_folder: bool = False) -> None:
    """Write the whole file or nothing, so that a full disk cannot leave half an ephemeris."""
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
        # A device or a pipe, such as /dev/stdout, cannot be replaced by another file.
        if path.exists() and not path.is_file():
            path.write_text(text, encoding="utf-8")
            return
        path = path.resolve()
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"The file cannot be written: {error.strerror}.", str(path)) from None
