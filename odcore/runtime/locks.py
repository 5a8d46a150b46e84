"""PostgreSQL advisory locks, which work across machines and end with their connection."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from django.db import Error, connection

from odcore.runtime.sessions import require_own_session


def lock_until_commit(name: str, shared: bool = False) -> None:
    _call("pg_advisory_xact_lock_shared" if shared else "pg_advisory_xact_lock", name)


@contextmanager
def session_lock(name: str, wait: bool = True) -> Iterator[bool]:
    """The lock lasts across transactions. Without `wait`, yields False if the lock is taken."""
    require_own_session()
    is_locked = _call("pg_advisory_lock" if wait else "pg_try_advisory_lock", name) is not False
    try:
        yield is_locked
    finally:
        # If the connection has broken, the lock has gone with it.
        with suppress(Error):
            if is_locked:
                _call("pg_advisory_unlock", name)


def _call(function: str, name: str) -> object:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s)", [zlib.crc32(name.encode())])
        return cursor.fetchone()[0]
