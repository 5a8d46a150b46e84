"""The plots on an event's page."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from itertools import product
from typing import Any

import numpy as np
import plotly.graph_objects as go
import scipy
from django.conf import settings

from conjunctions.analysis.attitude import faces_m2, least_area_attitude
from conjunctions.analysis.plane import unit
from conjunctions.models import Assessment
from conjunctions.response.trend import series_key
from odcore.astro.attitude import Shape
from odcore.astro.frames import rtn_from_inertial
from odcore.web.charts import COLOURS, GREY, Figure, chart

_FLOOR_PC = 1e-12
_MARGIN = timedelta(hours=1)
_SYMBOLS = ("circle-open", "square", "cross", "diamond", "triangle-up")
_SHORT_NAMES = dict(
    zip(
        Assessment.Source.values,
        ("TLE (estimate)", "Their ephemeris", "Fleet", "CDM", "CDM with ours"),
        strict=True,
    )
)


def trend_figures(history: Sequence[Assessment]) -> dict[str, Figure]:
    """Each source and each issuer has a line of its own. `history` has the oldest first."""
    series = defaultdict(list)
    for row, one in enumerate(history):
        series[series_key(one)].append(row)

    def traces(values: Sequence[float]) -> list[go.Scatter]:
        return [
            go.Scatter(
                x=[f"{history[row].as_of:%Y-%m-%dT%H:%M}" for row in rows],
                y=[values[row] for row in rows],
                name=", ".join(filter(None, (_SHORT_NAMES[source], issuer, "held" * is_held))),
                mode="lines+markers",
                line={"width": 1.5},
                marker={
                    "symbol": _SYMBOLS[place % len(_SYMBOLS)],
                    "size": 9 if len(history) < 20 else 6,
                    "color": COLOURS[place % len(COLOURS)],
                },
            )
            for place, ((source, issuer, is_held), rows) in enumerate(sorted(series.items()))
        ]

    lines = _level_lines(Act=settings.DOVECOTE_ACT_PC, Watch=settings.DOVECOTE_WATCH_PC)
    span = [
        min(one.as_of for one in history) - _MARGIN,
        max(one.as_of for one in history) + _MARGIN,
    ]
    shared: dict[str, Any] = {
        "showlegend": True,
        "xaxis": {"title": "Data as of (UTC)", "range": [f"{t:%Y-%m-%dT%H:%M}" for t in span]},
    }
    pcs = [max(one.pc, _FLOOR_PC) for one in history]
    return {
        "pc": chart(
            traces(pcs),
            "Pc (plotted no lower than 1e-12)",
            True,
            shapes=lines,
            yaxis=_pc_axis(pcs),
            **shared,
        ),
        "miss": chart(
            traces([round(one.miss_m, 1) for one in history]),
            "Miss distance (m)",
            yaxis={"rangemode": "tozero"},
            **shared,
        ),
    }


def start_figure(curves: Sequence[dict[str, Any]]) -> Figure:
    """Plots the highest Pc of any source against the start of the window."""
    floored = [[max(pc, _FLOOR_PC) for pc in one["pcs"]] for one in curves]
    traces = [
        go.Scatter(
            x=[start[:16] for start in one["starts"]],
            y=pcs,
            name=one["name"],
            mode="lines+markers",
            marker={"symbol": _SYMBOLS[place], "size": 7},
        )
        for place, (one, pcs) in enumerate(zip(curves, floored, strict=True))
    ]
    return chart(
        traces,
        "Pc (plotted no lower than 1e-12)",
        True,
        shapes=_level_lines(Act=settings.DOVECOTE_ACT_PC, Target=settings.DOVECOTE_TARGET_PC),
        showlegend=True,
        xaxis={"title": "Start of the window (UTC)"},
        yaxis=_pc_axis([pc for pcs in floored for pc in pcs]),
    )


def _level_lines(**pcs: float) -> list[dict[str, Any]]:
    return [
        {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": pc, "y1": pc}
        | {"line": {"color": GREY, "dash": "dash", "width": 1}}
        | {"label": {"text": name, "textposition": "start", "yanchor": "bottom"}}
        for name, pc in pcs.items()
    ]


def _pc_axis(pcs: Sequence[float]) -> dict[str, Any]:
    ends = np.log10([min(*pcs, 1e-8), max(*pcs, 1e-3)]) + np.array([-0.5, 0.5])
    return {"exponentformat": "e", "dtick": 2, "range": ends.tolist()}


def plane_figure(assessment: Assessment) -> Figure:
    angles = np.linspace(0, 2 * np.pi, 91)
    circle = np.array([np.sin(angles), np.cos(angles)])
    centre_m, sigmas_m = (
        np.array(assessment.plane_miss_m)[:, None],
        np.array(assessment.plane_sigmas_m)[:, None],
    )

    def curve(points_m: np.ndarray, name: str, **style: Any) -> go.Scatter:
        y, x = points_m.round(3).tolist()
        return go.Scatter(x=x, y=y, name=name, **{"mode": "lines", "hoverinfo": "name", **style})

    estimate = " (estimate)" if assessment.estimates else ""
    traces = [
        curve(
            centre_m + 3 * sigmas_m * circle, "3\u03c3", line={"color": COLOURS[0], "dash": "dot"}
        ),
        curve(centre_m + sigmas_m * circle, f"1\u03c3{estimate}", line={"color": COLOURS[0]}),
        curve(
            centre_m,
            "Other object",
            mode="markers",
            marker={"symbol": "x", "color": COLOURS[0], "size": 9},
        ),
        # The outline keeps the hard body visible where it is smaller than a pixel.
        curve(
            assessment.radius_m * circle,
            "Hard body",
            fill="toself",
            line={"color": COLOURS[1], "width": 4},
        ),
    ]
    corners_m = np.hstack([centre_m - 3 * sigmas_m, centre_m + 3 * sigmas_m, np.zeros((2, 1))])
    margins_m = 0.1 * np.ptp(corners_m, axis=1) + assessment.radius_m
    y, x = np.transpose([corners_m.min(1) - margins_m, corners_m.max(1) + margins_m]).tolist()
    return chart(
        traces,
        "Minor axis (m)",
        hovermode="closest",
        xaxis={"title": "Major axis (m), at a different scale", "range": x},
        yaxis={"range": y},
    )


def attitude_figure(shape: Shape, assessment: Assessment) -> Figure:
    """Draws a box with the satellite's three faces, in radial, along-track and cross-track axes."""
    states = assessment.encounter.states_eme2000
    axes, faces = rtn_from_inertial(states[0]), faces_m2(shape)
    turn = scipy.spatial.transform.Rotation.from_quat(least_area_attitude(shape, states))
    sides_m = np.sqrt(faces.prod()) / faces
    corners = turn.apply(np.array([*product((-0.5, 0.5), repeat=3)]) * sides_m) @ axes.T
    reach_m = 1.3 * sides_m.max()

    def ray(direction: np.ndarray, name: str, colour: str) -> go.Scatter3d:
        z, x, y = np.outer(axes @ unit(direction), [0, reach_m]).round(3).tolist()
        return go.Scatter3d(
            x=x,
            y=y,
            z=z,
            name=name,
            mode="lines+markers",
            marker={"size": [0, 9]},
            line={"color": colour, "width": 6},
        )

    z, x, y = corners.T.round(4).tolist()
    traces = [
        go.Mesh3d(x=x, y=y, z=z, alphahull=0, flatshading=True, color=COLOURS[5], hoverinfo="skip"),
        ray((states[0] - states[1])[3:], "Towards the other object", COLOURS[1]),
        ray(states[0, 3:], "Our motion", COLOURS[2]),
    ]
    titles = {"xaxis": "Along-track (m)", "yaxis": "Cross-track (m)", "zaxis": "Radial (m)"}
    scene: dict[str, Any] = {
        axis: {"title": title, "range": [-reach_m, reach_m], "nticks": 4, "gridcolor": GREY}
        for axis, title in titles.items()
    }
    scene |= {
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.35, "y": 1.5, "z": 0.9}, "center": {"z": -0.15}},
    }
    return chart(
        traces, "", scene=scene, margin={"l": 0, "r": 0, "t": 8, "b": 0}, hovermode="closest"
    )
