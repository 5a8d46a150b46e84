"""The plots of a flock and of a plan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.history import Drift
from dragcontrol.models import Plan
from dragcontrol.planning.line_scanner import coverage
from dragcontrol.planning.ring import slot_errors_deg
from odcore.astro.constants import Floats
from odcore.web.charts import COLOURS, GREY, Figure, chart

_SAMPLES = 120
_CIRCLE = {"range": [-8, 368], "dtick": 90}


def flock_figures(drift: Drift, slots_deg: Mapping[str, float]) -> dict[str, Figure]:
    days = {"title": f"Days before {drift.end:%Y-%m-%d %H:%M} UTC"}
    paths = [
        _paths(
            np.tile(drift.days, (len(drift.angles_deg), 1)), drift.angles_deg, "Drift", COLOURS[0]
        )
    ]
    found = {
        "ring": _ring({"Now": drift.latest}),
        "drift": chart(
            paths,
            f"Ahead of {drift.hardware_ids[0]} (°)",
            xaxis=days,
            yaxis=_CIRCLE,
            hovermode=False,
        ),
    }
    names, angles_deg = drift.latest
    if slotted := [row for row, name in enumerate(names) if name in slots_deg]:
        errors_deg = slot_errors_deg(
            angles_deg[slotted, None], np.array([slots_deg[names[row]] for row in slotted])
        )
        bars = go.Bar(x=[names[row] for row in slotted], y=errors_deg[:, 0].round(3).tolist())
        found["errors"] = chart(
            [bars], "Ahead of its slot (°)", xaxis={"title": "", "type": "category"}
        )
    return found


def plan_figures(plan: Plan, survey: FlockState, swath_km: float) -> dict[str, Figure]:
    assert plan.finish is not None
    ring, names, finish_day = survey.ring, survey.hardware_ids, plan.day_of(plan.finish)
    windows, kept = survey.windows(plan.windows), survey.windows(plan.review["kept"])
    days = np.append(np.linspace(0, finish_day, _SAMPLES), finish_day * np.linspace(1.02, 1.1, 5))
    planned_deg, drift_deg = ring.fly(kept + windows, days)[0], ring.fly(kept, days)[0]
    slots_deg = np.array([plan.slots_deg[name] for name in names])
    first, time = (
        int(slots_deg.argmin()),
        {"title": f"Days from {plan.as_of:%Y-%m-%d %H:%M} UTC", "range": [0, days[-1]]},
    )
    ahead_deg, grid = planned_deg - planned_deg[first], np.tile(days, (len(names), 1))

    rows = np.array([one.satellite for one in windows], int)
    spans = np.reshape([np.linspace(*one[1:], 24) for one in windows], (-1, 24))
    thick_deg = np.reshape(
        [np.interp(span, days, ahead_deg[row]) for row, span in zip(rows, spans, strict=True)],
        (-1, 24),
    )
    width = 6 if len(names) < 30 else 3
    angle: dict[str, Any] = {
        "y_title": f"Ahead of {names[first]} (°)",
        "xaxis": time,
        "yaxis": _CIRCLE,
        "hovermode": False,
        "showlegend": True,
    }
    bars = go.Scatter(
        x=[
            day for one in windows for day in (round(one.start_day, 3), round(one.end_day, 3), None)
        ],
        y=[name for one in windows for name in (names[one.satellite],) * 3],
        mode="lines+markers",
        line={"color": COLOURS[1], "width": width},
        marker={"symbol": "square", "size": width},
    )
    errors_deg = abs(slot_errors_deg(planned_deg, slots_deg))
    seen = {
        name: coverage(angles, survey.orbit, swath_km)
        for name, angles in (("Planned", planned_deg), ("Uncontrolled", drift_deg))
    }

    def lines(series: Mapping[str, Floats]) -> list[go.Scatter]:
        return [
            go.Scatter(
                x=days.round(2).tolist(), y=values.round(3).tolist(), name=name, line={"dash": dash}
            )
            for (name, values), dash in zip(series.items(), ("solid", "dot"), strict=True)
        ]

    return {
        "ring": _ring(
            {"At the finish": (names, ahead_deg[:, _SAMPLES - 1]), "Now": (names, ahead_deg[:, 0])}
        ),
        "planned": chart(
            [
                _paths(grid, ahead_deg, "Low drag", COLOURS[0]),
                _paths(spans, thick_deg, "High drag", COLOURS[1], width - 1),
            ],
            **angle,
        ),
        "drift": chart([_paths(grid, drift_deg - drift_deg[first], "Low drag", GREY)], **angle),
        "timeline": chart(
            [bars],
            "",
            xaxis=time,
            hovermode="closest",
            yaxis={
                "type": "category",
                "categoryarray": [names[row] for row in slots_deg.argsort()],
            },
        ),
        "errors": chart(
            lines({"RMS": np.sqrt((errors_deg**2).mean(axis=0)), "Worst": errors_deg.max(axis=0)}),
            "Slot error (°)",
            xaxis=time,
        ),
        "coverage": chart(
            lines({n: 100 * one.daily_share for n, one in seen.items()}),
            f"Equator seen daily, {swath_km:g} km swath (%)",
            xaxis=time,
        ),
        "gap": chart(
            lines({n: one.largest_gap_km for n, one in seen.items()}),
            "Largest gap (km)",
            xaxis=time,
            yaxis={"rangemode": "tozero"},
        ),
    }


def _paths(
    days: Floats, angles_deg: Floats, name: str, colour: str, width: float = 1.2
) -> go.Scatter:
    """Returns one line for each row, with a break wherever the angle wraps."""
    x, y = (
        np.pad(one, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        for one in (days, (angles_deg + 5) % 360 - 5)
    )
    breaks = np.flatnonzero(abs(np.diff(y)) > 180) + 1
    across, up = (np.insert(one, breaks, np.nan).astype(np.float32) for one in (x, y))
    return go.Scatter(
        x=across, y=up, name=name, mode="lines", line={"color": colour, "width": width}
    )


def _ring(rings: Mapping[str, tuple[Sequence[str], Floats]]) -> Figure:
    traces = [
        go.Scatterpolar(
            r=[1 - 0.3 * place] * len(names),
            theta=(angles_deg % 360).round(2).tolist(),
            text=names,
            name=label,
            mode="markers",
            marker={"size": 10 if len(names) < 40 else 6, "symbol": ("circle", "diamond")[place]},
            hovertemplate="%{text}: %{theta}",
        )
        for place, (label, (names, angles_deg)) in enumerate(rings.items())
    ]
    polar = {
        "radialaxis": {"visible": False, "range": [0, 1.12]},
        "angularaxis": {"gridcolor": GREY, "linecolor": GREY, "gridwidth": 0.3},
        "bgcolor": "rgba(0,0,0,0)",
    }
    return chart(
        traces,
        "",
        polar=polar,
        hovermode="closest",
        margin={"l": 36, "r": 36, "t": 28, "b": 28},
        legend={
            "orientation": "v",
            "y": 1.08,
            "x": -0.08,
            "yanchor": "top",
            "bgcolor": "rgba(0,0,0,0)",
        },
    )
