"""Refusing a connection pooler that shares one PostgreSQL session between its clients."""

from functools import cache
from typing import Any

import psycopg
from django.db import OperationalError, connection

_ROUNDS = 4


class SharedSessionError(OperationalError):
    def __init__(self) -> None:
        super().__init__(
            "DATABASE_URL leads to a pooler in transaction or statement mode, where two workers "
            "could hold the same lock. Connect to PostgreSQL itself, or use session mode "
            "(pool_mode = session in PgBouncer)."
        )


@cache
def require_own_session() -> None:
    """Raises SharedSessionError. A process that has passed once is not checked again."""
    connection.ensure_connection()
    with connection.wrap_database_errors:
        # A pooler announces a process id of its own making, and PostgreSQL the true one.
        if _server_process(connection.connection) == connection.connection.info.backend_pid:
            return
        given: dict[str, Any] = connection.get_connection_params() | {"autocommit": True}
        with psycopg.connect(**given) as one, psycopg.connect(**given) as other:
            seen = [(db, _server_process(db)) for db in [one, one, other] * _ROUNDS]
    # Whichever server a pooler picks next, a client changes servers or two clients share one.
    if len(set(seen)) != 2 or len({process for _, process in seen}) != 2:
        raise SharedSessionError


def _server_process(db: psycopg.Connection) -> object:
    return db.execute("SELECT pg_backend_pid()").fetchall()[0][0]
