"""Debian's PostgreSQL, PgBouncer and Redis, each on a loopback port of its own."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import psycopg
import trustme
from django.conf import settings

from dovecote.launcher import postgres
from dovecote.launcher.lease import ensure_database
from tests.conftest import unavailable
from tests.support.machines import free_port, outside_database
from tests.support.site import eventually

PASSWORD = "open sesame"
# PostgreSQL and PgBouncer refuse to run as root.
_OWNER = {"user": "nobody", "group": "nogroup", "extra_groups": []} if os.geteuid() == 0 else {}


class _Daemon:
    """A server with a folder and a certificate for 127.0.0.1. `authority` is the CA's file."""

    def __enter__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="dovecote-server-")), free_port()
        authority = trustme.CA()
        self._give(self.folder)
        self.authority = self.write("ca.pem", authority.cert_pem.bytes().decode())
        pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
        self.certificate = self.write("server.pem", pem.bytes().decode())
        self.child = None
        try:
            self.set_up()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error):
        if self.child:
            self.child.send_signal(self.stop_signal)
            self.child.wait()
        shutil.rmtree(self.folder)

    def write(self, name, text):
        (path := self.folder / name).write_text(text)
        path.chmod(0o600)
        self._give(path)
        return path

    def launch(self, *command):
        with (self.folder / "log").open("a") as log:
            self.child = subprocess.Popen(
                [*map(str, command)], cwd=self.folder, stdout=log, stderr=log, **_OWNER
            )

    def wait_for_port(self):
        def listens():
            assert self.child.poll() is None, self.log
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        eventually(listens, "the server")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @staticmethod
    def _give(path):
        if _OWNER:
            shutil.chown(path, _OWNER["user"], _OWNER["group"])


class DebianPostgres(_Daemon):
    """The server offers TLS, but also accepts a connection without it."""

    stop_signal = signal.SIGQUIT

    def set_up(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/postgres"))
        if not found:
            unavailable("Debian's postgresql is not installed")
        self.programs, self.major = found[-1].parent, int(found[-1].parents[1].name)
        options = ["--username=dovecote", f"--pwfile={self.write('password', PASSWORD)}"]
        options += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"]
        self.launch(self.programs / "initdb", "--pgdata=data", *options)
        assert self.child.wait() == 0, self.log
        self.ensure_running()

    def ensure_running(self):
        options = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": "",
            "ssl": "on",
            "ssl_cert_file": self.certificate,
            "ssl_key_file": self.certificate,
            "log_connections": "on",
        }

        def answers():
            if self.child.poll() is not None:
                flags = (f"--{name}={value}" for name, value in options.items())
                self.launch(self.programs / "postgres", "-D", "data", *flags)
            try:
                psycopg.connect(self.url("postgres")).close()
            except psycopg.OperationalError:
                return False
            return True

        eventually(answers, "PostgreSQL")

    def process(self):
        return psutil.Process(self.child.pid)

    def url(self, name, mode="verify-full"):
        query = f"sslmode={mode}&sslrootcert={self.authority}"
        return f"postgres://dovecote:open%20sesame@127.0.0.1:{self.port}/{name}?{query}"

    @contextmanager
    def database(self, name, template="template0"):
        with psycopg.connect(self.url("postgres"), autocommit=True) as db:
            db.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        yield self.url(name)


class EmbeddedPostgres:
    """The tests' own server, with the same methods as Debian's."""

    database = staticmethod(outside_database)

    def ensure_running(self):
        ensure_database(settings.DOVECOTE_HOME)

    def process(self):
        return postgres.find_server(settings.DOVECOTE_HOME)


class PgBouncer(_Daemon):
    """The database `transaction`, `statement` or `session` is the server's, in that pool mode."""

    stop_signal = signal.SIGKILL

    def __init__(self, server, takes_turns=False):
        self._server, self._takes_turns = server, takes_turns

    def set_up(self):
        if not (program := shutil.which("pgbouncer", path=f"{os.defpath}:/usr/sbin")):
            unavailable("pgbouncer is not installed")
        target = f"host=127.0.0.1 port={self._server.port} dbname=postgres"
        users = self.write("users", f'"dovecote" "{PASSWORD}"\n')
        lines = [
            "[databases]",
            *(
                f"{one} = {target} pool_mode={one}"
                for one in ("transaction", "statement", "session")
            ),
            "[pgbouncer]",
            "listen_addr = 127.0.0.1",
            f"listen_port = {self.port}",
            "unix_socket_dir =",
            "auth_type = scram-sha-256",
            f"auth_file = {users}",
            f"server_round_robin = {int(self._takes_turns)}",
        ]
        self.launch(program, self.write("pgbouncer.ini", "\n".join([*lines, ""])))
        self.wait_for_port()

    def url(self, mode):
        return f"postgres://dovecote:open%20sesame@127.0.0.1:{self.port}/{mode}"


class TlsRedis(_Daemon):
    stop_signal = signal.SIGKILL

    def set_up(self):
        if not (program := shutil.which("redis-server")):
            unavailable("redis-server is not on PATH")
        files = ["--tls-cert-file", self.certificate, "--tls-key-file", self.certificate]
        ports = ["--bind", "127.0.0.1", "--port", 0, "--tls-port", self.port]
        self.launch(program, *ports, *files, "--tls-auth-clients", "no", "--save", "")
        self.wait_for_port()
