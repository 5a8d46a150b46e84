"""Rows that stand for background work, which any worker may take and may have to take again."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime, timedelta
from typing import Self

from celery import current_app
from celery.exceptions import SoftTimeLimitExceeded
from django.db import InterfaceError, OperationalError, models, transaction
from django.utils import timezone

from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.locks import session_lock

logger = logging.getLogger(__name__)

_UNEXPECTED = "An internal error occurred; the log has the details."
INTERRUPTED = "The task was interrupted repeatedly, so it was not tried again."
TOO_LONG = "The task took too long, and was stopped."
_MOST_ATTEMPTS = 2
_RETRY_MINUTES = (1, 2, 4, 8, 15, 30, 60, 120, 240, 480)
# This is true inside `Work.claim`, until an `Outcome` is entered.
_is_claimed = ContextVar("is_claimed", default=False)


def nudge(task: str, *keys: int) -> None:
    """Send a task once the transaction commits. If that fails, beat finds the work anyway."""
    transaction.on_commit(lambda: _send(task, [keys]))


def nudge_each(task: str, keys: Iterable[int]) -> None:
    transaction.on_commit(lambda: _send(task, [(key,) for key in keys]))


def _send(task: str, calls: list[tuple[int, ...]]) -> None:
    try:
        for keys in calls:
            current_app.send_task(task, keys)
    except SoftTimeLimitExceeded:
        raise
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
            token = _is_claimed.set(True)
            try:
                yield work
            finally:
                _is_claimed.reset(token)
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

    The task's soft time limit is raised too, so that no loop carries on after it. There are two
    exceptions, in which the limit becomes the problem:

    - The outermost `Outcome` inside `Work.claim` stands for the whole row, which ends as failed.
    - The caller lists SoftTimeLimitExceeded as expected. In a loop, it must store the problem and
      then call `stop_if_out_of_time`.
    """

    def __init__(self, subject: str, *expected: type[Exception]) -> None:
        self._subject, self._expected = subject, (*expected, _GivenUpError)
        self.problem, self.is_out_of_time = "", False

    def __enter__(self) -> Self:
        self._is_whole_work = _is_claimed.get()
        self._token = _is_claimed.set(False)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        _is_claimed.reset(self._token)
        if isinstance(error, SoftTimeLimitExceeded):
            logger.warning("%s took too long", self._subject)
            self.problem, self.is_out_of_time = TOO_LONG, True
            return self._is_whole_work or SoftTimeLimitExceeded in self._expected
        if not isinstance(error, Exception) or isinstance(error, OperationalError | InterfaceError):
            return False
        if isinstance(error, self._expected):
            self.problem = str(error) or type(error).__name__
        else:
            logger.error("%s crashed", self._subject, exc_info=error)
            self.problem = _UNEXPECTED
        return True

    def stop_if_out_of_time(self) -> None:
        if self.is_out_of_time:
            raise SoftTimeLimitExceeded
