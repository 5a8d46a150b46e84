"""The plots of a flock and of a plan."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dragcontrol.flock.flock_state import FlockState
from dragcontrol.flock.history import Drift
from dragcontrol.flock.progress import Progress, planned_angles_deg
from dragcontrol.models import Plan
from dragcontrol.planning.line_scanner import coverage
from dragcontrol.planning.ring import slot_errors_deg
from dragcontrol.views.labels import dates_of, labels_of
from odcore.astro.constants import Floats
from odcore.web.charts import COLOURS, GREY, Figure, chart

_SAMPLES = 120
_CIRCLE = {"range": [-8, 368], "dtick": 90}
# At most this many names fit beside a plot. Any line gives its name under the pointer.
_MOST_NAMED = 16
_NAMED_POINT = "%{fullData.name}<br>%{x|%Y-%m-%d %H:%M}: %{y:.2f}°<extra></extra>"


def flock_figures(drift: Drift, slots_deg: Mapping[str, float]) -> dict[str, Figure]:
    labels = labels_of(drift.hardware_ids)
    hardware_ids, angles_deg = drift.latest
    known = [labels[drift.hardware_ids.index(one)] for one in hardware_ids]
    found = {
        "ring": _ring({"Now": (known, angles_deg)}),
        "drift": _angle_chart(drift.end, drift.days, drift.angles_deg, labels, 0, COLOURS[0]),
    }
    if slotted := [row for row, one in enumerate(hardware_ids) if one in slots_deg]:
        errors_deg = slot_errors_deg(
            angles_deg[slotted, None], np.array([slots_deg[hardware_ids[row]] for row in slotted])
        )
        bars = go.Bar(x=[known[row] for row in slotted], y=errors_deg[:, 0].round(3).tolist())
        found["errors"] = chart(
            [bars], "Ahead of its slot (°)", xaxis={"title": "", "type": "category"}
        )
    return found


def plan_figures(plan: Plan, survey: FlockState, swath_km: float) -> dict[str, Figure]:
    assert plan.finish is not None
    labels, finish_day = labels_of(survey.hardware_ids), plan.day_of(plan.finish)
    days = np.append(np.linspace(0, finish_day, _SAMPLES), finish_day * np.linspace(1.02, 1.1, 5))
    planned_deg = planned_angles_deg(plan, survey, days)
    drift_deg = survey.ring.fly(survey.windows(plan.review["kept"]), days)[0]
    slots_deg = np.array([plan.slots_deg[name] for name in survey.hardware_ids])
    first, dates = int(slots_deg.argmin()), dates_of(plan.as_of, days)
    ahead_deg, time = planned_deg - planned_deg[first], _time_axis(dates)

    windows = survey.windows(plan.windows)
    spans = np.reshape([np.linspace(*one[1:], 24) for one in windows], (-1, 24))
    thick_deg = np.reshape(
        [
            np.interp(span, days, ahead_deg[one.satellite])
            for one, span in zip(windows, spans, strict=True)
        ],
        (-1, 24),
    )
    width = 6 if len(labels) < 30 else 3
    thick = _paths(plan.as_of, spans, thick_deg, "High drag", COLOURS[1], width - 1)
    thick.update(showlegend=True, hoverinfo="skip", hovertemplate=None)
    bars = go.Scatter(
        x=dates_of(plan.as_of, [day for one in windows for day in (*one[1:], np.nan)]),
        y=[label for one in windows for label in (labels[one.satellite],) * 3],
        mode="lines+markers",
        line={"color": COLOURS[1], "width": width},
        marker={"symbol": "square", "size": width},
        hovertemplate="%{y}<br>%{x|%Y-%m-%d %H:%M}<extra></extra>",
    )
    errors_deg = abs(slot_errors_deg(planned_deg, slots_deg))
    seen = {
        name: coverage(angles, survey.orbit, swath_km)
        for name, angles in (("Planned", planned_deg), ("Uncontrolled", drift_deg))
    }

    def lines(series: Mapping[str, Floats]) -> list[go.Scatter]:
        return [
            go.Scatter(x=dates, y=values.round(3).tolist(), name=name, line={"dash": dash})
            for (name, values), dash in zip(series.items(), ("solid", "dot"), strict=True)
        ]

    return {
        "ring": _ring(
            {
                "At the finish": (labels, ahead_deg[:, _SAMPLES - 1]),
                "At the start": (labels, ahead_deg[:, 0]),
            }
        ),
        "planned": _angle_chart(plan.as_of, days, ahead_deg, labels, first, COLOURS[0], [thick]),
        "drift": _angle_chart(plan.as_of, days, drift_deg - drift_deg[first], labels, first, GREY),
        "timeline": chart(
            [bars],
            "",
            xaxis=time,
            hovermode="closest",
            yaxis={
                "type": "category",
                "categoryarray": [labels[row] for row in slots_deg.argsort()],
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


def progress_figures(
    plan: Plan, state: FlockState, progress: Progress, dead_band_deg: float
) -> dict[str, Figure]:
    days = np.array([plan.day_of(one) for one in progress.moments])
    dates, labels = dates_of(plan.as_of, days), labels_of(state.hardware_ids)
    time = _time_axis(dates_of(plan.as_of, [0, 1.03 * days[-1]]))
    planned_deg, actual_deg = progress.rms_errors_deg.round(3).tolist()
    errors = [
        go.Scatter(
            x=dates, y=planned_deg, name="Planned", mode="lines+markers", marker={"size": 3}
        ),
        go.Scatter(x=dates, y=actual_deg, name="Actual", mode="markers", marker={"size": 7}),
    ]
    # The legend names the satellites that have been furthest from the plan, one for each colour.
    furthest = np.argsort(-np.nan_to_num(abs(progress.ahead_of_plan_deg)).max(axis=1))
    offsets = [
        go.Scatter(
            x=dates,
            y=progress.ahead_of_plan_deg[row].round(3).tolist(),
            name=labels[row],
            mode="lines+markers",
            line={"color": COLOURS[place] if place < len(COLOURS) else GREY, "width": 1.2},
            marker={"size": 4},
            showlegend=place < len(COLOURS),
            hovertemplate=_NAMED_POINT,
        )
        for place, row in enumerate(furthest)
    ]
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "line": {"width": 0}}
    band |= {"y0": -dead_band_deg, "y1": dead_band_deg, "fillcolor": GREY, "opacity": 0.2}
    return {
        "errors": chart(errors, "RMS slot error (°)", xaxis=time),
        "offsets": chart(
            offsets, "Ahead of the plan (°)", xaxis=time, hovermode="closest", shapes=[band]
        ),
    }


def _time_axis(dates: Sequence[str | None]) -> dict[str, Any]:
    return {"type": "date", "range": [dates[0], dates[-1]]}


def _angle_chart(
    origin: datetime,
    days: Floats,
    angles_deg: Floats,
    labels: Sequence[str],
    reference: int,
    colour: str,
    above: Sequence[go.Scatter] = (),
) -> Figure:
    """Draws a line for each satellite, with its name at the end where there is room."""
    paths = [
        _paths(origin, days[None], row[None], label, colour)
        for label, row in zip(labels, angles_deg, strict=True)
    ]
    names = _names_at_the_end(labels, _on_axis_deg(angles_deg[:, -1]))
    return chart(
        [*paths, *above],
        f"Ahead of {labels[reference]} (°)",
        xaxis=_time_axis(dates_of(origin, days[[0, -1]])),
        yaxis=_CIRCLE,
        hovermode="closest",
        showlegend=bool(above),
        annotations=names,
        margin={"r": 24 + 6.5 * min(max(map(len, labels)), 20) if names else 12},
    )


def _names_at_the_end(labels: Sequence[str], angles_deg: Floats) -> list[dict[str, Any]]:
    """Names that would overlap are moved apart, and a thin line joins each to its path."""
    rows = [row for row in np.argsort(angles_deg) if np.isfinite(angles_deg[row])]
    if len(rows) > _MOST_NAMED:
        return []
    steps_deg = np.arange(len(rows)) * 360 / _MOST_NAMED
    lowest_deg = np.maximum.accumulate(angles_deg[rows] - steps_deg)
    places_deg = np.minimum(lowest_deg, 360 - steps_deg.max(initial=0)) + steps_deg
    style = {"xref": "paper", "x": 1, "ax": 14, "ayref": "y", "xanchor": "left"}
    style |= {"arrowwidth": 0.6, "arrowcolor": GREY, "arrowhead": 0, "font": {"size": 10}}
    return [
        {"text": labels[row], "y": round(angles_deg[row], 1), "ay": round(place_deg, 1), **style}
        for row, place_deg in zip(rows, places_deg, strict=True)
    ]


def _on_axis_deg(angles_deg: Floats) -> Floats:
    return (angles_deg + 5) % 360 - 5


def _paths(
    origin: datetime, days: Floats, angles_deg: Floats, name: str, colour: str, width: float = 1.2
) -> go.Scatter:
    """Returns one line for each row, with a break wherever the angle wraps."""
    x, y = (
        np.pad(one, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
        for one in (days, _on_axis_deg(angles_deg))
    )
    breaks = np.flatnonzero(abs(np.diff(y)) > 180) + 1
    across, up = (np.insert(one, breaks, np.nan) for one in (x, y))
    return go.Scatter(
        x=np.array(dates_of(origin, across), object),
        y=up.astype(np.float32),
        name=name,
        mode="lines",
        line={"color": colour, "width": width},
        showlegend=False,
        hovertemplate=_NAMED_POINT,
    )


def _ring(rings: Mapping[str, tuple[Sequence[str], Floats]]) -> Figure:
    """The outer ring's satellites are named if they are far enough apart."""
    outer_deg = np.sort(next(iter(rings.values()))[1] % 360)
    has_room = bool((np.diff(outer_deg, append=outer_deg[:1] + 360) >= 360 / _MOST_NAMED).all())
    traces = [
        go.Scatterpolar(
            r=[1 - 0.3 * place] * len(names),
            theta=(angles_deg % 360).round(2).tolist(),
            text=names,
            name=label,
            mode="markers+text" if place == 0 and has_room else "markers",
            textposition=[_outwards(angle_deg) for angle_deg in angles_deg],
            textfont={"size": 10},
            cliponaxis=False,
            marker={"size": 10 if len(names) < 40 else 6, "symbol": ("circle", "diamond")[place]},
            hovertemplate="%{text}: %{theta}",
        )
        for place, (label, (names, angles_deg)) in enumerate(rings.items())
    ]
    side_px = 76 if has_room else 36
    polar = {
        "radialaxis": {"visible": False, "range": [0, 1 if has_room else 1.12]},
        "angularaxis": {
            "gridcolor": GREY,
            "linecolor": GREY,
            "gridwidth": 0.3,
            "showticklabels": not has_room,
        },
        "bgcolor": "rgba(0,0,0,0)",
    }
    return chart(
        traces,
        "",
        polar=polar,
        hovermode="closest",
        margin={"l": side_px, "r": side_px, "t": 28, "b": 48},
        legend={"x": 0.5, "xanchor": "center", "y": 0, "yref": "container"},
    )


def _outwards(angle_deg: float) -> str:
    """Returns the side of a point on the ring that faces away from the centre."""
    up, right = np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
    height = "top" if up > 0.3 else "bottom" if up < -0.3 else "middle"
    return f"{height} {'right' if right > 0.3 else 'left' if right < -0.3 else 'center'}"
