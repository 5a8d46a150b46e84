"""Stored measurements, in the form that the estimator takes."""

from datetime import datetime
from typing import Any

import numpy as np
from django.db import connection
from django.db.models import Max

from odcore.astro.constants import Flags, Floats
from odcore.astro.timescales import UTC_ORIGIN, tt_from_datetime, tt_from_utc
from odcore.estimation.doppler import doppler_tracking
from odcore.estimation.gps import Fixes
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking
from odcore.models import Satellite, Station


def last_measured(satellite: Satellite, start: datetime, end: datetime) -> datetime | None:
    """Returns the time of the last measurement in the span, even if it is excluded."""
    tables = (satellite.ranges, satellite.doppler, satellite.fixes)
    times = [
        rows.filter(time__range=(start, end)).aggregate(last=Max("time"))["last"] for rows in tables
    ]
    return max(filter(None, times), default=None)


def ranges_of(satellite: Satellite, start: datetime, end: datetime) -> Tracking:
    tt_s, station_keys, range_m = _columns(
        "odcore_range", ["station_id", "range_m"], satellite, start, end
    )
    kept = ~_excluded(satellite, start, tt_s, station_keys)
    keys, sensor = np.unique(station_keys[kept], return_inverse=True)
    stations = Station.objects.filter(pk__in=keys.tolist()).order_by("pk")
    sensors = [Ranging(one.as_ground_station()) for one in stations]
    tracking = Tracking.of(sensors, sensor, tt_s[kept], range_m[kept])
    return tracking.where(np.lexsort((tracking.sensor, tracking.tt_s)))


def doppler_of(satellite: Satellite, start: datetime, end: datetime) -> Tracking:
    names = ["station_id", "link", "value", "interval_s"]
    tt_s, station_keys, *others = _columns(
        "odcore_dopplermeasurement", names, satellite, start, end
    )
    if not len(tt_s):
        return Tracking.empty()
    kept = ~_excluded(satellite, start, tt_s, station_keys)
    keys, station = np.unique(station_keys[kept], return_inverse=True)
    stations = Station.objects.filter(pk__in=keys.tolist()).order_by("pk")
    links, values, interval_s = (column[kept] for column in others)
    places = [one.as_ground_station() for one in stations]
    return doppler_tracking(places, station, tt_s[kept], links.astype(int), values, interval_s)


def fixes_of(satellite: Satellite, start: datetime, end: datetime) -> Fixes:
    names = ["x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s", "sigma_m"]
    tt_s, *state, sigma_m = _columns("odcore_gpsfix", names, satellite, start, end)
    fixes = Fixes(tt_s, np.column_stack(state[:3]), sigma_m, np.column_stack(state[3:]))
    return fixes.where(~_excluded(satellite, start, tt_s, np.zeros(len(tt_s)))).thinned()


def _columns(
    table: str, names: list[str], satellite: Satellite, start: datetime, end: datetime
) -> list[Any]:
    """Returns the times, then the named columns, with NaN where one is null.

    They are fetched as arrays, because making an object for each row would take longer than the
    fit.
    """
    arrays = ", ".join(
        f"array_agg({name})" for name in ["extract(epoch FROM time - %s)::float8", *names]
    )
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {arrays} FROM {table} WHERE satellite_id = %s AND time BETWEEN %s AND %s",
            [UTC_ORIGIN, satellite.pk, start, end],
        )
        utc_s, *columns = (np.array(column or [], dtype=float) for column in cursor.fetchone())
    return [tt_from_utc(utc_s), *columns]


def _excluded(satellite: Satellite, start: datetime, tt_s: Floats, station_keys: Floats) -> Flags:
    """GPS fixes have the station key 0."""
    excluded = np.zeros(len(tt_s), dtype=bool)
    for one in satellite.excluded_passes.filter(end__gte=start):
        during = (tt_s > tt_from_datetime(one.start) - 1e-3) & (
            tt_s < tt_from_datetime(one.end) + 1e-3
        )
        excluded |= during & (station_keys == (one.station_id or 0))
    return excluded
