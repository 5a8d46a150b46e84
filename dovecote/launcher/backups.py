"""The whole database in one file, by PostgreSQL's own programs."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from django.db import connection

from dovecote.home import SetupError
from dovecote.launcher.client_tools import (
    Tools,
    advice,
    environment,
    installed_tools,
    is_clear_text,
    server_major,
    tools_for_server,
)
from odcore.runtime.sessions import require_own_session

_PORTABLE = ("--no-owner", "--no-acl")


def check_tools() -> tuple[Tools, list[str]]:
    """Returns the programs that a backup would use, and any warnings. Raises SetupError."""
    require_own_session()
    tools, warnings = tools_for_server(), []
    if tools.major != server_major():
        warnings.append(
            f"The server is PostgreSQL {server_major()}, and backups use {tools}. The server's own "
            f"pg_restore may not read them, though `dovecote restore` does. {advice()}"
        )
    if is_clear_text():
        warnings.append(
            "The connection to the database has no TLS, so a backup crosses it in clear text. "
            "Turn on the server's TLS, and add sslmode=verify-full to DATABASE_URL."
        )
    return tools, warnings


def backup_problems() -> list[str]:
    """Returns what would stop or weaken a backup on this machine."""
    try:
        return check_tools()[1]
    except SetupError as error:
        return [str(error)]


def back_up(path: Path, tools: Tools | None = None) -> None:
    """Dumps a consistent snapshot while the site runs.

    Queued tasks are left out, because the rows say what is due. So are the zip and the counts of
    requests, whose tables are unlogged.
    """
    tools = tools or check_tools()[0]
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    options = ["--format=custom", "--exclude-schema=pgmq", "--no-unlogged-table-data", *_PORTABLE]
    try:
        draft.touch(mode=0o600)
        command = tools.connected("pg_dump", *options, f"--file={draft}")
        result = subprocess.run(command, env=environment(), capture_output=True, check=False)
        if result.returncode:
            raise _failure(result.stderr, "pg_dump")
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path}: cannot be written: {error.strerror}.") from None
    finally:
        if draft.exists():
            draft.unlink()


def restore(path: Path, tools: Tools | None = None) -> None:
    """Restores the whole backup or nothing, and only into an empty database.

    The backup becomes SQL on its way, so that programs of one version can read it while those of
    another connect. That SQL ends in the only COMMIT, which an interruption therefore leaves out.
    """
    if connection.introspection.table_names():
        raise SetupError(
            "This database is not empty, and a backup is restored only into an empty one. "
            "Set DOVECOTE_HOME to a new folder, or DATABASE_URL to a new database."
        )
    tools = tools or check_tools()[0]
    read = _reader_of(path, tools).command(
        "pg_restore", "--single-transaction", *_PORTABLE, "--file=-", "--", str(path)
    )
    run = tools.connected("psql", "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1")
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    with TemporaryFile() as errors:
        with subprocess.Popen(read, stdout=pipe, stderr=errors) as reader:
            writer = subprocess.Popen(
                run, env=environment(), stdin=pipe, stdout=nowhere, stderr=errors
            )
            assert reader.stdout is not None
            assert writer.stdin is not None
            with suppress(BrokenPipeError), writer.stdin:
                _copy_script(reader.stdout, writer.stdin)
        if writer.wait() or reader.returncode:
            errors.seek(0)
            raise _failure(errors.read(), "The restore")


def _reader_of(path: Path, preferred: Tools) -> Tools:
    """A backup's format is that of the programs that made it, which older ones cannot read."""
    for tools in dict.fromkeys([preferred, *sorted(installed_tools(), key=lambda one: one.major)]):
        command = tools.command("pg_restore", "--list", "--", str(path))
        if not (result := subprocess.run(command, capture_output=True, check=False)).returncode:
            return tools
    raise _failure(result.stderr, "pg_restore")


def _copy_script(source: IO[bytes], target: IO[bytes]) -> None:
    """Leaves out the opening settings that this server lacks, such as transaction_timeout."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT lower(name) FROM pg_settings")
        known = {name.encode() for (name,) in cursor.fetchall()}
    for line in source:
        if not (setting := re.match(rb"SET (\w+) = ", line)) or setting[1] in known:
            target.write(line)
        if line.startswith(b"-- Name: "):
            break
    shutil.copyfileobj(source, target)


def _failure(errors: bytes, subject: str) -> SetupError:
    words = errors.decode(errors="replace").strip()
    return SetupError(f"Nothing was changed. {words or f'{subject} was stopped.'}")
