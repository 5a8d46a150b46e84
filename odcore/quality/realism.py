"""The fleet-wide test of whether published covariances were realistic."""

from collections import defaultdict
from dataclasses import asdict
from datetime import datetime, timedelta

import numpy as np
from django.db.models import Max

from odcore.astro.constants import HOUR_S
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.realism import realism_of, squared_distances, verdict
from odcore.models import Forecast, RealismReport, ReferencePoint, Satellite, Solution
from odcore.orbits.prediction_errors import Marks, References, references_of

LEADS_H = (6, 12, 24, 48, 72)
WINDOW = timedelta(days=21)
# Predictions that overlap share their errors, and would count as more evidence than they are.
CLOSEST = timedelta(hours=12)
_SLACK = timedelta(minutes=5)
_SHOWN_SAMPLES = 100
FREEDOM = {ReferencePoint.Kind.GPS: 3, ReferencePoint.Kind.SOLUTION: 1}


def check_realism(now: datetime) -> None:
    latest = Forecast.objects.aggregate(latest=Max("start"))["latest"] or now
    samples: dict[tuple[str, int], list[tuple[float, bool]]] = defaultdict(list)
    for satellite in Satellite.objects.filter(active=True):
        forecasts = satellite.forecasts.filter(
            start__gte=latest - WINDOW, solution__source=Solution.Source.FIT, solution__withdrawn=""
        )
        starts = list(forecasts.order_by("start").values_list("pk", "start"))
        chosen = {
            lead_h: spaced(starts, max(timedelta(hours=lead_h), CLOSEST)) for lead_h in LEADS_H
        }
        loaded = forecasts.in_bulk({key for keys in chosen.values() for key in keys})
        for kind in ReferencePoint.Kind:
            references = references_of(satellite, kind, latest - WINDOW)
            for lead_h, keys in chosen.items() if references else ():
                for forecast in (loaded[key] for key in keys):
                    if (square := _square(forecast, lead_h, kind, references)) is not None:
                        samples[kind, lead_h].append((square, forecast.hindsight))

    for kind in ReferencePoint.Kind:
        results, leads = [], []
        for lead_h in LEADS_H:
            if found := samples[kind, lead_h]:
                squares = np.sort([square for square, _ in found])
                results.append(result := realism_of(squares, FREEDOM[kind]))
                shown = np.unique(
                    np.rint(np.linspace(0, len(squares) - 1, _SHOWN_SAMPLES)).astype(int)
                )
                leads.append(
                    asdict(result)
                    | {
                        "hours": lead_h,
                        "passes": result.passes,
                        "hindsight": sum(flag for _, flag in found),
                    }
                    | {
                        "squares": squares[shown].tolist(),
                        "shares": ((shown + 1) / len(squares)).tolist(),
                    }
                )
        values = {"made_at": now, "passes": verdict(results), "leads": leads}
        RealismReport.objects.update_or_create(kind=kind, defaults=values)


def spaced(starts: list[tuple[int, datetime]], spacing: timedelta) -> list[int]:
    chosen = starts[:1]
    for key, start in starts[1:]:
        if start - chosen[-1][1] >= spacing - _SLACK:
            chosen.append((key, start))
    return [key for key, _ in chosen]


def _square(forecast: Forecast, lead_h: int, kind: str, references: References) -> float | None:
    """Returns the squared Mahalanobis distance at the first mark that far ahead, or None."""
    marks = Marks.of(forecast)
    row = marks.row_at(tt_from_datetime(forecast.start) + lead_h * HOUR_S)
    if row is None or round(marks.tt_s[row]) not in references:
        return None
    errors_m, sigmas_m = marks.against(references)
    covariance = marks.covariances_rtn_m2[row]
    if kind == ReferencePoint.Kind.GPS:
        return float(
            squared_distances(
                errors_m[None, row], covariance[None] + sigmas_m[row] ** 2 * np.eye(3)
            )[0]
        )
    # A later solution shares data with the prediction, so their variances subtract. It is accurate
    # enough to be a reference only along track.
    variance_m2 = covariance[1, 1] - sigmas_m[row] ** 2
    return float(errors_m[row, 1] ** 2 / variance_m2) if variance_m2 > sigmas_m[row] ** 2 else None
