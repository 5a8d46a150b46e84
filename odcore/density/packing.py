"""Evidence and calibrated air as bytes."""

import io
from typing import Any

import numpy as np

from odcore.density.calibration import Air
from odcore.density.evidence import Evidence, Likelihood


def pack(value: Evidence | Air) -> bytes:
    arrays = dict[str, Any]()
    for name in value.__dataclass_fields__:
        part = getattr(value, name)
        arrays |= vars(part) if isinstance(part, Likelihood) else {name: part}
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpack_evidence(packed: bytes) -> Evidence:
    likelihood, others = _unpacked(packed)
    return Evidence(likelihood=likelihood, **others)


def unpack_air(packed: bytes) -> Air:
    likelihood, others = _unpacked(packed)
    return Air(seen=likelihood, **others)


def _unpacked(packed: bytes) -> tuple[Likelihood, dict[str, Any]]:
    with np.load(io.BytesIO(packed)) as arrays:
        parts = {name: one if one.ndim else one.item() for name, one in arrays.items()}
    return Likelihood(parts.pop("information"), parts.pop("pull")), parts
