"""The plots on the staff pages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
import scipy
from django.utils.html import escape

from odcore.astro.constants import HOUR_S, Floats
from odcore.astro.timescales import iso_utc, tt_from_datetime
from odcore.models import Forecast, RealismReport, Solution
from odcore.orbits.prediction_errors import Marks, References
from odcore.orbits.residuals import ResidualTable
from odcore.quality.calibration import Calibration
from odcore.web.charts import COLOURS, GREY, Figure, chart

AXES = ("Radial", "Along-track", "Cross-track")
_MOST_POINTS = 3000
_BAND = "rgba(136, 149, 163, 0.22)"


def residual_figure(table: ResidualTable, pass_index: int | None, unit: str = "") -> Figure:
    """Plot one pass, or all those in one unit. Rejected points beyond the scale are on its edge."""
    if pass_index is None:
        unit = unit or units_in(table)[0]
        shown = table.pass_units[table.pass_index] == unit
    else:
        unit, shown = table.pass_units[pass_index], table.pass_index == pass_index
    stations = table.stations[table.pass_index]
    limit_m = 1.15 * abs(table.residuals_m[table.accepted & shown]).max(initial=0) or 1e3
    stride = max(math.ceil(shown.sum() / _MOST_POINTS), 1)

    def points(rows: np.ndarray, name: str, **marker: Any) -> go.Scatter:
        values_m = table.residuals_m[rows]
        return go.Scatter(
            x=iso_utc(table.tt_s[rows]),
            y=np.clip(values_m, -limit_m, limit_m).round(3).tolist(),
            customdata=values_m.tolist(),
            hovertemplate="%{x}<br>%{customdata:,.2f} " + unit,
            name=escape(name),
            mode="markers",
            marker=marker,
        )

    traces = [
        points(
            rows[::stride], name or "GPS", size=4, opacity=0.7, color=COLOURS[place % len(COLOURS)]
        )
        for place, name in enumerate(np.unique(stations))
        if len(rows := np.flatnonzero(shown & table.accepted & (stations == name)))
    ]
    if len(rejected := np.flatnonzero(shown & ~table.accepted)):
        stride = math.ceil(len(rejected) / _MOST_POINTS)
        traces.append(points(rejected[::stride], "Rejected", size=6, symbol="x", color=GREY))
    return chart(traces, f"Observed minus computed ({unit})", hovermode="closest", showlegend=True)


def units_in(table: ResidualTable) -> list[str]:
    """Returns the units of the residuals, with metres first."""
    return sorted(set(table.pass_units.tolist()), key=lambda unit: (unit != "m", unit))


def history_figures(solutions: Sequence[Solution]) -> dict[str, Figure]:
    times = iso_utc([one.epoch_tt_s for one in solutions])
    fits = [
        go.Scatter(
            x=times,
            y=_with_gaps(np.array([one.details[key] for one in solutions], dtype=float), 2),
            name=name,
            mode="lines+markers",
        )
        for key, name in (
            ("residual_rms_m", "Residual RMS"),
            ("position_sigma_m", "Position 1\u03c3"),
        )
        if any(one.details[key] is not None for one in solutions)
    ]
    estimates = [one.estimate for one in solutions]
    ballistic = go.Scatter(
        x=times,
        y=[round(1 / one.drag_m2_kg, 2) for one in estimates],
        error_y={
            "array": [round(one.drag_sigma_m2_kg / one.drag_m2_kg**2, 2) for one in estimates],
            "thickness": 1,
        },
        name="Ballistic coefficient",
        mode="lines+markers",
    )
    return {
        "fits": chart(fits, "Metres", log_y=True, showlegend=True),
        "ballistic": chart([ballistic], "kg/m², with 1\u03c3"),
    }


def growth_figure(forecast: Forecast) -> Figure:
    marks = Marks.of(forecast)
    traces = [
        go.Scatter(
            x=iso_utc(marks.tt_s),
            y=marks.sigmas_m[:, axis].round(1).tolist(),
            name=AXES[axis],
            mode="lines",
        )
        for axis in (1, 0, 2)
    ]
    return chart(traces, "1\u03c3 (m)", log_y=True)


def error_figures(
    forecast: Forecast, references: dict[str, References]
) -> list[tuple[str, Figure]]:
    """Plot the prediction minus each reference for each axis, over the two-sigma band."""
    marks = Marks.of(forecast)
    errors_m = {name: marks.against(points)[0] for name, points in references.items()}
    known = np.flatnonzero(np.isfinite([errors[:, 0] for errors in errors_m.values()]).any(axis=0))
    if not len(known):
        return []
    rows = slice(known[-1] + 1)
    hours = ((marks.tt_s[rows] - tt_from_datetime(forecast.start)) / HOUR_S).round(1).tolist()
    figures = []
    for axis, title in enumerate(AXES):
        band_m = (2 * marks.sigmas_m[rows, axis]).round(1)
        band = go.Scatter(
            x=hours + hours[::-1],
            y=[*band_m.tolist(), *(-band_m[::-1]).tolist()],
            fill="toself",
            fillcolor=_BAND,
            line={"width": 0},
            mode="lines",
            hoverinfo="skip",
            name="Published 2\u03c3",
        )
        lines = [
            go.Scatter(
                x=hours,
                y=_with_gaps(errors[rows, axis]),
                name=name,
                mode="lines+markers",
                line={"color": colour},
                marker={"symbol": symbol},
            )
            for (name, errors), colour, symbol in zip(
                errors_m.items(), COLOURS, ("circle", "square", "diamond"), strict=False
            )
            if np.isfinite(errors).any()
        ]
        figures.append(
            (
                title,
                chart(
                    [band, *lines], "Prediction minus reference (m)", xaxis_title_text="Hours ahead"
                ),
            )
        )
    return figures


def bias_figure(calibrations: dict[str, Calibration]) -> Figure:
    traces = [
        go.Scatter(
            x=[one.time for one in calibration.samples[-_MOST_POINTS // 3 :]],
            y=[round(one.bias_m, 1) for one in calibration.samples[-_MOST_POINTS // 3 :]],
            name=escape(name),
            mode="markers",
        )
        for name, calibration in calibrations.items()
    ]
    return chart(traces, "Mean range error of a pass (m)", hovermode="closest", showlegend=True)


def realism_figure(report: RealismReport, freedom: int) -> Figure:
    expected = scipy.stats.chi2(freedom)
    squares = np.linspace(0, np.sqrt(expected.ppf(0.999)), 60) ** 2
    ideal = go.Scatter(
        x=squares.tolist(),
        y=expected.cdf(squares).tolist(),
        name="Chi-square",
        line={"color": GREY, "dash": "dash"},
    )
    traces = [
        go.Scatter(
            x=lead["squares"],
            y=lead["shares"],
            name=f"{lead['hours']} h",
            mode="lines",
            line={"shape": "hv", "color": colour},
        )
        for lead, colour in zip(report.leads, COLOURS, strict=False)
    ]
    return chart(
        [ideal, *traces],
        "Share of predictions",
        xaxis_title_text="Squared Mahalanobis distance",
        hovermode="closest",
    )


def _with_gaps(values: Floats, digits: int = 1) -> list[float | None]:
    return [None if np.isnan(value) else round(value, digits) for value in values.tolist()]
