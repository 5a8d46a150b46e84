"""Rows that stand for background work, which any worker may take and may have to take again."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Self

from celery import current_app
from django.db import InterfaceError, OperationalError, models, transaction
from django.utils import timezone

from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.locks import session_lock

logger = logging.getLogger(__name__)

_UNEXPECTED = "An internal error occurred; the log has the details."
INTERRUPTED = "The task was interrupted repeatedly, so it was not tried again."
_MOST_ATTEMPTS = 2
_RETRY_MINUTES = (1, 2, 4, 8, 15, 30, 60, 120, 240, 480)


def nudge(task: str, *keys: int) -> None:
    """Send a task once the transaction commits. If that fails, beat finds the work anyway."""
    transaction.on_commit(lambda: _send(task, [keys]))


def nudge_each(task: str, keys: Iterable[int]) -> None:
    transaction.on_commit(lambda: _send(task, [(key,) for key in keys]))


def _send(task: str, calls: list[tuple[int, ...]]) -> None:
    try:
        for keys in calls:
            current_app.send_task(task, keys)
    # Each kind of broker has its own errors.
    except Exception as error:
        logger.warning("The broker did not take %s, which will be sent again: %s", task, error)


def retry_time(failures: int, now: datetime) -> datetime | None:
    """Returns when to retry a request to another server, or None after about 16 hours."""
    if failures > len(_RETRY_MINUTES):
        return None
    return now + timedelta(minutes=_RETRY_MINUTES[failures - 1])


def is_due(now: datetime) -> models.Q:
    """A row is due at its `due_at`, or if only a wrong clock could have set that so far ahead."""
    furthest = now + timedelta(minutes=max(_RETRY_MINUTES)) + CLOCK_SLACK
    return models.Q(due_at__lte=now) | models.Q(due_at__gt=furthest)


class _GivenUpError(Exception):
    """Work was interrupted too often. Every `Outcome` expects this error."""


class Work(models.Model):
    attempts = models.PositiveSmallIntegerField(default=0)
    finished_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        abstract = True

    @classmethod
    @contextmanager
    def claim(cls, key: int) -> Iterator[Self | None]:
        """Yields the row, and saves it as finished afterwards.

        Yields None if the work is already finished, or if another worker has it.
        """
        with session_lock(f"{cls._meta.label} {key}", wait=False) as is_locked:
            waiting = cls._default_manager.filter(pk=key, finished_at=None)
            if not is_locked or not waiting.update(attempts=models.F("attempts") + 1):
                yield None
                return
            work = waiting.get()
            yield work
            if work.finished_at is None:
                work.finished_at = timezone.now()
                work.save()

    def give_up_if_interrupted(self) -> None:
        """Call this inside an `Outcome`, so that work which kills its worker is not repeated."""
        if self.attempts > _MOST_ATTEMPTS:
            raise _GivenUpError(INTERRUPTED)


class Outcome:
    """A context that turns a failure into `problem`, so that one failure stops no other work.

    A lost database connection is raised instead, because the work will be sent again.
    """

    def __init__(self, subject: str, *expected: type[Exception]) -> None:
        self._subject, self._expected = subject, (*expected, _GivenUpError)
        self.problem = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if not isinstance(error, Exception) or isinstance(error, OperationalError | InterfaceError):
            return False
        if isinstance(error, self._expected):
            self.problem = str(error) or type(error).__name__
        else:
            logger.error("%s crashed", self._subject, exc_info=error)
            self.problem = _UNEXPECTED
        return True
