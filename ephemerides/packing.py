"""An ephemeris as compact bytes: a twentieth of its text.

States, and the Cholesky factor of each covariance, are rounded to millimetres and micrometres a
second. A factor stays a valid covariance however it is rounded. The columns are smooth, so their
high differences are small and compress well.
"""

import zlib
from functools import lru_cache

import numpy as np

from odcore.astro.constants import Floats
from odcore.estimation.estimate import square_root

_VERSION = b"\x01"
_DIFFERENCES = 4
# Screening and rendering read one ephemeris several times. A week of it takes 3 MB when unpacked.
_KEPT = 12
_ROWS, _COLUMNS = np.tril_indices(6)
_STATE_UNITS = np.repeat([1e-3, 1e-6], 3)
_UNITS = np.concatenate([_STATE_UNITS, _STATE_UNITS[_ROWS]])


def pack(states: Floats, covariances: Floats) -> bytes:
    """The states are (n, 6) and the covariances (n, 6, 6), in metres and seconds."""
    values = np.hstack([states, square_root(covariances)[:, _ROWS, _COLUMNS]]) / _UNITS
    if not (abs(values) < 2**56).all():
        raise ValueError("The ephemeris holds a value that is not finite.")
    counts = np.rint(values).astype("<i8").T
    diagonal = 6 + np.flatnonzero(_ROWS == _COLUMNS)
    counts[diagonal] = np.maximum(counts[diagonal], 1)
    for _ in range(_DIFFERENCES):
        counts = np.diff(counts, prepend=0)
    # The sign moves to the lowest bit, and bytes are grouped by significance. Most groups are then
    # all zero.
    unsigned = np.ascontiguousarray((counts << 1) ^ (counts >> 63))
    return _VERSION + zlib.compress(unsigned.view(np.uint8).reshape(-1, 8).T.tobytes(), 4)


def unpack_states(packed: bytes) -> Floats:
    return _states(packed).copy()


def unpack(packed: bytes) -> tuple[Floats, Floats]:
    states, covariances = _states_and_covariances(packed)
    return states.copy(), covariances.copy()


@lru_cache(maxsize=_KEPT)
def _states(packed: bytes) -> Floats:
    return np.ascontiguousarray(_columns(packed, 6))


@lru_cache(maxsize=_KEPT)
def _states_and_covariances(packed: bytes) -> tuple[Floats, Floats]:
    values = _columns(packed, len(_UNITS))
    factors, terms = np.zeros((6, 6, len(values))), np.empty((len(values), 6, 6))
    factors[_ROWS, _COLUMNS] = values.T[6:]
    # A matrix product's last bits differ between processors, which would change published bytes.
    for row, column in zip(_ROWS, _COLUMNS, strict=True):
        products = (factors[row, k] * factors[column, k] for k in range(column + 1))
        terms[:, row, column] = terms[:, column, row] = sum(products)
    return values[:, :6].copy(), terms


def _columns(packed: bytes, count: int) -> Floats:
    if packed[:1] != _VERSION:
        raise ValueError("This ephemeris was stored by a newer release of Dovecote.")
    planes = np.frombuffer(zlib.decompress(packed[1:]), np.uint8).reshape(8, len(_UNITS), -1)
    unsigned = np.ascontiguousarray(planes[:, :count].transpose(1, 2, 0)).view("<i8")[..., 0]
    counts = (unsigned >> 1) ^ -(unsigned & 1)
    for _ in range(_DIFFERENCES):
        counts = np.cumsum(counts, axis=1)
    return counts.T * _UNITS[:count]
