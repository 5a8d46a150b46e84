"""Finding and ending the processes that a command started, even after it has died.

Each process carries its owner's name in its environment, and passes it on to its own children.
"""

import os
import signal
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import psutil

OWNER_VARIABLE = "DOVECOTE_STARTED_BY"
# The grace period is short, because every task can be interrupted and run again.
_GRACE_S = 3.0


def owner_name(home: os.PathLike[str], pid: int) -> str:
    # The start time distinguishes the owner from a later process with the same pid.
    return f"{pid}:{psutil.Process(pid).create_time():.0f}:{os.fspath(home)}"


def stop_owned(owner: str) -> None:
    """Asks the services to stop, which they pass on to their children, then kills what is left."""
    processes = _marked(lambda name: name == owner)
    pids = {process.pid for process in processes}
    for process in processes:
        with suppress(psutil.Error):
            if process.ppid() not in pids:
                process.terminate()
    wait_until_gone(processes, _GRACE_S)
    _kill(_marked(lambda name: name == owner))


def kill_orphans(home: os.PathLike[str]) -> None:
    """Kills the processes of this home whose owner is dead."""

    def is_orphan(name: str) -> bool:
        pid, started, folder = name.split(":", 2)
        if folder != os.fspath(home):
            return False
        try:
            owner = psutil.Process(int(pid))
            return not is_alive(owner) or abs(owner.create_time() - float(started)) > 60
        except psutil.NoSuchProcess:
            return True

    _kill(_marked(is_orphan))


def kill_session(leader_pid: int) -> None:
    """Kills the children that a dead service left behind."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader_pid, signal.SIGKILL)


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until_gone(processes: Sequence[psutil.Process], timeout_s: float) -> None:
    deadline = time.monotonic() + timeout_s
    while any(map(is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.05)


def _kill(processes: Sequence[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    wait_until_gone(processes, 5)


def _marked(chosen: Callable[[str], bool]) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.pid != os.getpid() and process.uids().effective == os.geteuid():
                name = process.environ().get(OWNER_VARIABLE)
                if name and chosen(name):
                    found.append(process)
    return found
