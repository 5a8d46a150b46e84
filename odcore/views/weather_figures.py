"""The plots on the space-weather page."""

from datetime import datetime, timedelta

import numpy as np
import plotly.graph_objects as go

from odcore.astro.bulletin import start_of_slot
from odcore.astro.constants import Ints
from odcore.astro.daily import Quality, date_of, day_of
from odcore.astro.kp import STORM_AP, kp_from_ap
from odcore.astro.space_weather import SLOT_S, SLOTS_A_DAY, SpaceWeather, slots_over
from odcore.astro.timescales import iso_utc, tt_from_datetime, utc_from_tt
from odcore.environment.forecast_history import day_ahead_ap
from odcore.models import DensityCalibration
from odcore.web.charts import COLOURS, GREY, Figure, chart

_KP_BEHIND, _KP_AHEAD = timedelta(days=7), timedelta(days=4)
# The flux is shown for one turn of the Sun on each side of today.
_FLUX_DAYS = np.arange(-27, 28)
_OBSERVED, _ESTIMATED, _FORECAST = COLOURS[0], COLOURS[2], COLOURS[4]


def kp_figure(weather: SpaceWeather, now: datetime) -> Figure | None:
    """Returns None if nothing is observed or forecast for the span."""
    start, end = now - _KP_BEHIND, now + _KP_AHEAD
    slots = slots_over(tt_from_datetime(start), tt_from_datetime(end))
    ap, quality = weather.indices(slots).ap[:, 1], weather.slot_quality(slots)
    is_estimated = np.isin(slots, weather.estimated_slots)
    traces = [
        go.Bar(
            x=_middles(slots[shown]),
            y=kp_from_ap(ap[shown]).round(2).tolist(),
            width=900 * SLOT_S,
            customdata=ap[shown].tolist(),
            hovertemplate="Kp %{y}, ap %{customdata}",
            name=name,
            marker={"color": colour, "line": {"width": 0}},
        )
        for name, colour, shown in (
            ("Observed", _OBSERVED, quality == Quality.OBSERVED),
            ("Estimated", _ESTIMATED, is_estimated),
            ("Forecast", _FORECAST, (quality == Quality.FORECAST) & ~is_estimated),
        )
        if shown.any()
    ]
    if not traces:
        return None
    if len(earlier := day_ahead_ap(start, now)):
        traces.append(
            go.Scatter(
                x=_middles(earlier["at"]),
                y=kp_from_ap(earlier["value"]).round(2).tolist(),
                name="Forecast a day before",
                mode="markers",
                marker={"color": COLOURS[1], "size": 5},
            )
        )
    storm_kp = float(kp_from_ap(STORM_AP))
    threshold = {"xref": "paper", "x0": 0, "x1": 1, "y0": storm_kp, "y1": storm_kp}
    shapes = [_line(threshold, "dash"), _present(now)]
    return chart(traces, "Kp", barmode="overlay", shapes=shapes, yaxis_range=[0, 9.2])


def flux_figure(weather: SpaceWeather, now: datetime) -> Figure | None:
    """Returns None if nothing is observed or forecast for the span."""
    days = int(day_of(tt_from_datetime(now))) + _FLUX_DAYS
    quality, dates = (
        weather.quality_on(days),
        np.array([f"{date_of(int(one))} 12:00" for one in days]),
    )
    if quality.min() == Quality.CLIMATOLOGICAL:
        return None
    # A slot's flux is that of the day before.
    flux_sfu = weather.indices(SLOTS_A_DAY * (days + 1)).f107_sfu.round(1)
    traces = [
        go.Scatter(
            x=dates[shown].tolist(),
            y=flux_sfu[shown].tolist(),
            name=name,
            mode="markers",
            marker={"color": colour, "size": 6},
        )
        for name, colour, shown in (
            ("Observed", _OBSERVED, quality == Quality.OBSERVED),
            ("Forecast", _FORECAST, quality == Quality.FORECAST),
            ("Assumed", GREY, quality == Quality.CLIMATOLOGICAL),
        )
        if shown.any()
    ]
    mean_sfu = weather.indices(SLOTS_A_DAY * days).f107_mean_sfu.round(1).tolist()
    traces.append(
        go.Scatter(x=dates.tolist(), y=mean_sfu, name="81-day mean", line={"color": GREY})
    )
    return chart(traces, "F10.7 (sfu)", shapes=[_present(now)])


def density_figure(calibration: DensityCalibration) -> Figure:
    """Only the lowest and the highest level are drawn, because those between differ little."""
    times, traces = iso_utc(utc_from_tt(calibration.starts_tt_s) + SLOT_S / 2), []
    for row, colour in zip((0, -1), COLOURS, strict=False):
        logs, sigmas = np.array(calibration.log_ratios[row]), calibration.log_sigmas[row]
        edges = np.exp([*(logs + sigmas), *(logs - sigmas)[::-1]]).round(3).tolist()
        band = {"fill": "toself", "fillcolor": colour, "opacity": 0.15, "mode": "none"}
        traces += [
            go.Scatter(x=times + times[::-1], y=edges, showlegend=False, hoverinfo="skip", **band),
            go.Scatter(
                x=times,
                y=np.exp(logs).round(3).tolist(),
                name=f"{calibration.heights_m[row] / 1e3:.0f} km",
                mode="lines",
                line={"color": colour},
            ),
        ]
    model = _line({"xref": "paper", "x0": 0, "x1": 1, "y0": 1, "y1": 1}, "dash")
    return chart(traces, "Measured over model", shapes=[model])


def _middles(slots: Ints) -> list[str]:
    return iso_utc(start_of_slot(slots) + SLOT_S / 2)


def _present(now: datetime) -> dict[str, object]:
    moment = f"{now:%Y-%m-%d %H:%M}"
    return _line({"yref": "paper", "x0": moment, "x1": moment, "y0": 0, "y1": 1}, "solid")


def _line(place: dict[str, object], dash: str) -> dict[str, object]:
    return {"type": "line", "line": {"color": GREY, "width": 1, "dash": dash}, **place}
