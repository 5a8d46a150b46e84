"""Showing on standard error that a long command is still at work. A quick one is silent."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

QUIET_S = 5.0


class Activity:
    """What a command is doing, for work that cannot tell what share of it is done."""

    def __init__(self) -> None:
        self._step, self._spoke_s = "Working", time.monotonic()

    def begin(self, step: str) -> None:
        self._step = step

    def say(self, line: str) -> None:
        self._spoke_s = time.monotonic()
        # A reader that has gone must not stop the work.
        with suppress(OSError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    @contextmanager
    def shown(self, step: str = "Working") -> Iterator[None]:
        """Names the step and the time taken, whenever nothing has been printed for a while."""
        done, self._step = threading.Event(), step
        started_s = self._spoke_s = time.monotonic()

        def watch() -> None:
            while not done.wait(QUIET_S / 5):
                elapsed_s = time.monotonic() - started_s
                # A job of an hour should not fill its log.
                if time.monotonic() - self._spoke_s >= max(QUIET_S, elapsed_s / 10):
                    self.say(f"{self._step}: {elapsed_s:.0f} s so far")

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()


activity = Activity()
