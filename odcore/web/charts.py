"""Plotly figures as JSON. The page's script draws them, and supplies the theme's colours."""

import json
from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go
from plotly.basedatatypes import BaseTraceType

# Okabe and Ito's colours stay distinct with any colour vision and on either theme.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]
GREY = "#8895a3"

Figure = dict[str, Any]


def chart(
    traces: Sequence[BaseTraceType], y_title: str, log_y: bool = False, **layout: Any
) -> Figure:
    figure = go.Figure(
        traces,
        go.Layout(
            template={},
            colorway=COLOURS,
            margin={"l": 56, "r": 12, "t": 8, "b": 44},
            legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
            hovermode="x unified",
            xaxis={"title": {"text": "UTC"}, "automargin": True},
            yaxis={
                "title": {"text": y_title},
                "automargin": True,
                **({"type": "log", "dtick": 1, "exponentformat": "none"} if log_y else {}),
            },
        ),
    )
    figure.update_layout(**layout)
    return json.loads(figure.to_json())
