"""Space weather and Earth orientation in the database, over the bundled snapshot."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

from django.conf import settings
from django.db import transaction

from odcore.astro.bulletin import Bulletin
from odcore.astro.environment import Environment
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.issues import keep_bulletin, weather_issued_by
from odcore.formats.bulletin_pack import PRODUCTS, pack_bulletin, unpack_bulletin
from odcore.formats.bundled import environment_with
from odcore.formats.daily_pack import TYPES, Daily, local_copy, pack, unpack
from odcore.formats.detect import kind_of
from odcore.formats.text import Document
from odcore.models import EnvironmentTable, WeatherIssue
from odcore.runtime.digests import digest_of

# A provider may date an issue this far ahead. A later date is wrong, and would outrank every issue.
_EARLY_ISSUE = timedelta(hours=6)
_replayed: ContextVar[datetime | None] = ContextVar("replayed", default=None)


def current_environment() -> Environment:
    if moment := _replayed.get():
        return environment_as_of(moment)
    return _environment(_versions())


def environment_as_of(moment: datetime) -> Environment:
    """Returns the space weather that had been issued by then, with today's Earth orientation."""
    issues = WeatherIssue.objects.filter(issued_at__lte=moment)
    newest = issues.order_by("pk").values_list("pk", flat=True).last()
    return _environment_as_of(moment, _versions(), newest)


@contextmanager
def using_weather_as_of(moment: datetime) -> Iterator[None]:
    """Within this block, `current_environment` returns `environment_as_of(moment)`."""
    token = _replayed.set(moment)
    try:
        yield
    finally:
        _replayed.reset(token)


def environment_versions() -> dict[str, str]:
    """Returns a hash for each table of which the database has its own data.

    In a replay, the time up to which the space weather had been issued is returned too.
    """
    moment = _replayed.get()
    return dict(_versions()) | ({"weather_as_of": moment.isoformat()} if moment else {})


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


@transaction.atomic
def store_bulletin(bulletin: Bulletin, document: Document, now: datetime) -> bool:
    """Keep the bulletin, and merge it into its product's. Returns whether it is a new issue."""
    issued = datetime_from_tt(bulletin.issued_tt_s)
    if issued > now + _EARLY_ISSUE:
        raise document.error(None, f"is dated {issued:%Y-%m-%dT%H:%M}Z, which is in the future")
    row = EnvironmentTable.objects.select_for_update().get_or_create(kind=bulletin.product)[0]
    merged = keep_bulletin(bulletin, document.text, now)
    if merged is None:
        return False
    stored = unpack_bulletin(row.kind, bytes(row.packed)) if row.sha256 else merged
    if merged.issued_tt_s < stored.issued_tt_s:
        document.note("This file is older than the stored data, so it replaces no newer value.")
    else:
        row.left_out = "\n".join(document.notes)
    merged = stored.merged_with(merged)
    row.packed, row.sha256 = pack_bulletin(merged), digest_of(merged.ap, merged.f107_sfu)
    row.save(update_fields=["packed", "sha256", "left_out"])
    transaction.on_commit(partial(_write_local_copy, row.kind, row.packed), robust=True)
    return True


def _versions() -> tuple[tuple[str, str], ...]:
    rows = EnvironmentTable.objects.exclude(sha256="").order_by("kind")
    return tuple(rows.values_list("kind", "sha256"))


@lru_cache(maxsize=1)
def _environment(versions: tuple[tuple[str, str], ...]) -> Environment:
    rows = EnvironmentTable.objects.filter(kind__in=dict(versions))
    return environment_with(
        (unpack_bulletin if row.kind in PRODUCTS else unpack)(row.kind, bytes(row.packed))
        for row in rows
    )


@lru_cache(maxsize=4)
def _environment_as_of(
    moment: datetime, versions: tuple[tuple[str, str], ...], newest_issue: int | None
) -> Environment:
    """The last two arguments only tell the cache when the answer may have changed."""
    rows = EnvironmentTable.objects.filter(kind__in=TYPES).exclude(sha256="")
    today = environment_with(unpack(row.kind, bytes(row.packed)) for row in rows)
    return Environment(weather_issued_by(today.weather, moment), today.orientation)


def _write_local_copy(kind: str, packed: bytes) -> None:
    path = local_copy(settings.DOVECOTE_HOME, kind)
    path.parent.mkdir(exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_bytes(packed)
    unfinished.replace(path)
