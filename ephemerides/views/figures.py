"""The plots on the public pages."""

import gzip
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import plotly.graph_objects as go

from ephemerides.models import AltitudeCensus, Ephemeris, Lifetime
from ephemerides.serving.mean_motions import imported_motions, published_motions
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.decay import LONGEST_YEARS
from odcore.astro.frames import geodetic_from_itrf, states_in_frame
from odcore.astro.mean_elements import mean_altitude_km
from odcore.astro.timescales import iso_utc, steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.models import Satellite
from odcore.web.charts import COLOURS, GREY, chart


def ephemeris_figures(ephemeris: Ephemeris) -> dict[str, dict[str, Any]]:
    """Each orbit is one point, because the variation within an orbit would hide the trend."""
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


def ground_track_figure(ephemeris: Ephemeris, now: datetime) -> dict[str, Any]:
    """Plots two orbits from now, or from the start if the ephemeris does not cover now."""
    tt_s, now_tt_s = ephemeris.tt_s, tt_from_datetime(now)
    is_live = tt_s[0] <= now_tt_s <= tt_s[-1]
    start_tt_s = round(now_tt_s, 3) if is_live else tt_s[0]
    span_s = min(2 * DAY_S / ephemeris.mean_motion_rev_day, tt_s[-1] - start_tt_s)
    tt_s = steps_over(start_tt_s, span_s, max(span_s // 400, 30.0))
    orientation = current_environment().orientation
    states = states_in_frame("ITRF", orientation, tt_s, ephemeris.orbit().states(tt_s))
    latitudes, longitudes, _ = (part.round(2) for part in geodetic_from_itrf(states[:, :3]))
    wraps = np.flatnonzero(abs(np.diff(longitudes)) > 180) + 1
    x, y, text = (
        np.insert(np.array(column, dtype=object), wraps, None).tolist()  # type: ignore[call-overload]
        for column in (longitudes, latitudes, [f"{label[:19]} UTC" for label in iso_utc(tt_s)])
    )
    coast_x, coast_y = _coastlines()
    hover = {"text": text, "hovertemplate": "%{text}<br>%{y}° N, %{x}° E<extra></extra>"}
    traces = [
        go.Scatter(
            mode="lines", line={"color": GREY, "width": 1}, hoverinfo="skip", showlegend=False
        ),
        go.Scatter(x=x, y=y, mode="lines", name="Next two orbits", line_color=COLOURS[0], **hover),
        go.Scatter(
            x=x[:1],
            y=y[:1],
            mode="markers",
            name="Now" if is_live else "Start of the ephemeris",
            marker={"size": 11, "color": COLOURS[1]},
            **hover,
        ),
    ]
    figure = chart(
        traces,
        "Latitude (°)",
        hovermode="closest",
        xaxis={"title": "Longitude (°)", "range": [-180, 180], "dtick": 60, "zeroline": False},
        yaxis={"range": [-90, 90], "dtick": 30, "zeroline": False},
    )
    # The coastlines are added afterwards, because Plotly would check each of thousands of points.
    figure["data"][0] |= {"x": coast_x, "y": coast_y}
    return figure


def altitude_history_figure(satellite: Satellite) -> dict[str, Any]:
    traces = []
    for name, points in (
        ("Published", published_motions(satellite)),
        ("Imported TLEs", imported_motions(satellite)),
    ):
        if points:
            epochs, motions = zip(*points, strict=True)
            heights_km = mean_altitude_km(np.array(motions)).round(3).tolist()
            mode = "lines+markers" if len(points) < 60 else "lines"
            times = [f"{epoch:%Y-%m-%dT%H:%M}" for epoch in epochs]
            traces.append(go.Scatter(x=times, y=heights_km, name=name, mode=mode))
    return chart(traces, "Mean altitude (km)", showlegend=True)


def crowding_figure(census: AltitudeCensus | None, lifetimes: Sequence[Lifetime]) -> dict[str, Any]:
    """Plots each satellite's lifetime, over the number of tracked objects at each altitude."""
    edges_km = np.array(census.edges_km if census else [])
    ranges = np.array(
        [(one.active_sun_years, one.mean_sun_years, one.quiet_sun_years) for one in lifetimes],
        float,
    ).reshape(-1, 3)
    shortest, likely, longest = np.nan_to_num(ranges, nan=LONGEST_YEARS).round(3).T
    traces = [
        go.Bar(
            x=((edges_km[1:] + edges_km[:-1]) / 2).tolist(),
            y=census.counts if census else [],
            name="Tracked objects",
            marker={"color": GREY, "opacity": 0.55},
        ),
        go.Scatter(
            x=[round(one.altitude_km, 1) for one in lifetimes],
            y=likely.tolist(),
            text=[one.satellite.hardware_id for one in lifetimes],
            error_y={
                "array": (longest - likely).tolist(),
                "arrayminus": (likely - shortest).tolist(),
                "thickness": 1,
            },
            name="Our satellites' lifetimes",
            mode="markers",
            marker={"color": COLOURS[0], "size": 8},
            yaxis="y2",
        ),
        *(
            go.Scatter(
                x=[200, 1600],
                y=[years] * 2,
                name=f"{years}-year rule",
                mode="lines",
                line={"color": COLOURS[1], "dash": dash, "width": 1.5},
                yaxis="y2",
            )
            for years, dash in ((25, "solid"), (5, "dash"))
        ),
    ]
    return chart(
        traces,
        "Tracked objects in each 20 km",
        hovermode="closest",
        xaxis={"title": "Mean altitude (km)"},
        yaxis={"side": "right", "showgrid": False, "rangemode": "nonnegative"},
        yaxis2={
            "title": "Lifetime (years)",
            "type": "log",
            "overlaying": "y",
            "side": "left",
            "tickvals": [0.01, 0.1, 1, 5, 25, 100],
            "range": [min(np.log10(shortest.clip(0.01).min(initial=1)), 0) - 0.2, 2.1],
        },
    )


@cache
def _coastlines() -> tuple[list[float | None], ...]:
    """Returns longitudes and latitudes, with None between one line and the next."""
    text = gzip.decompress((files("ephemerides") / "data" / "coastlines.txt.gz").read_bytes())
    lines = [[*map(float, line.split()), None, None] for line in text.splitlines()]
    return tuple([value for line in lines for value in line[axis::2]] for axis in (0, 1))
