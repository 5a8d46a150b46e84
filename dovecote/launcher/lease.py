"""A command's lease on the embedded database and on the services that it starts.

Commands share one database server: the first starts it and the last to leave stops it. A small
watchdog process waits for each command's end, so that even kill -9 leaves nothing running.
"""

import fcntl
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dovecote.home import make_home
from dovecote.launcher import postgres
from dovecote.launcher.processes import kill_orphans, owner_name, stop_owned


def uses_embedded_database() -> bool:
    return not os.environ.get("DATABASE_URL")


@contextmanager
def lease_services(home: Path) -> Iterator[None]:
    make_home(home)
    owner = owner_name(home, os.getpid())
    with open_lock(home, "users") as users:
        watchdog = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(home), owner, str(users.fileno())],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[users.fileno()],
            start_new_session=True,
        )
        try:
            with _start_lock(home):
                fcntl.flock(users, fcntl.LOCK_SH)
                kill_orphans(home)
            ensure_database(home)
            yield
        finally:
            # A second Ctrl-C only stops the waiting: the watchdog carries on.
            watchdog.communicate()
            if watchdog.returncode:
                _let_go(home, owner, users.fileno())


def ensure_database(home: Path) -> None:
    if uses_embedded_database():
        with _start_lock(home):
            postgres.ensure_running(home)


def open_lock(home: Path, name: str) -> IO[str]:
    return (home / "run" / f"{name}.lock").open("a+")


def try_lock(lock: IO[str] | int, mode: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.flock(lock, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def _start_lock(home: Path) -> Iterator[None]:
    with open_lock(home, "start") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _let_go(home: Path, owner: str, users: int) -> None:
    stop_owned(owner)
    if not (home / "run").exists():
        return
    with _start_lock(home):
        fcntl.flock(users, fcntl.LOCK_UN)
        if try_lock(users):
            postgres.stop(home)
            fcntl.flock(users, fcntl.LOCK_UN)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.stdin.read()
    _let_go(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
