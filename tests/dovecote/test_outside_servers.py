"""Backups, locks and the broker, against the servers that Debian ships."""

import os
import runpy
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import dj_database_url
import psycopg
import pytest
from celery import Celery
from django.core.management import call_command
from django.db import connections
from kombu.exceptions import OperationalError

from dovecote.home import SetupError
from dovecote.launcher.backups import backup_problems, restore
from dovecote.launcher.postgres import program
from odcore.runtime.locks import session_lock
from odcore.runtime.sessions import SharedSessionError, require_own_session
from tests.support.outside_servers import DebianPostgres, PgBouncer, TlsRedis
from tests.support.site import CHECKOUT, PATIENCE_S
from tests.upgrades.test_upgrades import contents

pytestmark = [pytest.mark.services, pytest.mark.xdist_group("outside servers")]

# The bundled programs made this dump, as they made every backup of earlier releases.
OLD_BACKUP = Path(__file__).parents[1] / "upgrades/orbit_determination.dump"


@pytest.fixture(scope="module")
def server():
    with DebianPostgres() as running:
        yield running


@pytest.fixture
def connected_to(django_db_blocker, monkeypatch):
    """Makes a URL this process's DATABASE_URL, which saves starting a command."""

    @contextmanager
    def connect(url):
        usual = connections["default"]
        given = usual.settings_dict | dj_database_url.parse(url) | {"CONN_MAX_AGE": 0}
        connections["default"] = type(usual)(given, "default")
        monkeypatch.setenv("DATABASE_URL", url)
        require_own_session.cache_clear()
        try:
            with django_db_blocker.unblock():
                yield
        finally:
            connections["default"].close()
            connections["default"] = usual
            require_own_session.cache_clear()

    return connect


def test_backups_old_and_new_restore_onto_debians_server_over_tls(server, connected_to, tmp_path):
    logged = len(server.log)
    with server.database("one") as one, server.database("other") as other:
        with connected_to(one):
            restore(OLD_BACKUP)
            assert backup_problems() == []
            call_command("backup", tmp_path / "new")
        (tmp_path / "half").write_bytes((tmp_path / "new").read_bytes()[:-20_000])
        with connected_to(other):
            with pytest.raises(SetupError, match="Nothing was changed"):
                restore(tmp_path / "half")
            restore(tmp_path / "new")
        assert contents(one) == contents(other)
        assert sum(map(len, contents(other)[1].values())) > 300
    subprocess.run([server.programs / "pg_restore", "-l", tmp_path / "new"], check=True)
    sessions = [line for line in server.log[logged:].splitlines() if "authorized" in line]
    assert any("pg_dump" in line for line in sessions)
    assert all("SSL enabled" in line for line in sessions)


@pytest.mark.parametrize("mode", ["prefer", "require"])
def test_programs_without_tls_are_refused_before_they_are_needed(
    server, connected_to, settings, tmp_path, mode
):
    settings.DOVECOTE_POSTGRES_BIN = program("pg_dump").parent
    with connected_to(server.url("postgres", mode)):
        [problem] = backup_problems()
        assert f"postgresql-client-{server.major}" in problem
        for argument in ("--check", tmp_path / "backup"):
            with pytest.raises(SetupError, match="over TLS"):
                call_command("backup", argument)
    assert [*tmp_path.iterdir()] == []


def test_clear_text_is_never_silent(server, connected_to, capsys):
    with connected_to(server.url("postgres", "disable")):
        call_command("backup", "--check")
    printed = capsys.readouterr()
    assert f"PostgreSQL {server.major}'s programs" in printed.out
    assert "in clear text" in printed.err


@pytest.mark.parametrize("takes_turns", [False, True])
def test_a_pooler_that_shares_sessions_is_refused(server, connected_to, takes_turns):
    with PgBouncer(server, takes_turns) as pooler:
        # Several transactions at once leave the pool with several servers to choose from.
        with ExitStack() as stack:
            for _ in range(3):
                stack.enter_context(psycopg.connect(pooler.url("transaction"))).execute("SELECT")
        for mode in ("transaction", "statement"):
            with connected_to(pooler.url(mode)), pytest.raises(SharedSessionError):
                call_command("prepare")
        with (
            connected_to(pooler.url("session")),
            session_lock("work") as is_locked,
            connected_to(pooler.url("session")),
            session_lock("work", wait=False) as is_locked_again,
        ):
            assert (is_locked, is_locked_again) == (True, False)


def test_no_service_starts_behind_such_a_pooler(server, connected_to):
    celery = [sys.executable, "-m", "celery", "--app", "dovecote.celery_app"]
    with PgBouncer(server) as pooler, connected_to(pooler.url("transaction")):
        with pytest.raises(SystemExit, match="pool_mode = session"):
            runpy.run_module("dovecote.wsgi")
        variables = os.environ | {"DJANGO_SETTINGS_MODULE": "dovecote.settings"}
        for service in ("worker", "beat"):
            result = subprocess.run(
                [*celery, service], env=variables, capture_output=True, timeout=PATIENCE_S
            )
            assert result.returncode
            assert b"pool_mode = session" in result.stderr


def connect_to_broker(monkeypatch, url, authority):
    monkeypatch.setenv("CELERY_BROKER_URL", url)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority or ""))
    with Celery(set_as_current=False, fixups=[]) as app:
        app.config_from_object(
            runpy.run_path(CHECKOUT / "dovecote/settings.py"), namespace="CELERY"
        )
        with app.connection_for_write() as broker:
            broker.ensure_connection(max_retries=0)


def test_the_brokers_certificate_and_name_are_verified(monkeypatch):
    with TlsRedis() as redis:
        connect_to_broker(monkeypatch, f"rediss://127.0.0.1:{redis.port}/0", redis.authority)
        for start, authority in (
            ("rediss://127.0.0.1", None),
            ("rediss://localhost", redis.authority),
            # An AMQP client gets no further than the certificate, so Redis can be its server.
            ("amqps://127.0.0.1", None),
        ):
            with pytest.raises(OperationalError, match="CERTIFICATE_VERIFY_FAILED"):
                connect_to_broker(monkeypatch, f"{start}:{redis.port}/0", authority)
        with pytest.raises(SetupError, match="ssl_cert_reqs"):
            connect_to_broker(monkeypatch, f"rediss://127.0.0.1:{redis.port}?ssl_cert_reqs=1", None)
