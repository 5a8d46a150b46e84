"""Plotly figures of results.

No figure uses map tiles or another outside resource, so `figure.write_html(path)` writes a page
that works without a network.
"""

import gzip
from collections.abc import Sequence
from functools import cache
from html import escape
from importlib.resources import files
from typing import Any, TypeVar

import numpy as np
import plotly.graph_objects as go

from dovecote.api.arguments import one_or_many
from dovecote.api.assessment import Assessment
from dovecote.api.ephemeris import Ephemeris
from dovecote.api.errors import InputError
from dovecote.api.fitted_orbit import Fit
from dovecote.api.phasing import PhasingPlan
from odcore.web.charts import COLOURS, GREY

_PHASING_POINTS = 400
_Result = TypeVar("_Result")


def plot_ground_track(*ephemerides: Ephemeris | Sequence[Ephemeris]) -> go.Figure:
    """Plot the point below each satellite on a map of the coastlines.

    Raises:
        InputError: No Ephemeris is given, or an argument is not an Ephemeris or a list of them.
    """
    given = _results(Ephemeris, *ephemerides)
    coast_longitudes_deg, coast_latitudes_deg = _coastlines()
    traces = [
        go.Scatter(
            x=coast_longitudes_deg,
            y=coast_latitudes_deg,
            mode="lines",
            line={"color": GREY, "width": 1},
            hoverinfo="skip",
            showlegend=False,
        )
    ]
    for place, one in enumerate(given):
        longitudes_deg = one.longitude_deg
        # A NaN breaks the line where the track crosses the edge of the map.
        breaks = np.flatnonzero(abs(np.diff(longitudes_deg)) > 180) + 1
        traces.append(
            go.Scatter(
                x=np.insert(longitudes_deg, breaks, np.nan),
                y=np.insert(one.latitude_deg, breaks, np.nan),
                text=np.insert(np.datetime_as_string(one.time_utc, "s", "UTC"), breaks, ""),
                mode="lines",
                line_color=COLOURS[place % len(COLOURS)],
                name=escape(one.name),
            )
        )
    figure = _figure(traces, f"Ground track of {_names(given)}", "Longitude (°)", "Latitude (°)")
    figure.update_xaxes(range=[-180, 180], dtick=60, constrain="domain")
    figure.update_yaxes(range=[-90, 90], dtick=30, constrain="domain", scaleanchor="x")
    return figure


def plot_height(*ephemerides: Ephemeris | Sequence[Ephemeris]) -> go.Figure:
    """Plot each satellite's height above the WGS 84 ellipsoid, in kilometres, against UTC.

    Raises:
        InputError: No Ephemeris is given, or an argument is not an Ephemeris or a list of them.
    """
    given = _results(Ephemeris, *ephemerides)
    traces = [
        go.Scatter(x=one.time_utc, y=one.height_m / 1e3, mode="lines", name=escape(one.name))
        for one in given
    ]
    return _figure(traces, f"Height of {_names(given)}", "UTC", "Height (km)")


def plot_sigmas(ephemeris: Ephemeris | Sequence[Ephemeris]) -> go.Figure:
    """Plot the radial, transverse and normal sigmas of position, in metres, against UTC.

    Raises:
        InputError: The argument is not an Ephemeris with a covariance, or a list of them.
    """
    given, traces = _results(Ephemeris, ephemeris), []
    for one in given:
        if one.covariance_rtn is None:
            raise InputError(
                f"The ephemeris of {one.satellite} has no covariance. Use predict() to get one."
            )
        prefix = f"{escape(one.name)}: " if len(given) > 1 else ""
        axes = zip(("Radial", "Transverse", "Normal"), one.sigma_rtn_m.T, strict=True)
        traces += [
            go.Scatter(x=one.time_utc, y=sigmas_m, mode="lines", name=prefix + axis)
            for axis, sigmas_m in axes
        ]
    figure = _figure(traces, f"Uncertainty of {_names(given)}", "UTC", "Sigma (m)")
    return figure.update_yaxes(type="log", dtick="D2", tickformat=",~g")


def plot_residuals(fit: Fit | Sequence[Fit]) -> go.Figure:
    """Plot each station's residuals against UTC. In a mixed fit, the legend gives each one's unit.

    Rejected measurements would hide the others by their size. They appear when you click their
    entry in the legend, which says how many there are.

    Raises:
        InputError: The argument is not a Fit, or a list of one Fit.
    """
    fit = _only_result(Fit, fit)
    residuals = fit.residuals

    def points(rows: np.ndarray, name: str, **style: Any) -> go.Scatter:
        x, y = residuals.time_utc[rows], residuals.residual[rows]
        return go.Scatter(x=x, y=y, mode="markers", name=escape(name), **style)

    units, sources = np.unique(residuals.unit), residuals.source
    if len(units) > 1:
        sources = np.char.add(sources, [f" ({unit})" for unit in residuals.unit])
    traces = [
        points(residuals.used & (sources == source), source, marker_size=5)
        for source in np.unique(sources[residuals.used])
    ]
    if fit.rejected:
        marker = {"symbol": "x", "color": GREY}
        name = f"Rejected ({fit.rejected:,})"
        traces.append(points(~residuals.used, name, marker=marker, visible="legendonly"))
    return _figure(
        traces, f"Residuals of {escape(fit.satellite)}", "UTC", f"Residual ({', '.join(units)})"
    )


