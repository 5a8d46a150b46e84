"""Velocities for an ephemeris that gives only positions."""

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.text import Document

# The ILRS prescribes a polynomial through this many positions for its predictions.
_POINTS = 10
_FEWEST_POINTS = 3
# Between states a minute apart, this error of velocity moves a position by about a metre.
_NOTED_ERROR_M_S = 0.1


def with_velocities(document: Document, line: int, tt_s: Floats, positions_m: Floats) -> Floats:
    """Returns (n, 6) states in the frame of the positions. `line` is that of the first position."""
    # Two positions at one epoch are the two sides of a jump, which no polynomial may cross.
    cuts = np.flatnonzero(np.diff(tt_s) == 0) + 1
    pieces = list(zip(np.split(tt_s, cuts), np.split(positions_m, cuts), strict=True))
    if (count := min(len(times) for times, _ in pieces)) < _FEWEST_POINTS:
        raise document.error(
            line,
            f"expected at least {_FEWEST_POINTS} positions in a row to derive velocities from, "
            f"found {count}",
        )
    velocities_m_s, errors_m_s = zip(*(derived_velocities(*one) for one in pieces), strict=True)
    document.note("The velocities are derived from the positions.")
    if max(errors_m_s) > _NOTED_ERROR_M_S:
        document.note(
            f"The derived velocities may be wrong by {max(errors_m_s):.2g} m/s, because the "
            "positions are too few, too far apart or not smooth."
        )
    return np.hstack([positions_m, np.concatenate(velocities_m_s)])


def derived_velocities(tt_s: Floats, positions_m: Floats) -> tuple[Floats, float]:
    """Returns the velocities, and the largest change that one position fewer would make to them."""
    count = min(_POINTS, len(tt_s))
    best, rough = (_slopes(tt_s, positions_m, points) for points in (count, count - 1))
    return best, float(np.linalg.norm(best - rough, axis=1).max())


def _slopes(tt_s: Floats, positions_m: Floats, count: int) -> Floats:
    """Differentiates Lagrange's polynomial through the `count` positions nearest to each time."""
    own = np.arange(len(tt_s))
    firsts = np.clip(own[:, None] - np.arange(count), 0, len(tt_s) - count)
    reach_s = np.maximum(tt_s[:, None] - tt_s[firsts], tt_s[firsts + count - 1] - tt_s[:, None])
    rows = firsts[own, reach_s.argmin(axis=1)][:, None] + np.arange(count)
    others = rows[rows != own[:, None]].reshape(len(tt_s), count - 1)
    offsets_s = tt_s[others] - tt_s[:, None]
    slopes = np.zeros_like(positions_m)
    for place in range(count - 1):
        rest_s, offset_s = np.delete(offsets_s, place, axis=1), offsets_s[:, [place]]
        weight = np.prod(rest_s / (rest_s - offset_s), axis=1, keepdims=True) / offset_s
        slopes += weight * (positions_m[others[:, place]] - positions_m)
    return slopes
