"""Dropping the oldest months of measurements, if the site keeps them for a limited time."""

import logging
from datetime import UTC, datetime, timedelta

from django.conf import settings
from django.db import OperationalError, connection, models, transaction
from psycopg.errors import DeadlockDetected, LockNotAvailable

from odcore.estimation.span import LONGEST_SPAN_S
from odcore.importing.partitions import stored_months
from odcore.models import (
    SYSTEM,
    AuditEntry,
    DopplerMeasurement,
    DroppedMonth,
    GpsFix,
    Range,
    Satellite,
)
from odcore.orbits.measurements import last_measured
from odcore.runtime.locks import lock_until_commit

logger = logging.getLogger(__name__)

_KINDS: dict[type[models.Model], str] = {
    Range: "ranges",
    DopplerMeasurement: "Doppler measurements",
    GpsFix: "GPS fixes",
}
_ARC = timedelta(seconds=LONGEST_SPAN_S)
_DAWN = datetime(1957, 1, 1, tzinfo=UTC)


def drop_old_measurements(now: datetime) -> None:
    """A month stays while it holds part of an active satellite's last arc, which a refit needs."""
    if (keep := settings.DOVECOTE_KEEP_MEASUREMENTS) is None:
        return
    # An hourly fit reaches this far back, whatever the setting says.
    limit = now - max(keep, settings.DOVECOTE_OLDEST_SOLUTION + _ARC)
    old = [
        (model, name, month)
        for model in _KINDS
        for name in sorted(stored_months(model._meta.db_table))
        if (month := _month_of(model, name, now)) and month.end <= limit
    ]
    active = Satellite.objects.filter(active=True) if old else ()
    ends = [end for one in active if (end := last_measured(one, _DAWN, now))]
    for model, name, month in old:
        if not any(end - _ARC < month.end and month.start <= end for end in ends):
            try:
                _drop(model, name, month)
            except OperationalError as error:
                if not isinstance(error.__cause__, LockNotAvailable | DeadlockDetected):
                    raise
                logger.warning("Old measurements are in use, and will be dropped later.")
                return


def _month_of(model: type[models.Model], name: str, now: datetime) -> DroppedMonth | None:
    """Returns None for a partition that the importer did not make."""
    try:
        start = datetime.strptime(name, "%Y_%m").replace(tzinfo=UTC)
    except ValueError:
        return None
    end = (start + timedelta(days=31)).replace(day=1)
    return DroppedMonth(table=model._meta.db_table, start=start, end=end, dropped_at=now)


@transaction.atomic
def _drop(model: type[models.Model], name: str, month: DroppedMonth) -> None:
    with connection.cursor() as cursor:
        # Every reader queues behind this, so it must not wait for long, as it would for a backup.
        cursor.execute("SET LOCAL lock_timeout = '1s'")
        lock_until_commit("partitions")
        if name not in stored_months(month.table):
            return
        cursor.execute(f"DROP TABLE {month.table}_{name}")
    month.save()
    action = f"Dropped the {_KINDS[model]} of {month.start:%Y-%m}"
    AuditEntry.write("Measurements", SYSTEM, action, month.dropped_at)
