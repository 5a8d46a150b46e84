"""Requests that wait for a file of a new publication, without taking up every web thread."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import BoundedSemaphore

# A web process has four threads.
_places = BoundedSemaphore(2)


class NotReadyError(Exception):
    retry_after_s = 15

    def __init__(self, subject: str) -> None:
        super().__init__(f"{subject} of this publication is still being made. Try again shortly.")


@contextmanager
def waiting_for(subject: str) -> Iterator[None]:
    """Raises NotReadyError if too many of this process's requests are waiting already."""
    if not _places.acquire(blocking=False):
        raise NotReadyError(subject)
    try:
        yield
    finally:
        _places.release()
