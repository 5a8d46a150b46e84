"""Space weather and Earth orientation as Dovecote stores them: NumPy's npz."""

import io
from pathlib import Path

import numpy as np

from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.space_weather import SpaceWeather

Daily = SpaceWeather | EarthOrientation
TYPES: dict[str, type[Daily]] = {
    "space_weather": SpaceWeather,
    "earth_orientation": EarthOrientation,
}


def pack(table: Daily) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, days=table.days, values=table.values, quality=table.quality)
    return buffer.getvalue()


def unpack(kind: str, packed: bytes) -> Daily:
    with np.load(io.BytesIO(packed)) as arrays:
        return TYPES[kind](arrays["days"], arrays["values"], arrays["quality"])


def local_copy(home: Path, kind: str) -> Path:
    """Where the site leaves a copy for the commands that use no database."""
    return home / "environment" / f"{kind}.npz"
