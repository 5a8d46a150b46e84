"""Space weather and Earth orientation in the database, over the bundled snapshot."""

import os
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from django.conf import settings
from django.db import transaction

from odcore.astro.environment import Environment
from odcore.formats.bundled import environment_with
from odcore.formats.daily_pack import Daily, local_copy, pack, unpack
from odcore.formats.detect import kind_of
from odcore.models import EnvironmentTable
from odcore.runtime.digests import digest_of


def current_environment() -> Environment:
    return _environment(tuple(sorted(environment_versions().items())))


def environment_versions() -> dict[str, str]:
    """Returns a hash for each table of which the database has its own data."""
    return dict(EnvironmentTable.objects.exclude(sha256="").values_list("kind", "sha256"))


@transaction.atomic
def store_table(table: Daily, note: Callable[[str], None] = lambda sentence: None) -> bool:
    """Merge the table into what is stored. Returns whether that changed any day."""
    kind = kind_of(table)
    row = EnvironmentTable.objects.select_for_update().get_or_create(kind=kind)[0]
    stored: Any = unpack(kind, bytes(row.packed)) if row.sha256 else None
    if stored is not None and table.is_older_than(stored):
        note("This file is older than the stored data, so it replaces no newer value.")
    else:
        row.left_out = "\n".join(table.left_out)
    if stored is not None:
        table = stored.merged_with(table)
    sha256 = digest_of(table.days, table.values, table.quality)
    is_changed = sha256 != row.sha256
    # The table is packed even if no day changed, since the time of issue may have.
    row.packed, row.sha256 = pack(table), sha256
    row.save(update_fields=["packed", "sha256", "left_out"])
    if is_changed:
        transaction.on_commit(partial(_write_local_copy, kind, row.packed), robust=True)
    return is_changed


@lru_cache(maxsize=1)
def _environment(versions: tuple[tuple[str, str], ...]) -> Environment:
    rows = EnvironmentTable.objects.filter(kind__in=dict(versions))
    return environment_with(unpack(row.kind, bytes(row.packed)) for row in rows)


def _write_local_copy(kind: str, packed: bytes) -> None:
    path = local_copy(settings.DOVECOTE_HOME, kind)
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_bytes(packed)
    unfinished.replace(path)
