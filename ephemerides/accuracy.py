"""How far a satellite's recent predictions turned out to be from where it was."""

from dataclasses import dataclass

import numpy as np
from django.db.models import Max

from odcore.astro.constants import HOUR_S
from odcore.astro.timescales import tt_from_datetime
from odcore.models import ReferencePoint, Satellite
from odcore.orbits.prediction_errors import Marks, references_of
from odcore.quality.realism import CLOSEST, WINDOW, spaced

_LEADS_H = (6, 24, 72)


@dataclass(frozen=True)
class LeadAccuracy:
    hours: int
    count: int
    median_m: float
    worst_m: float
    # `sigma_m` is the median of the 1 sigma values that those predictions stated.
    sigma_m: float


@dataclass(frozen=True)
class Accuracy:
    reference: str
    leads: list[LeadAccuracy]
    hindsight: bool


def measured_accuracy(satellite: Satellite) -> Accuracy | None:
    """Compares with GPS where there is any. Predictions that were later withdrawn count too."""
    latest = satellite.forecasts.aggregate(latest=Max("start"))["latest"]
    if latest is None:
        return None
    recent = satellite.forecasts.filter(start__gte=latest - WINDOW)
    keys = spaced(list(recent.order_by("start").values_list("pk", "start")), CLOSEST)
    forecasts = list(recent.filter(pk__in=keys))
    for kind in (ReferencePoint.Kind.GPS, ReferencePoint.Kind.SOLUTION):
        references, hindsight = references_of(satellite, kind, latest - WINDOW), False
        samples: dict[int, list[tuple[float, float]]] = {hours: [] for hours in _LEADS_H}
        for forecast in forecasts if references else ():
            marks = Marks.of(forecast)
            errors_m = np.linalg.norm(marks.against(references)[0], axis=1)
            for hours, found in samples.items():
                row = marks.row_at(tt_from_datetime(forecast.start) + hours * HOUR_S)
                if row is not None and np.isfinite(errors_m[row]):
                    found.append((errors_m[row], float(np.linalg.norm(marks.sigmas_m[row]))))
                    hindsight |= forecast.hindsight
        if leads := [_summary(hours, found) for hours, found in samples.items() if found]:
            return Accuracy(kind, leads, hindsight)
    return None


def _summary(hours: int, samples: list[tuple[float, float]]) -> LeadAccuracy:
    median_m, sigma_m = np.median(samples, axis=0)
    return LeadAccuracy(hours, len(samples), median_m, max(samples)[0], sigma_m)
