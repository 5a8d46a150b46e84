"""A satellite's mean motion over its whole life, from a limited number of rows."""

from datetime import UTC, datetime, time, timedelta
from typing import Any

from django.db import connection
from django.db.models import Max, Min

from ephemerides.models import Publication
from odcore.models import Satellite

_MOST_POINTS = 200
# Each query finds the last row before `edge`, within one step.
_IMPORTED = """
    SELECT epoch, mean_motion_rev_day FROM odcore_storedelements
    WHERE satellite_id = %(satellite)s AND epoch >= edge - %(step)s AND epoch < edge
    ORDER BY epoch DESC LIMIT 1
"""
# A step has no point if the satellite has no valid orbit in any of its last six publications.
_PUBLISHED = """
    SELECT orbit.* FROM (
        SELECT id FROM ephemerides_publication
        WHERE as_of >= edge - %(step)s AND as_of < edge ORDER BY as_of DESC LIMIT 6
    ) publication, LATERAL (
        SELECT ephemeris.epoch, ephemeris.mean_motion_rev_day FROM ephemerides_entry
        JOIN ephemerides_ephemeris ephemeris ON ephemeris.id = ephemeris_id
        JOIN odcore_solution solution ON solution.id = solution_id AND withdrawn = ''
        WHERE publication_id = publication.id AND ephemerides_entry.satellite_id = %(satellite)s
        LIMIT 1
    ) orbit LIMIT 1
"""

Points = list[tuple[datetime, float]]


def published_motions(satellite: Satellite) -> Points:
    """Returns epochs and revolutions a day, for each day or, in a long life, every few days."""
    first = satellite.solutions.aggregate(first=Min("data_end"))["first"]
    last = Publication.dated().aggregate(last=Max("as_of"))["last"]
    return _sampled(_PUBLISHED, satellite, first, last)


def imported_motions(satellite: Satellite) -> Points:
    span = satellite.element_sets.aggregate(first=Min("epoch"), last=Max("epoch"))
    return _sampled(_IMPORTED, satellite, **span)


def _sampled(
    query: str, satellite: Satellite, first: datetime | None, last: datetime | None
) -> Points:
    if first is None or last is None:
        return []
    end = datetime.combine(last + timedelta(days=1), time(), UTC)
    step = timedelta(days=max((end - first).days, 0) // _MOST_POINTS + 1)
    values: dict[str, Any] = {"satellite": satellite.pk, "first": first, "end": end, "step": step}
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT point.* FROM generate_series(%(end)s, %(first)s, -%(step)s) edge, "
            f"LATERAL ({query}) point ORDER BY 1",
            values,
        )
        return cursor.fetchall()
