"""A station's bad clock shows in every satellite's passes, so each satellite warns the others."""

from datetime import datetime, timedelta
from itertools import chain

from django.db.models import QuerySet

from odcore.astro.timescales import iso_z, tt_from_datetime
from odcore.estimation.station_faults import (
    DISAGREES,
    mistimed_spans_in,
    stations_blamed_in,
    stations_failing_in,
)
from odcore.estimation.tracking import Pass, Tracking
from odcore.models import Satellite, Solution

_SUSPECT_FOR = timedelta(days=1)
# One satellite alone may have blamed a station for a change of its own orbit.
_WITNESSES = 2


def suspect_stations(satellite: Satellite, as_of: datetime) -> frozenset[str]:
    """Returns the stations that other satellites' recent fits blame, for any part of their arcs."""
    return stations_blamed_in(_warnings_of_others(satellite, as_of - _SUSPECT_FOR, as_of))


def failing_stations(satellite: Satellite, at: datetime, as_of: datetime) -> frozenset[str]:
    """Returns the stations that took bad passes of other satellites within a day of `at`."""
    start = at - _SUSPECT_FOR
    warnings = _warnings_of_others(satellite, start, min(at + _SUSPECT_FOR, as_of))
    return stations_failing_in(warnings, tt_from_datetime(start))


def mistimed_passes(satellite: Satellite, tracking: Tracking, as_of: datetime) -> list[Pass]:
    """Returns the passes from times at which two other satellites found their station mistimed."""
    fits = _fits_of_others(satellite, as_of - _SUSPECT_FOR, as_of)
    spans = {
        (key, *span)
        for key, warnings in fits.values_list("satellite", "warnings").distinct()
        for span in mistimed_spans_in(warnings)
    }

    def witnesses(one: Pass) -> set[int]:
        name, time = tracking.sensors[one.sensor].name, iso_z(one.middle_tt_s)
        return {key for key, station, start, end in spans if station == name and start < time < end}

    return [one for one in tracking.passes if len(witnesses(one)) >= _WITNESSES]


def _warnings_of_others(satellite: Satellite, start: datetime, end: datetime) -> list[str]:
    fits = _fits_of_others(satellite, start, end)
    return list(chain.from_iterable(fits.values_list("warnings", flat=True).distinct()))


def _fits_of_others(satellite: Satellite, start: datetime, end: datetime) -> QuerySet[Solution]:
    """Returns the fits that blame a station."""
    return Solution.objects.filter(
        satellite__in=Satellite.objects.exclude(pk=satellite.pk),
        source=Solution.Source.FIT,
        data_end__range=(start, end),
        warnings__icontains=DISAGREES,
    )
