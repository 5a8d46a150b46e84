"""The format and the header of an output file, and the safe way to write it."""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from dovecote.api.errors import InputError
from dovecote.api.reporting import without_reading_notes
from odcore.formats.header import Header

WARNING_MARK = "WARNING: "
# Each suffix has the formats that a file with that suffix may hold.
_FORMATS_BY_SUFFIX = {
    ".tle": ("tle",),
    ".2le": ("tle",),
    ".3le": ("tle",),
    ".oem": ("oem", "oem-xml"),
    ".ocm": ("ocm",),
    ".opm": ("opm",),
    ".omm": ("omm-kvn", "omm-xml"),
    ".meme": ("meme",),
    ".xml": ("oem-xml", "omm-xml"),
    ".json": ("omm-json",),
    ".csv": ("omm-csv",),
    **dict.fromkeys((".sp3", ".e", ".cpf", ".cdm", ".tdm", ".gz", ".zip"), ()),
}
# A user could expect a table of states in these files, but Dovecote would write fitted elements.
_UNCLEAR_SUFFIXES = (".json", ".csv")


def format_for(path: Path, to: str | None) -> str:
    """Return the format to write, and refuse one that the suffix of the path contradicts."""
    suffix = path.suffix.lower()
    if suffix not in _FORMATS_BY_SUFFIX or os.path.isdir(path):  # noqa: PTH112
        return to or "oem"
    formats = _FORMATS_BY_SUFFIX[suffix]
    if not formats:
        problem = f"Dovecote cannot write an orbit as a {suffix} file. Use another suffix."
    elif to is None and suffix in _UNCLEAR_SUFFIXES:
        problem = (
            f"A {suffix} file would hold an OMM that is fitted to the states, and not the states. "
            f'Give to="{formats[0]}" to write that OMM, or use the suffix .oem to write the states.'
        )
    elif to is None or to in formats:
        return to or formats[0]
    else:
        problem = (
            f"The suffix {suffix} means the format {' or '.join(formats)}, but the format to write "
            f"is {to}. Change the suffix or the format."
        )
    raise InputError(problem, str(path))


def header_of(
    name: str, object_id: str, comments: Iterable[str], warnings: Iterable[str]
) -> Header:
    """Return a header that has the warnings as comments, so that the file's reader sees them."""
    originator = os.environ.get("DOVECOTE_ORIGINATOR") or "DOVECOTE"
    remarks = [*comments, *(WARNING_MARK + one for one in without_reading_notes(warnings))]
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
