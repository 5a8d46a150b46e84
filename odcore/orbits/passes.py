"""The coming day's passes, their pointing files, and the ranging schedule."""

from datetime import datetime, timedelta

import numpy as np
from django.db import connection, transaction

from odcore.astro.constants import DAY_S
from odcore.astro.ground_station import Look
from odcore.astro.timescales import datetime_from_tt, iso_z, steps_over, tt_from_datetime
from odcore.environment.store import current_environment
from odcore.formats.element_set import ElementSet
from odcore.formats.tle import write_tle
from odcore.ground import scheduler
from odcore.ground.passes import Orbit, StationPass, find_passes, look_at
from odcore.ground.pointing import (
    Uncertainty,
    azimuth_elevation_csv,
    pass_elements,
    pointing_error_deg,
)
from odcore.models import PredictedPass, Satellite, Schedule, Solution, Station
from odcore.orbits.solutions import predict_solution
from odcore.runtime.locks import lock_until_commit

HORIZON = timedelta(seconds=DAY_S)
# The search goes this far beyond both ends, so that a pass in progress at either end is complete.
_MARGIN_S = 1800.0
_RANGING_MEMORY = timedelta(days=2)


def update_passes(satellite: Satellite, solution: Solution | None, as_of: datetime) -> None:
    rows = [] if solution is None else _passes(solution, tt_from_datetime(as_of))
    with transaction.atomic():
        lock_until_commit(f"passes {satellite.pk}")
        satellite.passes.all().delete()
        PredictedPass.objects.bulk_create(rows)


def pointing_csv(row: PredictedPass) -> str:
    return azimuth_elevation_csv(*_flown(row), current_environment().orientation)


def pointing_tle(row: PredictedPass) -> str:
    satellite = row.satellite
    elements = pass_elements(*_flown(row))
    return write_tle(
        ElementSet(
            satellite.tle_number,
            elements,
            satellite.display_name,
            satellite.hardware_id,
            satellite.cospar_id,
        )
    )


def update_schedules(as_of: datetime) -> None:
    PredictedPass.objects.filter(satellite__active=False).delete()
    PredictedPass.objects.filter(station__active=False).delete()
    stations = list(Station.objects.filter(active=True))
    tracks = [
        scheduler.Track(
            str(row.satellite),
            row.station.name,
            row.first_slot,
            Look(*np.reshape(row.track, (3, -1))),
        )
        for row in PredictedPass.objects.select_related("satellite", "station")
        if row.station.sigma_m
    ]
    bookings = scheduler.schedule(
        [one.as_ground_station() for one in stations if one.sigma_m],
        tracks,
        dict(Satellite.objects.values_list("hardware_id", "priority")),
        _recent_ranging(as_of),
        tt_from_datetime(as_of),
    )
    for station in stations:
        own = [
            {"start": iso_z(one.start_tt_s), "end": iso_z(one.end_tt_s), "satellite": one.satellite}
            for one in bookings
            if one.station == station.name
        ]
        Schedule.objects.update_or_create(
            station=station, defaults={"as_of": as_of, "bookings": own}
        )


def bookings_from(schedule: Schedule, moment: datetime) -> list[dict[str, str]]:
    return [one for one in schedule.bookings if datetime.fromisoformat(one["end"]) > moment]


def _passes(solution: Solution, now_tt_s: float) -> list[PredictedPass]:
    stations = list(Station.objects.filter(active=True))
    if not stations:
        return []
    orientation = current_environment().orientation
    prediction = predict_solution(
        solution, steps_over(now_tt_s - _MARGIN_S, DAY_S + 2 * _MARGIN_S, 120.0)
    )
    orbit, uncertainty, rows = prediction.trajectory.states, Uncertainty.of(prediction), []
    for station in stations:
        for one in find_passes(
            orbit, station.as_ground_station(), orientation, *prediction.tt_s[[0, -1]]
        ):
            if one.set_tt_s < now_tt_s or one.rise_tt_s > now_tt_s + DAY_S:
                continue
            edges, track = scheduler.slot_edges_of(one), []
            if len(edges):
                look = look_at(orbit, one.station, orientation, scheduler.slot_start(edges))
                track = np.concatenate(
                    [look.azimuth_deg, look.elevation_deg, look.range_m]
                ).tolist()
            rows.append(
                PredictedPass(
                    satellite=solution.satellite,
                    station=station,
                    solution=solution,
                    rise=datetime_from_tt(one.rise_tt_s),
                    peak=datetime_from_tt(one.peak_tt_s),
                    set=datetime_from_tt(one.set_tt_s),
                    peak_elevation_deg=one.peak_elevation_deg,
                    pointing_error_deg=pointing_error_deg(one, orbit, uncertainty, orientation),
                    first_slot=edges[0] if len(edges) else 0,
                    track=track,
                )
            )
    return rows


def _flown(row: PredictedPass) -> tuple[StationPass, Orbit]:
    tt_s = np.array([tt_from_datetime(moment) for moment in (row.rise, row.peak, row.set)])
    rise_tt_s, peak_tt_s, set_tt_s = tt_s.tolist()
    one = StationPass(
        row.station.as_ground_station(),
        rise_tt_s,
        peak_tt_s,
        set_tt_s,
        row.peak_elevation_deg,
        False,
    )
    return one, predict_solution(row.solution, tt_s).trajectory.states


def _recent_ranging(as_of: datetime) -> list[scheduler.PastRanging]:
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT hardware_id, station.name, slot "
            "FROM (SELECT DISTINCT satellite_id, station_id, "
            "date_bin(%(slot_s)s * interval '1 s', time, %(end)s) AS slot FROM odcore_range "
            "WHERE time BETWEEN %(start)s AND %(end)s) ranged "
            "JOIN odcore_satellite satellite ON satellite.id = satellite_id "
            "JOIN odcore_station station ON station.id = station_id",
            {
                "slot_s": scheduler.SLOT_S,
                "start": as_of - _RANGING_MEMORY,
                "end": as_of,
            },
        )
        return [
            scheduler.PastRanging(one, station, tt_from_datetime(slot))
            for one, station, slot in cursor.fetchall()
        ]
