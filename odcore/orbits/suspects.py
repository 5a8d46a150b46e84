"""A station's bad clock shows in every satellite's passes, so each satellite warns the others."""

from datetime import datetime, timedelta
from itertools import chain

from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.station_faults import DISAGREES, stations_blamed_in, stations_failing_in
from odcore.models import Satellite, Solution

_SUSPECT_FOR = timedelta(days=1)


def suspect_stations(satellite: Satellite, as_of: datetime) -> frozenset[str]:
    """Returns the stations that other satellites' recent fits blame, for any part of their arcs."""
    return stations_blamed_in(_warnings_of_others(satellite, as_of - _SUSPECT_FOR, as_of))


def failing_stations(satellite: Satellite, at: datetime, as_of: datetime) -> frozenset[str]:
    """Returns the stations that took bad passes of other satellites within a day of `at`."""
    start = at - _SUSPECT_FOR
    warnings = _warnings_of_others(satellite, start, min(at + _SUSPECT_FOR, as_of))
    return stations_failing_in(warnings, tt_from_datetime(start))


def _warnings_of_others(satellite: Satellite, start: datetime, end: datetime) -> list[str]:
    fits = Solution.objects.filter(
        satellite__in=Satellite.objects.exclude(pk=satellite.pk),
        source=Solution.Source.FIT,
        data_end__range=(start, end),
        warnings__icontains=DISAGREES,
    )
    return list(chain.from_iterable(fits.values_list("warnings", flat=True).distinct()))
