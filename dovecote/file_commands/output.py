"""Writing a command's files, warnings and progress."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path

from dovecote.file_commands import CommandFailedError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import Ending, Trajectory
from odcore.formats.header import Header

_PROGRESS_S = 3.0


def warnings_of(trajectory: Trajectory, backwards: bool = False) -> list[str]:
    warnings = list(trajectory.inputs.warnings)
    if trajectory.ending == Ending.REENTERED:
        moment = datetime_from_tt(trajectory.start_tt_s if backwards else trajectory.end_tt_s)
        warnings.insert(
            0, f"Re-entry: the ephemeris ends at 100 km, at {moment:%Y-%m-%dT%H:%M:%S}Z."
        )
    return warnings


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def progress(label: str) -> Callable[[float], None]:
    """Takes the share that is done. It prints only every few seconds, so a quick job is silent."""
    last = time.monotonic()

    def report(share: float) -> None:
        nonlocal last
        if time.monotonic() > last + _PROGRESS_S:
            print(f"{label}: {share:.0%}", file=sys.stderr)
            last = time.monotonic()

    return report


def message_header(
    name: str, object_id: str, comments: Iterable[str], warnings: list[str], quietly: bool = False
) -> Header:
    """The warnings go to standard error as well, unless `quietly`."""
    warn([] if quietly else warnings)
    originator = os.environ.get("DOVECOTE_ORIGINATOR") or "DOVECOTE"
    remarks = [*comments, *(f"WARNING: {warning}" for warning in warnings)]
    return Header(name, object_id, originator, datetime.now(UTC), remarks)


def write_file(path: Path, text: str, make_folder: bool = False) -> None:
    """Whole or not at all, so that a full disk leaves no ephemeris that is cut short."""
    try:
        if make_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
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
        raise CommandFailedError(f"{path}: cannot be written: {error.strerror}") from None
