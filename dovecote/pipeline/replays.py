"""Giving a replayed cycle the space weather that had been issued by its time."""

from contextlib import AbstractContextManager, nullcontext

from dovecote.models import Cycle
from odcore.environment.issues import has_forecast_for
from odcore.environment.store import using_weather_as_of


def weather_for(cycle: Cycle | None) -> AbstractContextManager[None]:
    """A replay of a time from which no forecast is kept uses the best weather known today."""
    if cycle is None or cycle.amends_id or cycle.as_of >= cycle.started_at:
        return nullcontext()
    return using_weather_as_of(cycle.as_of) if has_forecast_for(cycle.as_of) else nullcontext()
