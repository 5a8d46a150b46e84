"""Each satellite's drag over the last week, as it would be fitted under today's space weather."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import cache

import numpy as np
from django.db.models import Avg, Count, F, Q
from django.db.models.functions import Coalesce, Exp, TruncDate

from dragcontrol.planning.authority import DRAG_MEMORY_DAYS
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.timescales import UTC_ORIGIN
from odcore.density.model_air import MODEL_AIR, model_air
from odcore.estimation.estimate import DRAG, SLOW_DENSITY
from odcore.models import Satellite, Solution
from odcore.orbits.solutions import DETERMINED

_MEMORY = timedelta(days=DRAG_MEMORY_DAYS)


def fitted_drags_m2_kg(
    satellites: Sequence[Satellite], as_of: datetime, weather: SpaceWeather
) -> dict[int, float]:
    """The result is by key, and leaves out any satellite that has no recent fit."""
    recent = Solution.objects.filter(
        Q(source__in=DETERMINED) | Q(source=Solution.Source.TLE, details__drag_fitted=True),
        satellite__in=satellites,
        withdrawn="",
        held="",
        data_end__range=(as_of - _MEMORY, as_of),
    )
    calibrated, own = (
        F(f"{name}__{DRAG}") * Exp(f"{name}__{SLOW_DENSITY}")
        for name in ("calibrated_values", "values")
    )
    groups = recent.values_list(
        "satellite", TruncDate("data_end", tzinfo=UTC), f"details__{MODEL_AIR}"
    ).annotate(drag=Avg(Coalesce(calibrated, own)), count=Count("pk"))

    @cache
    def air_now(day: date) -> float:
        return model_air(weather, (day - UTC_ORIGIN.date()).days)

    drags_m2_kg: dict[int, list[float]] = defaultdict(list)
    for key, day, air_then, drag_m2_kg, count in groups:
        # Imported states and TLE histories record no air, so they are taken as they are.
        drags_m2_kg[key] += count * [drag_m2_kg * (air_then / air_now(day) if air_then else 1)]
    return {key: float(np.mean(own)) for key, own in drags_m2_kg.items()}
