"""The whole database in one file, by PostgreSQL's own programs."""

import os
import subprocess
from pathlib import Path

from django.db import connection
from psycopg.conninfo import make_conninfo

from dovecote.home import SetupError
from dovecote.launcher.postgres import program


def back_up(path: Path) -> None:
    """Dumps a consistent snapshot while the site runs.

    Queued tasks are left out, because the rows say what is due.
    """
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.touch(mode=0o600)
        _run(
            "pg_dump",
            "--format=custom",
            "--exclude-schema=pgmq",
            "--no-owner",
            "--no-acl",
            f"--file={draft}",
        )
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def restore(path: Path) -> None:
    """Restores the whole backup or nothing, and only into an empty database."""
    if connection.introspection.table_names():
        raise SetupError(
            "This database is not empty, and a backup is restored only into an empty one. "
            "Set DOVECOTE_HOME to a new folder, or DATABASE_URL to a new database."
        )
    _run("pg_restore", "--single-transaction", "--no-owner", "--no-acl", "--", str(path))


def _run(name: str, *arguments: str) -> None:
    given = connection.get_connection_params()
    parts = {key: str(value) for key, value in given.items() if isinstance(value, str | int)}
    # The password is kept off the command line, which other users can read.
    secret = {"PGPASSWORD": parts.pop("password")} if "password" in parts else {}
    command = [
        str(program(name)),
        "--no-password",
        f"--dbname={make_conninfo('', **parts)}",
        *arguments,
    ]
    result = subprocess.run(
        command, env=os.environ | secret, capture_output=True, text=True, check=False
    )
    if result.returncode:
        raise SetupError(f"Nothing was changed. {result.stderr.strip() or f'{name} was stopped.'}")
