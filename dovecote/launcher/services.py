"""The web server, the worker and the scheduler, as child processes."""

import logging
import os
import socket
import subprocess
import sys
import time
from collections.abc import Sequence

from django.conf import settings

from dovecote.home import SetupError
from dovecote.launcher.processes import OWNER_VARIABLE, kill_session, owner_name

logger = logging.getLogger(__name__)

_CELERY = ["celery", "--quiet", "--app", "dovecote.celery_app"]
_MOST_QUICK_EXITS = 3
_QUICK_EXIT_S = 20


class Service:
    """A child process that starts at once, and is stopped when its owner's lease ends."""

    def __init__(self, name: str, module: Sequence[str], pass_fds: Sequence[int] = ()) -> None:
        self._name, self._module, self._pass_fds = name, module, pass_fds
        self._quick_exits = 0
        self._start()

    def keep_alive(self) -> None:
        status = self._process.poll()
        if status is None:
            return
        is_quick = time.monotonic() - self._started < _QUICK_EXIT_S
        self._quick_exits = self._quick_exits + 1 if is_quick else 0
        if self._quick_exits >= _MOST_QUICK_EXITS:
            raise SetupError(f"The {self._name} keeps stopping. Its messages are above.")
        logger.warning("The %s stopped with status %s, and is being restarted.", self._name, status)
        kill_session(self._process.pid)
        self._start()

    def _start(self) -> None:
        home = settings.DOVECOTE_HOME
        environment = {OWNER_VARIABLE: owner_name(home, os.getpid()), "DOVECOTE_HOME": str(home)}
        self._started = time.monotonic()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", *self._module],
            # Celery warns about root at length. Whoever started us as root has made that choice.
            env={**os.environ, **environment, "PYTHONWARNINGS": "ignore:You're running the worker"},
            stdin=subprocess.DEVNULL,
            # Celery prints only its shutdown notice here. All logs go to standard error.
            stdout=subprocess.DEVNULL,
            pass_fds=self._pass_fds,
            # Ctrl-C reaches the launcher alone, which stops things in order.
            start_new_session=True,
        )


def start_web_server(listener: socket.socket) -> Service:
    options = ["--workers=2", "--threads=4", "--preload", "--graceful-timeout=3"]
    options += ["--log-level=warning", "--no-control-socket", f"--bind=fd://{listener.fileno()}"]
    return Service("web server", ["gunicorn", *options, "dovecote.wsgi"], [listener.fileno()])


def start_worker() -> Service:
    options = [f"--concurrency={settings.DOVECOTE_WORKERS}", "--loglevel=WARNING"]
    options += ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    return Service("worker", [*_CELERY, "worker", *options])


def start_scheduler() -> Service:
    return Service("scheduler", [*_CELERY, "beat", "--loglevel=WARNING"])
