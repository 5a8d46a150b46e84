"""PostgreSQL's client programs, chosen to suit the server and to protect the connection."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings
from django.db import connection
from psycopg.conninfo import make_conninfo

from dovecote.home import SetupError
from dovecote.launcher.lease import uses_embedded_database
from dovecote.launcher.postgres import program

_PROGRAMS = ("pg_dump", "pg_restore", "psql")
# Debian's packages and Red Hat's keep each version's programs in these folders.
_FOLDERS = ("usr/lib/postgresql/*/bin", "usr/pgsql-*/bin")
_TLS_MODES = ("require", "verify-ca", "verify-full")


@dataclass(frozen=True)
class Tools:
    folder: Path
    major: int

    def __str__(self) -> str:
        return f"PostgreSQL {self.major}'s programs in {self.folder}"

    def command(self, name: str, *arguments: str) -> list[str]:
        return [str(self.folder / name), *arguments]

    def connected(self, name: str, *arguments: str) -> list[str]:
        """Returns a command on the site's database. Run it with `environment()`."""
        parts = {key: value for key, value in _parameters().items() if key != "password"}
        address = make_conninfo("", **parts)
        return self.command(name, "--no-password", f"--dbname={address}", *arguments)


def environment() -> dict[str, str]:
    """The password is kept off the command line, which other users can read."""
    password = _parameters().get("password")
    return os.environ | ({"PGPASSWORD": password} if password else {})


def server_major() -> int:
    connection.ensure_connection()
    return connection.connection.info.server_version // 10_000


def uses_tls() -> bool:
    connection.ensure_connection()
    return connection.connection.pgconn.ssl_in_use


def is_clear_text() -> bool:
    """Returns whether the site reaches its database over TCP without encryption."""
    is_encrypted = uses_tls() or connection.connection.pgconn.used_gssapi
    return not is_encrypted and not connection.connection.info.host.startswith(("/", "@"))


def installed_tools() -> list[Tools]:
    """Returns each set of programs, with the bundled one last, because that has no TLS."""
    folders = []
    if settings.DOVECOTE_POSTGRES_BIN:
        folders.append(Path(settings.DOVECOTE_POSTGRES_BIN))
    elif not uses_embedded_database():
        folders += [one for pattern in _FOLDERS for one in sorted(Path("/").glob(pattern))]
        folders += [Path(one).parent for one in [shutil.which("pg_dump")] if one]
    folders.append(program("pg_dump").parent)
    return [Tools(one, major) for one in dict.fromkeys(folders) if (major := _major_of(one))]


def tools_for_server() -> Tools:
    """Returns the oldest programs that can dump the server and that do connect to it.

    Raises SetupError, which says what to install.
    """
    major, problems = server_major(), []
    for tools in sorted(installed_tools(), key=lambda one: one.major):
        if not (problem := "They are too old." if tools.major < major else _failure_of(tools)):
            return tools
        problems.append(f"\n{tools}: {problem}")
    raise SetupError(
        f"No backup can be made or restored here. The server is PostgreSQL {major}"
        f"{', over TLS' if uses_tls() else ''}. {advice()}{''.join(problems)}"
    )


def advice() -> str:
    return (
        f"Install its client programs (postgresql-client-{server_major()} on Debian), or name "
        "their folder in DOVECOTE_POSTGRES_BIN."
    )


def _parameters() -> dict[str, str]:
    given = connection.get_connection_params()
    parts = {key: str(value) for key, value in given.items() if isinstance(value, str | int)}
    # In the default mode, a program that has no TLS would go on in clear text without a word.
    mode = parts.get("sslmode") or os.environ.get("PGSSLMODE")
    if uses_tls() and mode not in _TLS_MODES and parts.get("sslrootcert") != "system":
        parts["sslmode"] = "require"
    return parts


def _major_of(folder: Path) -> int | None:
    if not all(os.access(folder / name, os.X_OK) for name in _PROGRAMS):
        return None
    command = [str(folder / "pg_dump"), "--version"]
    words = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return int(found[1]) if (found := re.search(r"\(PostgreSQL\) (\d+)", words)) else None


def _failure_of(tools: Tools) -> str:
    command = tools.connected("psql", "--no-psqlrc", "--command=SELECT")
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, check=False)
    return (result.stderr.strip() or "psql was stopped.") if result.returncode else ""
