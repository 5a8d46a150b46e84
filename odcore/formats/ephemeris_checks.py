"""The checks that every ephemeris reader makes, and its notes on the parts that it ignores."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.timescales import iso_z
from odcore.formats.covariance_frames import is_covariance_frame, lacks_velocity
from odcore.formats.ephemeris import OemSegment, OrbitEphemeris
from odcore.formats.text import Document, quoted
from odcore.formats.times import parse_time

# Headers round their times to the second.
_ROUNDING_S = 1.0


def ordered_states(
    document: Document, lines: Sequence[int], times: Sequence[float], rows: Sequence[list[float]]
) -> tuple[Floats, Floats]:
    """Returns times and states without exact repeats. Two states at one epoch mark a burn."""
    tt_s, states, numbers = np.array(times), np.array(rows), np.array(lines)
    steps_s = np.diff(tt_s, prepend=-np.inf)
    if (steps_s < 0).any():
        raise document.error(int(numbers[steps_s < 0][0]), "expected a time after the one before")
    repeats = (steps_s == 0) & (states == np.roll(states, 1, axis=0)).all(axis=1)
    document.note_lines("States left out as exact repeats", numbers[repeats].tolist())
    document.note_lines(
        "Epochs with two different states, of which the second is used from then on",
        numbers[(steps_s == 0) & ~repeats].tolist(),
    )
    return tt_s[~repeats], states[~repeats]


def creation_time(document: Document, text: str) -> float | None:
    """A bad date gives a note and None, because it is not a reason to refuse the states."""
    if not text:
        return None
    try:
        return parse_time(text)
    except ValueError:
        document.note(f"The creation date {quoted(text)} is not a time, and is ignored.")
        return None


def note_early_end(
    document: Document,
    last_tt_s: float,
    stop: str,
    scale: str = "UTC",
    allowance_s: float = _ROUNDING_S,
) -> None:
    """`stop` is the stop time that the header states, and may be blank."""
    try:
        stop_tt_s = parse_time(stop.rstrip("Zz"), scale)
    except ValueError:
        return
    if stop_tt_s > last_tt_s + allowance_s:
        document.note(
            f"The states end at {iso_z(last_tt_s)}, before the stated stop time of "
            f"{iso_z(stop_tt_s)}. The file may be truncated."
        )


def checked(document: Document, ephemeris: OrbitEphemeris) -> OrbitEphemeris:
    """Returns the same ephemeris, after noting the parts of it that nothing will use."""
    for one in ephemeris.objects():
        _note_covariances(document, one.segments)
        if any(a.overlap_s(b) > _ROUNDING_S for a, b in combinations(one.segments, 2)):
            document.note(
                f"Segments of {one.segments[0].name} overlap in time. "
                "Where they do, only the one that comes later in the file is used."
            )
    return ephemeris


def _note_covariances(document: Document, segments: Sequence[OemSegment]) -> None:
    # An OCM's segments share their covariances, so each is counted once.
    given = {(tt_s, frame): matrix for one in segments for tt_s, frame, matrix in one.covariances}
    for frame, count in Counter(frame for _, frame in given).items():
        if not is_covariance_frame(frame):
            document.note(
                f"Covariances left out because their frame {quoted(frame)} is not supported: "
                f"{count:,}."
            )
    spans_tt_s = [(float(one.tt_s[0]), float(one.tt_s[-1])) for one in segments]
    if outside := sum(not any(a <= tt_s <= b for a, b in spans_tt_s) for tt_s, _ in given):
        document.note(f"Covariances left out because no states cover their time: {outside:,}.")
    if partial := sum(bool(lacks_velocity(frame, one)) for (_, frame), one in given.items()):
        document.note(
            f"Position-only covariances, whose velocity terms are estimated: {partial:,}."
        )
