"""States and covariances as the ephemeris formats print them: in kilometres, a row an epoch."""

from collections.abc import Sequence

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.digits import in_bulk

RTN_NOTE = "Covariances are EME2000's turned into RTN axes, with no term for the axes' rotation."

# A segment has its times, its states in EME2000, and covariances in RTN at all states or none.
SegmentRows = tuple[Floats, Floats, Floats | None]

STATE_KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
STATE_DIGITS = ("%.6f",) * 3 + ("%.9f",) * 3
STATE_LINE = " ".join(["%s", *STATE_DIGITS]) + "\n"
COVARIANCE_KEYS = tuple(
    f"C{STATE_KEYS[row]}_{STATE_KEYS[column]}" for row in range(6) for column in range(row + 1)
)
# After a week the largest variance is 1e10 times the smallest conditional one. With fewer digits
# the matrix as printed would not be positive definite.
COVARIANCE_DIGITS = "%.14e"


def terms_line(count: int) -> str:
    return " ".join([COVARIANCE_DIGITS] * count) + "\n"


def lower_triangles_km(covariances: Floats) -> Floats:
    """Returns (n, 21) in kilometres, row by row, from (n, 6, 6) in metres."""
    rows, columns = np.tril_indices(6)
    return covariances[:, rows, columns] / 1e6


def covariance_from_km(terms: Sequence[float]) -> Floats:
    matrix = np.zeros((6, 6))
    matrix[np.tril_indices(6)] = 1e6 * np.array(terms)
    return matrix + np.tril(matrix, -1).T


def rows(layout: str, epochs: Sequence[str], values: Floats) -> str:
    return in_bulk(layout, epochs, values) or "".join(
        layout % (epoch, *row) for epoch, row in zip(epochs, values.tolist(), strict=True)
    )