def plot_encounter(assessment: Assessment | Sequence[Assessment]) -> go.Figure:
    """Plot the encounter plane: the hard body, the miss, and the ellipses of 1, 2 and 3 sigmas.

    Raises:
        InputError: The argument is not an Assessment, or a list of one Assessment.
    """
    assessment = _only_result(Assessment, assessment)
    angles_rad = np.linspace(0, 2 * np.pi, 181)
    cosines, sines = np.cos(angles_rad), np.sin(angles_rad)
    miss_minor_m, miss_major_m = assessment.plane_miss_m
    sigma_minor_m, sigma_major_m = assessment.plane_sigmas_m
    traces = [
        go.Scatter(
            x=miss_major_m + sigmas * sigma_major_m * cosines,
            y=miss_minor_m + sigmas * sigma_minor_m * sines,
            mode="lines",
            line={"color": COLOURS[0], "dash": dash},
            name=f"{sigmas} sigma",
        )
        for sigmas, dash in ((1, "solid"), (2, "dash"), (3, "dot"))
    ]
    radius_m, cdm = assessment.hard_body_radius_m, assessment.cdm
    traces += [
        go.Scatter(
            x=radius_m * cosines,
            y=radius_m * sines,
            mode="lines",
            fill="toself",
            line_color=COLOURS[1],
            name=f"Hard body ({radius_m:g} m)",
        ),
        go.Scatter(
            x=[0], y=[0], mode="markers", marker_color=COLOURS[1], name=escape(cdm.primary_name)
        ),
        go.Scatter(
            x=[miss_major_m],
            y=[miss_minor_m],
            mode="markers",
            marker_color=COLOURS[0],
            name=escape(cdm.secondary_name),
        ),
    ]
    title = f"Encounter at {assessment.tca:%Y-%m-%d %H:%M:%S} UTC, with Pc {assessment.pc:.1e}"
    figure = _figure(traces, title, "Along the major axis (m)", "Along the minor axis (m)")
    return figure.update_yaxes(scaleanchor="x")


def plot_phasing(plan: PhasingPlan | Sequence[PhasingPlan]) -> go.Figure:
    """Plot each satellite's angle from the flock's mean. A thick line marks high drag.

    Raises:
        InputError: The argument is not a PhasingPlan, or a list of one PhasingPlan.
    """
    plan = _only_result(PhasingPlan, plan)
    edges_days = [day for one in plan.windows for day in (one.start_day, one.end_day)]
    days = np.union1d(np.linspace(0, max(1.1 * plan.duration_days, 1), _PHASING_POINTS), edges_days)
    angles_deg = plan.angles_deg(days)
    angles_deg -= angles_deg.mean(axis=1, keepdims=True)
    traces = []
    for place, satellite in enumerate(plan.satellites):
        is_high_drag = np.zeros(len(days), dtype=bool)
        for window in plan.windows:
            if window.satellite == satellite:
                is_high_drag |= (days >= window.start_day) & (days <= window.end_day)
        name, own_deg = escape(str(satellite)), angles_deg[:, place]
        style = {"mode": "lines", "name": name, "legendgroup": name}
        style["line_color"] = COLOURS[place % len(COLOURS)]
        high_drag_deg = np.where(is_high_drag, own_deg, np.nan)
        traces.append(go.Scatter(x=days, y=own_deg, line_width=1, **style))
        traces.append(go.Scatter(x=days, y=high_drag_deg, line_width=4, showlegend=False, **style))
    title = f"Phasing in {plan.duration_days:.1f} days, with high drag drawn thick"
    return _figure(traces, title, "Day", "Angle from the flock's mean (°)")


def _results(kind: type[_Result], *arguments: object) -> list[_Result]:
    """Return the results in the arguments, each of which is one result or a list of results."""
    values = [value for argument in arguments for value in one_or_many(argument)]
    wrong = [type(value).__name__ for value in values if not isinstance(value, kind)]
    if wrong or not values:
        found = wrong[0] if wrong else "nothing"
        raise InputError(f"This plot needs a result of type {kind.__name__}, but it got {found}.")
    return values


def _only_result(kind: type[_Result], argument: object) -> _Result:
    first, *others = _results(kind, argument)
    if others:
        raise InputError(
            f"This plot shows one {kind.__name__}, but it got {len(others) + 1}. Plot each in turn."
        )
    return first


def _names(ephemerides: Sequence[Ephemeris]) -> str:
    if len(ephemerides) > 1:
        return f"{len(ephemerides)} orbits"
    return escape(ephemerides[0].name)


def _figure(traces: Sequence[go.Scatter], title: str, x_title: str, y_title: str) -> go.Figure:
    layout = go.Layout(
        template="plotly_white",
        colorway=COLOURS,
        title_text=title,
        xaxis_title_text=x_title,
        yaxis_title_text=y_title,
    )
    return go.Figure(traces, layout)


@cache
def _coastlines() -> tuple[np.ndarray, np.ndarray]:
    """Return longitudes and latitudes in degrees, with NaN between one line and the next."""
    packed = (files("ephemerides") / "data" / "coastlines.txt.gz").read_bytes()
    lines = gzip.decompress(packed).splitlines()
    values = np.concatenate([[*map(float, line.split()), np.nan, np.nan] for line in lines])
    return values[0::2], values[1::2]
