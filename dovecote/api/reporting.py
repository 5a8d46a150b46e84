"""Every public call collects its warnings and translates its errors with this module."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from dovecote.api.errors import DovecoteError, InputError, NoResultError
from odcore.astro.atmosphere import AtmosphereError
from odcore.astro.mean_elements import Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import datetime_from_tt
from odcore.astro.trajectory import Ending, OutsideSpanError, Trajectory
from odcore.formats import text

# A long call reports its progress to a function of this type, as a number from 0 to 1.
Progress = Callable[[float], None]


class ReadingNote(str):
    """A warning about how a file was read.

    It has a local path in it, so it is not copied into the files that Dovecote writes.
    """


def no_progress(share: float) -> None:
    """Ignore a report of progress."""


def progress_of(progress: Progress | None) -> Progress:
    """Return the function that receives the reports of progress."""
    if progress is None:
        return no_progress
    if not callable(progress):
        raise InputError("`progress` must be a function or None.")
    return progress


@contextmanager
def collecting(*earlier: Iterable[str]) -> Iterator[list[str]]:
    """Yield a list that starts with the earlier warnings and receives the file readers' notes.

    An error of the numerical code or of a reader leaves the block as a DovecoteError, which
    carries the warnings.
    """
    warnings = [warning for group in earlier for warning in group]
    try:
        # A note starts with the name of its file, which is blank for an orbit made in memory.
        with text.notes_to(lambda note: warnings.append(ReadingNote(note.removeprefix(": ")))):
            try:
                yield warnings
            except DovecoteError:
                raise
            except text.InputError as error:
                raise InputError(error.problem, error.source, error.line) from None
            except (AtmosphereError, OutsideSpanError, PropagationError, Sgp4Error) as error:
                raise NoResultError(str(error)) from None
    except DovecoteError as error:
        error.warnings = distinct([*warnings, *error.warnings])
        raise


def distinct(warnings: Iterable[str]) -> tuple[str, ...]:
    """Return each warning once, in the order in which they first appear."""
    return tuple(dict.fromkeys(warnings))


def without_reading_notes(warnings: Iterable[str]) -> list[str]:
    return [one for one in warnings if not isinstance(one, ReadingNote)]


def warnings_of(trajectory: Trajectory, backwards: bool = False) -> list[str]:
    """Return the warnings about a trajectory's re-entry, space weather and Earth orientation."""
    warnings = list(trajectory.inputs.warnings)
    if trajectory.ending == Ending.REENTERED:
        moment = datetime_from_tt(trajectory.start_tt_s if backwards else trajectory.end_tt_s)
        warnings.insert(
            0, f"Re-entry ends the ephemeris at a height of 100 km, at {moment:%Y-%m-%dT%H:%M:%S}Z."
        )
    return warnings
