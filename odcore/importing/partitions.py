"""Monthly partitions, made when their first measurement arrives."""

from datetime import UTC, datetime

import numpy as np
from django.db import connection, models, transaction

from odcore.astro.constants import Floats
from odcore.astro.timescales import UTC_ORIGIN_64, utc_from_tt
from odcore.models import DroppedMonth
from odcore.runtime.locks import lock_until_commit


def make_partitions(model: type[models.Model], tt_s: Floats) -> None:
    """Partitions get a short transaction of their own, because adding one blocks every reader."""
    if _missing_months(model._meta.db_table, tt_s):
        with transaction.atomic(), connection.schema_editor() as editor:
            # Every running import shares this lock. Waiting for them first avoids a deadlock.
            lock_until_commit("partitions")
            for name, month in _missing_months(model._meta.db_table, tt_s).items():
                editor.add_range_partition(  # type: ignore[attr-defined]
                    model, name, _start_of(month), _start_of(month + 1)
                )
                dropped = DroppedMonth.objects.filter(table=model._meta.db_table)
                dropped.filter(start=_start_of(month)).delete()


def stored_months(table: str) -> set[str]:
    """Returns the names of the table's partitions, such as 2024_03."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT inhrelid::regclass::text FROM pg_inherits WHERE inhparent = %s::regclass",
            [table],
        )
        return {name.removeprefix(f"{table}_") for (name,) in cursor.fetchall()}


def _missing_months(table: str, tt_s: Floats) -> dict[str, np.datetime64]:
    moments = UTC_ORIGIN_64 + np.rint(utc_from_tt(tt_s) * 1e6).astype("timedelta64[us]")
    existing = stored_months(table)
    months = {str(month).replace("-", "_"): month for month in np.unique(moments.astype("M8[M]"))}
    return {name: month for name, month in months.items() if name not in existing}


def _start_of(month: np.datetime64) -> str:
    return datetime.fromisoformat(f"{month}-01").replace(tzinfo=UTC).isoformat()
