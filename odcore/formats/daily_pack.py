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
    edition = np.array([table.observed_to_day, table.issued_tt_s], dtype=float)
    np.savez_compressed(
        buffer,
        days=table.days,
        values=table.values,
        quality=table.quality,
        edition=edition,
        left_out_days=np.array(table.left_out_days, dtype=np.int64),
    )
    return buffer.getvalue()


def unpack(kind: str, packed: bytes) -> Daily:
    with np.load(io.BytesIO(packed)) as arrays:
        # Tables that earlier releases stored have only the first three arrays.
        day, issued_tt_s = arrays.get("edition", (np.nan, np.nan))
        return TYPES[kind](
            arrays["days"],
            arrays["values"],
            arrays["quality"],
            observed_to_day=None if np.isnan(day) else int(day),
            issued_tt_s=None if np.isnan(issued_tt_s) else float(issued_tt_s),
            left_out_days=tuple(map(int, arrays.get("left_out_days", ()))),
        )


def local_copy(home: Path, kind: str) -> Path:
    """Returns the path where the site leaves a copy for the commands that use no database."""
    return home / "environment" / f"{kind}.npz"
