"""The plots on a satellite's public page."""

from collections.abc import Callable
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ephemerides.models import Ephemeris
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.frames import geodetic_from_itrf
from odcore.astro.timescales import iso_utc
from odcore.charts import chart


def ephemeris_figures(ephemeris: Ephemeris) -> dict[str, dict[str, Any]]:
    """A point for each orbit, because the swing within one would hide the trend."""
    states, covariances = ephemeris.arrays.unpacked()
    days = ephemeris.count * ephemeris.step_s / DAY_S
    orbits = max(int(days * ephemeris.mean_motion_rev_day), 1)
    times = iso_utc([part[0] for part in np.array_split(ephemeris.tt_s, orbits)])

    def line(name: str, values: Floats, pick: Callable[[Floats], float]) -> go.Scatter:
        y = [round(float(pick(part)), 2) for part in np.array_split(values, orbits)]
        return go.Scatter(x=times, y=y, name=name, mode="lines")

    radial, along, cross = np.sqrt(np.einsum("nii->in", covariances[:, :3, :3]))
    sigmas_m = {"Along-track": along, "Radial": radial, "Cross-track": cross}
    # Height does not depend on longitude, so the Earth's turning can be left out.
    heights_km = geodetic_from_itrf(states[:, :3])[2] / 1e3
    height = [line("Highest", heights_km, np.max), line("Lowest", heights_km, np.min)]
    return {
        "uncertainty": chart(
            [line(name, values, np.max) for name, values in sigmas_m.items()],
            "Largest 1\u03c3 in each orbit (m)",
            log_y=True,
        ),
        "height": chart(height, "Height in each orbit (km)"),
    }
