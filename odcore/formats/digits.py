"""Rows of numbers as text, byte for byte as Python's % operator writes them, but all at once."""

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from odcore.astro.constants import Floats, Ints

_LEAST_POWER = -80
_EXACT = [Fraction(10) ** power for power in range(_LEAST_POWER, 100)]
# The tables hold each power of ten, and the rounding error of its nearest float.
_POWERS = np.array([float(one) for one in _EXACT])
_REMAINDERS = np.array([float(one - Fraction(float(one))) for one in _EXACT])
# These tables hold four characters in each integer, because NumPy copies integers fastest.
_QUADS, _LEADS, _EXPONENTS = (
    np.array(texts, "S4").view(np.uint32)
    for texts in (
        [f"{number:04d}" for number in range(10_000)],
        [f"{number // 100}.{number % 100:02d}" for number in range(1000)],
        [f"e{power:+03d}" for power in range(_LEAST_POWER, 100)],
    )
)
_FEWEST_ROWS = 50
_BLANK = 0


def in_bulk(layout: str, labels: Sequence[str], values: Floats) -> str | None:
    """Formats a layout of one %s and then any %.Nf and %.14e.

    The result is None if the caller must use Python's own formatting instead.
    """
    sizes = abs(values)
    if len(values) < _FEWEST_ROWS or not ((sizes < 1e30) & ((sizes > 1e-60) | (sizes == 0))).all():
        return None
    first, *parts = re.split(r"%(s|\.\d+f|\.14e)", layout)
    columns, pieces = (one.astype(float).tobytes() for one in values.T), [np.array(first, "S")]
    for form, text in zip(parts[::2], parts[1::2], strict=True):
        if form == "s":
            pieces.append(np.array(labels, "S"))
        elif (number := _numbers(next(columns), int(form[1:-1]), form[-1] == "e")) is None:
            return None
        else:
            pieces += number
        pieces.append(np.array(text, "S"))
    return _joined(pieces, len(values))


def _joined(pieces: Sequence[np.ndarray], count: int) -> str:
    """Each piece holds the bytes of one field, either for each row or once for all rows."""
    template = b"".join(bytes(one.itemsize) if one.ndim else one.tobytes() for one in pieces)
    text, offset = bytearray(template) * count, 0
    for one in pieces:
        if one.ndim:
            np.ndarray(count, one.dtype, text, offset, (len(template),))[:] = one
        offset += one.itemsize
    return text.replace(bytes([_BLANK]), b"").decode()


# Each format of an ephemeris has the same 27 columns, and a manifest writes them in turn.
@lru_cache(maxsize=40)
def _numbers(column: bytes, places: int, scientific: bool) -> list[np.ndarray] | None:
    values = np.frombuffer(column)
    sizes, exponents = abs(values), np.zeros(len(values), np.int64)
    if scientific:
        found = np.searchsorted(_POWERS, sizes, "right") - 1 + _LEAST_POWER
        exponents = np.where(sizes > 0, found, 0)
    if (whole := _rounded(sizes, places - exponents - _LEAST_POWER)) is None:
        return None
    sign = np.where(np.signbit(values), np.uint8(ord("-")), np.uint8(_BLANK))
    if scientific:
        carried = whole == 10**15
        first, *others = _quads(np.where(carried, 10**14, whole))
        power = _EXPONENTS[exponents + carried - _LEAST_POWER]
        return [sign, _LEADS[first], *(_QUADS[one] for one in others), power]
    digits = np.column_stack([_QUADS[one] for one in _quads(whole)]).view(np.uint8)
    # Digits that are a leading zero in every row are left out here, which is quicker than later.
    width = max(len(str(whole.max())), places + 1)
    units = digits[:, -width:-places]
    is_leading_zero = whole[:, None] < 10 ** np.arange(width - 1, places, -1)
    np.copyto(units[:, :-1], np.uint8(_BLANK), where=is_leading_zero)
    return [sign, _field(units), np.array(".", "S"), _field(digits[:, -places:])]


def _rounded(sizes: Floats, powers: Ints) -> Ints | None:
    """Rounds each size times its power of ten. Dekker's method gives the product's own error."""
    factors = _POWERS[powers]
    product = sizes * factors
    (a, b), (c, d) = _halves(sizes), _halves(factors)
    whole = np.rint(product)
    rest = (
        product - whole + ((a * c - product + a * d + b * c + b * d) + sizes * _REMAINDERS[powers])
    )
    if (abs(abs(rest) - 0.5) < 1e-15).any() or product.max() > 2e15:
        return None
    return (whole + np.rint(rest)).astype(np.int64)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    spread = values * (2**27 + 1)
    high = spread - (spread - values)
    return high, values - high


def _quads(whole: Ints) -> list[Ints]:
    """Returns the four groups of four digits, the most significant first."""
    quads = []
    for unit in (10**12, 10**8, 10**4):
        quads.append(whole // unit)
        whole = whole - quads[-1] * unit
    return [*quads, whole]


def _field(characters: np.ndarray) -> np.ndarray:
    """Returns the rows of an (n, width) array of characters as n strings."""
    return characters.view(f"S{characters.shape[1]}")[:, 0]
