"""The site as deploy/ runs it: an outside PostgreSQL and Redis, and services with a disk each."""

import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import psycopg
import redis
from django.db import connection

from tests.support.site import CHECKOUT, Site, eventually


@contextmanager
def outside_database(name, template="dovecote"):
    """Another database in the tests' PostgreSQL, by its URL. The template saves migrating it."""
    connection.close()
    server = f"postgres://dovecote@{quote(connection.settings_dict['HOST'], safe='')}"
    with psycopg.connect(f"{server}/postgres", autocommit=True) as db:
        # The broker's pool in this process, which would block the copy.
        db.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [template]
        )
        db.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
        # A copied sequence has values in hand that were never logged, and would go back in a crash.
        db.execute("CHECKPOINT")
    yield f"{server}/{name}"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Machines(Site):
    def __init__(self, folder, database_url):
        super().__init__(folder / "commands")
        self._web_port, self._redis_port, self.running = free_port(), free_port(), {}
        self.address = f"http://127.0.0.1:{self._web_port}"
        self.env |= {
            "DATABASE_URL": database_url,
            "CELERY_BROKER_URL": f"redis://127.0.0.1:{self._redis_port}/0",
            "DOVECOTE_CYCLE_SECONDS": "999999",
            "DOVECOTE_PRODUCTION": "1",
            "DOVECOTE_HOSTS": "orbits.example",
            "DOVECOTE_SECRET_KEY": os.urandom(40).hex(),
        }
        self.broker = redis.Redis("127.0.0.1", self._redis_port)

    def __exit__(self, *error):
        for name in [*self.running]:
            self.kill(name)

    def start(self, name, **variables):
        """`name` is redis, or a unit's name and perhaps a number."""
        command = [
            "redis-server",
            "--bind",
            "127.0.0.1",
            "--port",
            str(self._redis_port),
            "--save",
            "",
        ]
        if name != "redis":
            unit = (CHECKOUT / f"deploy/dovecote-{name.split()[0]}.service").read_text()
            line = re.search(r"ExecStart=\S+/(\w+ .*)", unit)[1].replace(
                ":8000", f":{self._web_port}"
            )
            program, *options = shlex.split(line)
            command = [Path(sys.executable).with_name(program), *options]
            command += {
                "worker": ["--concurrency=1", f"--hostname={name[-1]}"],
                "web": ["--workers=1"],
            }.get(name.split()[0], [])
        (home := self.home.with_name(name)).mkdir(exist_ok=True)
        with self._log.open("a") as log:
            env = self.env | {"DOVECOTE_HOME": str(home)} | variables
            self.running[name] = subprocess.Popen(
                command, env=env, cwd=home, stdout=log, stderr=log, start_new_session=True
            )
        if port := {"redis": self._redis_port, "web": self._web_port}.get(name):
            eventually(lambda: _listens(port), name)

    def kill(self, name):
        process = self.running.pop(name)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def get(self, path, data=None, headers=None):
        return super().get(path, data, {"X-Forwarded-Proto": "https", **(headers or {})})

    def connect(self):
        return psycopg.connect(self.env["DATABASE_URL"])


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
