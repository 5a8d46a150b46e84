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
_QUADS = np.array([f"{number:04d}" for number in range(10_000)], "S4")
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
    columns, blocks = iter(values.T), [_constant(first, len(values))]
    for form, text in zip(parts[::2], parts[1::2], strict=True):
        if form == "s":
            blocks.append(np.array(labels, "S")[:, None].view(np.uint8))
        elif (
            block := _numbers(
                next(columns).astype(float).tobytes(), int(form[1:-1]), form[-1] == "e"
            )
        ) is None:
            return None
        else:
            blocks += block
        blocks.append(_constant(text, len(values)))
    return np.hstack(blocks).tobytes().translate(None, bytes([_BLANK])).decode()


# Each format of an ephemeris has the same 27 columns, and a manifest writes them in turn.
@lru_cache(maxsize=40)
def _numbers(column: bytes, places: int, scientific: bool) -> list[np.ndarray] | None:
    values = np.frombuffer(column)
    sizes, count = abs(values), len(values)
    exponents = np.searchsorted(_POWERS, sizes, "right") - 1 + _LEAST_POWER
    exponents = np.where(scientific & (sizes > 0), exponents, 0)
    if (whole := _rounded(sizes, places - exponents - _LEAST_POWER)) is None:
        return None
    sign, point = _signs(np.signbit(values), _BLANK), _constant(".", count)
    if not scientific:
        digits = _digits(whole)
        is_leading_zero = whole[:, None] < 10 ** np.arange(15, places, -1)
        np.copyto(digits[:, : -places - 1], np.uint8(_BLANK), where=is_leading_zero)
        return [sign, digits[:, :-places], point, digits[:, -places:]]
    carried = whole == 10**15
    digits, exponents = _digits(np.where(carried, 10**14, whole)), exponents + carried
    power = [
        _constant("e", count),
        _signs(exponents < 0, ord("+")),
        _QUADS[abs(exponents), None].view(np.uint8)[:, 2:],
    ]
    return [sign, digits[:, 1:2], point, digits[:, 2:], *power]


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


def _digits(whole: Ints) -> np.ndarray:
    """Returns (n, 16) digit characters, with leading zeros."""
    halves = np.divmod(whole, 10**8)
    quads = [quad for half in halves for quad in np.divmod(half.astype(np.uint32), 10_000)]
    return np.column_stack([_QUADS.view(np.uint32)[quad] for quad in quads]).view(np.uint8)


def _signs(is_negative: np.ndarray, otherwise: int) -> np.ndarray:
    return np.where(is_negative, ord("-"), otherwise).astype(np.uint8)[:, None]


def _constant(text: str, count: int) -> np.ndarray:
    return np.broadcast_to(np.frombuffer(text.encode(), np.uint8), (count, len(text)))
